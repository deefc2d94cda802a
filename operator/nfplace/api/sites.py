"""Check that a policy's groups and pools name sites of its topology."""

from collections.abc import Iterator

from nfplace.api.bundle import Bundle
from nfplace.api.problems import Problem, suggestion
from nfplace.wording import some


def site_problems(bundle: Bundle) -> list[Problem]:
    """Report each gNB and pool that has no site, or one that the topology lacks."""
    if bundle.topology is None:
        return []
    known = dict.fromkeys(site.name for site in bundle.topology.spec.sites)
    problems = []
    for field, position, subject, site in _site_uses(bundle):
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


def _site_uses(bundle: Bundle) -> Iterator[tuple[str, int, str, str | None]]:
    """Yield the policy's field, the position in it, a description and the site of each pool and set of gNBs."""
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
