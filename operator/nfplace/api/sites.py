"""What a policy with a topology asks of its groups and pools."""

from collections.abc import Iterator

from nfplace.api.bundle import Bundle
from nfplace.api.problems import Problem, suggestion
from nfplace.wording import some


def site_problems(bundle: Bundle) -> list[Problem]:
    """Each gNB and each pool must stand at a site of the topology."""
    if bundle.topology is None:
        return []
    known = dict.fromkeys(site.name for site in bundle.topology.spec.sites)
    problems = []
    for field, position, subject, site in _standing(bundle):
        if site is None:
            message = f"the policy has a topology, so give a site to {subject}"
        elif site not in known:
            message = (
                f"Topology {bundle.topology.name} has no site {site}, named by {subject}; {suggestion(site, known)}"
            )
        else:
            continue
        problems.append(Problem(("spec", field, position), message))
    return problems


def _standing(bundle: Bundle) -> Iterator[tuple[str, int, str, str | None]]:
    """Who stands where, behind the policy's field and the position that names it."""
    for position, (name, pool) in enumerate(bundle.pools.items()):
        yield "pools", position, f"NFPool {name}", pool.spec.site
    for position, (name, group) in enumerate(bundle.groups.items()):
        at: dict[str | None, list[str]] = {}
        for gnb in group.spec.gnbs or ():
            at.setdefault(gnb.site or group.spec.site, []).append(gnb.id)
        if not at:
            yield "gnbGroups", position, f"GNBGroup {name}", group.spec.site
        for site, gnbs in at.items():
            yield "gnbGroups", position, f"{some(gnbs)} of GNBGroup {name}", site
