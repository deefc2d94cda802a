"""Round a fractional solution to an assignment of requests to replicas."""

import math
from collections.abc import Iterator, Mapping, Sequence

from nfplace_optimizer.highs import SmallMilp
from nfplace_optimizer.latency.bounds.formulation import Fit, FlowProgram, RequestGroup
from nfplace_optimizer.latency.search.layout import LatencyLayout, ReplicaHost, RouteAndHost
from nfplace_optimizer.latency.search.model import DemandProfile, LatencyModel
from nfplace_optimizer.latency.search.routes import SiteRoute

Quotas = dict[DemandProfile, dict[int, float]]  # the Mbps that each pool is to take
_NEGLIGIBLE = 1e-7
# Requests never fill a replica exactly, so among equally cheap mixes the one that leaves a margin is taken.
_MARGIN, _MARGIN_VALUE = 0.05, 1e-4  # in replicas, and as a share of the cheapest price per replica


def rounded(program: FlowProgram, values: Sequence[float]) -> LatencyLayout:
    """Give each site the cheapest replicas for its flow, and pack them. Requests that do not fit stay waiting."""
    model = program.model
    layout, quotas = LatencyLayout(model, program.level).open_minimums(), Quotas()
    demands = {fit: sum(values[c] * mbps for c, mbps in terms.items()) for fit, terms in program.demands.items()}
    routes = dict(choice for group in program.groups for choice in _choices(model, group, values))
    for site in range(len(model.sites)):
        here = {fit: mbps for fit, mbps in demands.items() if model.site_of[fit[1][0]] == site and mbps > _NEGLIGIBLE}
        counts, shares = _cheapest_mix(model, site, here, program.level)
        layout.grow(counts.items())
        for profile, taken in shares.items():
            quotas.setdefault(profile, {}).update(taken)
    pack(layout, routes, quotas)
    return layout


def pack(layout: LatencyLayout, routes: Mapping[int, SiteRoute], quotas: Quotas) -> None:
    """Spread the requests over the replicas of their sites, the largest first, so that all resources fill evenly."""
    model = layout.model
    by_pool = [[host for host in layout.all_hosts() if host.pool == pool] for pool in range(len(model.pools))]
    for request in sorted(routes, key=lambda r: (model.class_of[r].optional, -model.bulk(r))):
        route, request_class, levels = routes[request], model.class_of[request], layout.levels_for(request)
        if layout.carries(request, route, levels[-1]):
            quota = quotas.setdefault(request_class.profile, {})
            pool = max(model.pools_at[route.site], key=lambda pool: quota.get(pool, -math.inf))
            # Quotas are computed for the last level. Using a lower one would upset the mix on the other pools.
            for level in levels[-1:] if pool in quota else levels:
                if host := _roomiest(layout, by_pool[pool], request, level) or layout.host_for(
                    request, route.site, level
                ):
                    layout.assign(request, RouteAndHost(route, host))
                    if host.pool in quota:
                        quota[host.pool] -= model.mbps[request]
                    break
    layout.close_if_empty(*layout.all_hosts())


def _roomiest(layout: LatencyLayout, hosts: list[ReplicaHost], request: int, level: int) -> ReplicaHost | None:
    """Return the replica, among those of one pool, that has the most left of what the request needs most."""
    if not hosts:
        return None
    model, best, most = layout.model, None, -1.0
    mbps, capacity = model.mbps[request], model.capacities[hosts[0].pool]
    cpu, storage, network = model.class_of[request].profile.per_mbps[level]
    a, b, c = cpu / capacity[0] ** 2, storage / capacity[1] ** 2, network / capacity[2] ** 2
    for host in hosts:
        x, y, z = host.rooms[level]
        if (score := a * x + b * y + c * z) > most and len(host.members) < host.most_units:  # noqa: SIM102
            if x >= cpu * mbps and y >= storage * mbps and z >= network * mbps:
                best, most = host, score
    return best


def _choices(model: LatencyModel, group: RequestGroup, values: Sequence[float]) -> Iterator[tuple[int, SiteRoute]]:
    """Yield each request with the route that is furthest below its share of the flow.

    The unserved share is taken from the largest requests, so that few are dropped.
    """
    total = group.mbps or len(group.requests)
    lacking = {route: values[column] * total for route, column in group.columns.items() if values[column] > _NEGLIGIBLE}
    unserved = total - sum(lacking.values())
    for request in group.requests if lacking else ():
        size = model.mbps[request] if group.mbps else 1.0
        if unserved >= size * (1 - _NEGLIGIBLE):
            unserved -= size
        else:
            route = max(lacking, key=lacking.__getitem__)
            lacking[route] -= size
            yield request, route


def _cheapest_mix(
    model: LatencyModel, site: int, demands: Mapping[Fit, float], level: int
) -> tuple[dict[int, int], Quotas]:
    """Return the cheapest replica counts that hold the site's demands if those may be split, and their quotas."""
    pools, quotas = model.pools_at[site], Quotas()
    if not demands:
        return {}, quotas
    if len(pools) == 1:
        needs = [sum(mbps * profile.per_mbps[level][n] for (profile, _), mbps in demands.items()) for n in range(3)]
        fill = max(need / most for need, most in zip(needs, model.capacities[pools[0]], strict=True))
        return {pools[0]: math.ceil(fill - 1e-6)}, quotas

    milp = SmallMilp()
    counts = {
        p: milp.column(least=model.pools[p].min_replicas, most=model.pools[p].max_replicas, integer=True) for p in pools
    }
    margins = {(pool, n): milp.column(most=_MARGIN) for pool in pools for n in range(3)}
    shares = {(fit, pool): milp.column(most=1.0) for fit in demands for pool in fit[1]}
    for fit in demands:
        milp.row({shares[fit, pool]: 1.0 for pool in fit[1]}, least=1 - 1e-6)
    for pool, count in counts.items():
        for n, most in enumerate(model.capacities[pool]):
            fills = {shares[f, pool]: demands[f] * f[0].per_mbps[level][n] / most for f in demands if pool in f[1]}
            milp.row(fills | {margins[pool, n]: 1.0, count: -1.0}, most=0.0)
    for n, most in enumerate(model.sites[site].capacity):
        if most < math.inf:
            milp.row({count: model.pools[pool].capacity[n] / most for pool, count in counts.items()}, most=1.0)
    costs = {count: model.costs[pool] for pool, count in counts.items()} | dict.fromkeys(
        margins.values(), -_MARGIN_VALUE
    )
    values = milp.minimise(costs, gap=5e-5, nodes=200).values
    if values is None:
        return {}, quotas
    for (fit, pool), share in shares.items():
        taken = quotas.setdefault(fit[0], {})
        taken[pool] = taken.get(pool, 0.0) + values[share] * demands[fit]
    return {pool: round(values[count]) for pool, count in counts.items()}, quotas
