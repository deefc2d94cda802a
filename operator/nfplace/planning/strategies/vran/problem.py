"""Convert resources, loads and the fleet to the vRAN problem."""

import math
from collections import Counter
from collections.abc import Mapping
from dataclasses import dataclass

from nfplace.api.bundle import Bundle
from nfplace.api.vran import CU, DEFAULT_DU, DU
from nfplace.planning.demand.reach import links_of
from nfplace.planning.memo import per_bundle
from nfplace.planning.snapshot import Replica
from nfplace.planning.strategies.pooling import problem as pooling
from nfplace.planning.strategies.vran.validation import cu_cores, settings_of
from nfplace.planning.strategy import Search, Task
from nfplace_optimizer import vran
from nfplace_optimizer.network import Link


@dataclass(frozen=True)
class NamedProblem:
    """The vRAN problem, with the gNB id of each DU and the replica of each running CU."""

    problem: vran.Problem
    gnbs: tuple[str, ...]
    replicas: Mapping[int, Replica]


def problem_of(task: Task) -> NamedProblem:
    """Build the vRAN problem. A pool that cannot run a replica now is not a candidate CU."""
    bundle, spec = task.snapshot.bundle, task.snapshot.bundle.policy.spec
    settings, (sites, links), at_pool = settings_of(bundle), _network(bundle), _replicas(task)
    core, cores = settings.core_site or sites[0], settings.cores_per_gbps
    pools = [name for name in bundle.pools if task.most_replicas(name)]
    members = [(gnb, unit) for unit in task.demand.units for gnb in unit.gnbs]
    problem = vran.Problem(
        sites=sites,
        links=links,
        core=core,
        dus=tuple(
            vran.DU(
                site=_site(task, gnb) or core,
                load_mbps=task.demand.loads[gnb],
                cores=server["cores"],
                function_cost=server["functionPricePerHour"],
                core_cost=server["corePricePerHour"],
                optional=unit.optional,
                area=unit.name if spec.by_area else None,
            )
            for gnb, unit in members
            for server in [_server(task, gnb)]
        ),
        cus=tuple(_cu(task, name, at_pool.get(name)) for name in pools),
        work=vran.Work(cores.phy / 1000, cores.mac / 1000, cores.pdcp / 1000),
        routing_cost=settings.routing_price_per_gbps_km_hour / 1000,
        link_costs=_link_costs(bundle),
        paths=settings.paths,
        max_delay_ms=task.demand.latencies.limit_ms,
        max_open=settings.max_open_cus,
        min_centralisation=settings.min_centralisation_percent / 100,
        headroom=spec.headroom_percent / 100,
    )
    replicas = {cu: at_pool[name] for cu, name in enumerate(pools) if name in at_pool}
    return NamedProblem(problem, tuple(gnb for gnb, _ in members), replicas)


def start_of(task: Task, named: NamedProblem, optimum: vran.Solution, search: Search) -> vran.Start:
    """Describe the running placement to the optimizer. A DU stays with its pool while the replica is replaced."""
    fleet, positions = task.fleet, {cu.name: position for position, cu in enumerate(named.problem.cus)}
    cu_of = {replica.name: positions.get(replica.pool) for replica in fleet.running}
    states = {replica.name: each.state for replica, each in zip(fleet.running, pooling.running_of(task), strict=True)}

    def placement(gnb: str) -> vran.Placement | None:
        route, cu = fleet.routes.get(gnb), cu_of.get(fleet.owners.get(gnb, ""))
        if route is None or route.split not in list(vran.Split) or (route.split == "none") != (cu is None):
            return None
        return vran.Placement(vran.Split(route.split), cu, tuple(vran.Flow(*path) for path in route.paths))

    return vran.Start(
        problem=named.problem,
        optimum=optimum,
        placements=tuple(map(placement, named.gnbs)),
        cus={cu: states[replica.name] for cu, replica in named.replicas.items()},
        pinned=frozenset(cu for cu, replica in named.replicas.items() if replica.name in task.frozen_replicas),
        rules=pooling.rules_of(task),
        gap=search.gap,
        method=search.method,
        time_limit=search.time_limit / 2,
        patience=search.patience,
        quick=search.quick,
    )


def _replicas(task: Task) -> dict[str, Replica]:
    """Return each pool's CU replica. Of several, prefer a pinned one, then one not retiring, then the most gNBs."""
    held = Counter(task.fleet.owners.values())
    ranked = sorted(task.fleet.running, key=lambda r: (r.pinned, not r.retiring, held[r.name], -r.index))
    return {replica.pool: replica for replica in ranked}


def _cu(task: Task, name: str, replica: Replica | None) -> vran.CU:
    bundle, fleet = task.snapshot.bundle, task.fleet
    pool = bundle.pools[name]
    size, prices = pool.spec.replica, pool.spec.cu or CU()
    as_started = replica.usable_mbps if replica and replica.name in fleet.outdated - fleet.idle_outdated else None
    assert pool.spec.site is not None
    return vran.CU(
        name=name,
        site=pool.spec.site,
        cores=cu_cores(pool),
        usable_mbps=min(size.usable_mbps, as_started or math.inf),
        max_units=bundle.max_units(name),
        open_cost=size.price_per_hour,
        function_cost=prices.function_price_per_hour,
        core_cost=prices.core_price_per_hour,
        mbps_cost=size.usage_price_per_hour / size.capacity_mbps,
        always_open=pool.spec.replicas.min > 0,
    )


def _site(task: Task, gnb: str) -> str | None:
    """Return the gNB's site, falling back on its route and then on its replica.

    After a restart, a discovered gNB has no group, and so no site, until its query returns.
    """
    if site := task.demand.latencies.site_of(gnb):
        return site
    route, known = task.fleet.routes.get(gnb), _network(task.snapshot.bundle)[0]
    if sites := [site for path in (route.paths if route else ()) for site in path.sites[:1] if site in known]:
        return sites[0]
    pools = (task.snapshot.bundle.pools[r.pool] for r in task.fleet.running if r.name == task.fleet.owners.get(gnb))
    return next((pool.spec.site for pool in pools), None)


def _server(task: Task, gnb: str) -> Mapping[str, float]:
    """Return the `du` settings of the gNB.

    If its group is not known yet, use the discovering group at its site with the most cores, so that it need not move.
    """
    listed, of_groups = _servers(task.snapshot.bundle)
    if gnb in listed:
        return listed[gnb]
    if gnb in task.snapshot.gnbs.groups:
        return of_groups[task.snapshot.gnbs.groups[gnb]]
    site, groups = _site(task, gnb), task.snapshot.bundle.groups.items()
    likely = [of_groups[name] for name, group in groups if not group.spec.gnbs and group.spec.site == site]
    return max(likely or of_groups.values(), key=lambda server: server["cores"])


@per_bundle
def _servers(bundle: Bundle) -> tuple[dict[str, dict[str, float]], dict[str, dict[str, float]]]:
    """Return the `du` settings with defaults applied, by listed gNB and by group."""

    def over(base: dict[str, float], du: DU | None) -> dict[str, float]:
        return base | du.to_json() if du else base

    of_groups = {name: over(DEFAULT_DU.to_json(), group.spec.du) for name, group in bundle.groups.items()}
    listed = {g.id: over(of_groups[name], g.du) for name, group in bundle.groups.items() for g in group.spec.gnbs or ()}
    return listed, of_groups


@per_bundle
def _network(bundle: Bundle) -> tuple[tuple[str, ...], tuple[Link, ...]]:
    assert bundle.topology is not None
    return tuple(site.name for site in bundle.topology.spec.sites), links_of(bundle.topology)


@per_bundle
def _link_costs(bundle: Bundle) -> tuple[tuple[str, str, float], ...]:
    """Return the routing price per Mbps of each priced link. Parallel links share a price and appear once."""
    assert bundle.topology is not None
    links = {frozenset((link.origin, link.to)): link for link in bundle.topology.spec.links or ()}.values()
    prices = ((link.origin, link.to, link.routing_price_per_gbps_hour) for link in links)
    return tuple((origin, to, price / 1000) for origin, to, price in prices if price is not None)
