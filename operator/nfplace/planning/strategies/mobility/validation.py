"""Validate the groups of a policy with the Mobility strategy."""

from nfplace.api.bundle import Bundle
from nfplace.api.problems import Problem, nearest
from nfplace.wording import some


def problems(bundle: Bundle) -> list[Problem]:
    """Return a problem for each group whose handover pairs name a gNB that the policy does not list.

    Nothing is checked if a group discovers its gNBs, because any name may still appear.
    """
    groups = bundle.groups.values()
    if not all(group.spec.gnbs for group in groups):
        return []
    known = {gnb.id for group in groups for gnb in group.spec.gnbs or ()}
    problems = []
    for position, group in enumerate(groups):
        unknown: dict[str, str] = {}
        for number, pair in enumerate((group.spec.handovers and group.spec.handovers.pairs) or ()):
            for field, gnb in (("from", pair.origin), ("to", pair.to)):
                if gnb not in known:
                    unknown.setdefault(gnb, f"{gnb} (pairs[{number}].{field})")
        if unknown:
            match = nearest(next(iter(unknown)), sorted(known))
            advice = f"did you mean {match}?" if match else "add the gNB to a group, or remove the pair"
            named = f"the handovers of GNBGroup {group.name} name {some(list(unknown.values()))}"
            message = f"{named}, which no group of the policy lists; {advice}"
            problems.append(Problem(("spec", "gnbGroups", position), message))
    return problems
