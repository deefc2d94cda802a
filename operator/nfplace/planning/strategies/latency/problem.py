"""Convert resources and loads to the latency problem. Its requests are the demand's units."""

import math
from collections.abc import Mapping, Sequence
from dataclasses import replace
from itertools import pairwise

from nfplace.api.bundle import Bundle
from nfplace.api.latency import Latency, Service
from nfplace.planning.demand.reach import network_in
from nfplace.planning.demand.units import Unit
from nfplace.planning.memo import per_bundle
from nfplace.planning.strategies.latency.validation import full_price, replica_resources, site_resources
from nfplace.planning.strategy import Task
from nfplace_optimizer import latency
from nfplace_optimizer.network import Link

_TOLERANCE_MS = 1e-9
_DEFAULTS, _DEFAULT_SERVICE = Latency(), Service()


def settings_of(bundle: Bundle) -> Latency:
    """Return the policy's latency settings, or the defaults."""
    return bundle.policy.spec.latency or _DEFAULTS


def migration_of(bundle: Bundle) -> latency.Migration:
    """Convert the policy's migration settings to the optimizer's model of migration time."""
    migration = settings_of(bundle).migration
    return latency.Migration(
        overhead_ms=migration.overhead_ms,
        size_bytes=float(migration.size.value) if migration.size else None,
        page_bytes=migration.page_bytes,
        local_mbps=migration.local_mbps,
    )


def service_of(task: Task, gnb: str) -> Service:
    """Return the gNB's service. If its group is unknown after a restart, return the default, which needs only Mbps."""
    group = _group_of(task, gnb)
    return (group and task.snapshot.bundle.groups[group].spec.service) or _DEFAULT_SERVICE


def problem_of(task: Task) -> latency.Problem:
    """Build the latency problem, with the pools in the policy's order."""
    bundle, settings = task.snapshot.bundle, settings_of(task.snapshot.bundle)
    pools = tuple(_pool(task, name) for name in bundle.pools)
    site_of_pool = {pool.name: pool.site for pool in pools}
    working = (r for r in task.snapshot.replicas if r.pool in site_of_pool and not r.broken)
    replica_sites = {replica.name: site_of_pool[replica.pool] for replica in working}
    services: dict[latency.Service, int] = {}
    requests = []
    for unit in task.demand.units:
        service, traffic = _request(task, unit, replica_sites, pools[0].site)
        requests.append(latency.Request(services.setdefault(service, len(services)), traffic, unit.optional))
    stations = sorted({station for request in requests for station, _ in request.traffic})
    return latency.Problem(
        links=_links(bundle),
        paths=tuple(path for station in stations for path in _paths_from(bundle, station)),
        pools=pools,
        services=tuple(services),
        requests=tuple(requests),
        sites=_sites(bundle),
        budget_per_hour=math.inf if settings.budget_per_hour is None else settings.budget_per_hour,
        packet_bytes=settings.packet_bytes,
        max_utilisation=settings.max_utilisation_percent / 100,
        headroom=bundle.policy.spec.headroom_percent / 100,
    )


def _pool(task: Task, name: str) -> latency.Pool:
    bundle, most = task.snapshot.bundle, task.most_replicas(name)
    pool = bundle.pools[name]
    assert pool.spec.site is not None
    return latency.Pool(
        name=name,
        site=pool.spec.site,
        capacity=latency.Resources(*replica_resources(pool)),
        min_replicas=min(pool.spec.replicas.min, most),
        max_replicas=most,
        price_per_hour=full_price(pool),
        max_units=bundle.max_units(name),
    )


def _request(
    task: Task, unit: Unit, replica_sites: Mapping[str, str], default_site: str
) -> tuple[latency.Service, tuple[tuple[str, float], ...]]:
    """Return the unit's service and its traffic by site. A placed unit stays at its site if a gNB's is unknown."""
    bundle, loads = task.snapshot.bundle, [task.demand.loads[gnb] for gnb in unit.gnbs]
    service = _combined_service([_service(bundle, _group_of(task, gnb)) for gnb in unit.gnbs], loads)
    stations = []
    for gnb in unit.gnbs:
        if (station := task.demand.latencies.site_of(gnb)) is None:
            current, route = replica_sites.get(task.owner(unit) or ""), task.fleet.routes.get(gnb)
            service = replace(service, sites=frozenset([current])) if current else service
            starts = (start for path in (route.paths if route else ()) for start in path.sites[:1])
            station = next((start for start in starts if _reaches(bundle, start, current)), current or default_site)
        stations.append(station)
    return service, tuple(zip(stations, loads, strict=True))


def _reaches(bundle: Bundle, station: str, site: str | None) -> bool:
    assert bundle.topology is not None
    known = any(place.name == station for place in bundle.topology.spec.sites)
    return known and any(site in (None, path[-1]) for path in _paths_from(bundle, station))


def _group_of(task: Task, gnb: str) -> str | None:
    return _listing_groups(task.snapshot.bundle).get(gnb) or task.snapshot.gnbs.groups.get(gnb)


def _combined_service(services: Sequence[latency.Service], loads: Sequence[float]) -> latency.Service:
    """Combine the services of an area's gNBs: sum their demands, and take the strictest of their limits."""
    if len(services) == 1 or len(set(services)) == 1:
        return services[0]
    shares = [mbps / sum(loads) if any(loads) else 1 / len(loads) for mbps in loads]
    per_mbps = (sum(share * each.per_mbps[n] for share, each in zip(shares, services, strict=True)) for n in range(3))
    allowed = [service.sites for service in services if service.sites is not None]
    return latency.Service(
        per_mbps=latency.Resources(*per_mbps),
        cpu_degradation=min(service.cpu_degradation for service in services),
        network_degradation=min(service.network_degradation for service in services),
        max_delay_ms=min(service.max_delay_ms for service in services),
        sites=frozenset.intersection(*allowed) if allowed else None,
    )


@per_bundle
def _listing_groups(bundle: Bundle) -> dict[str, str]:
    return {gnb.id: name for name, group in bundle.groups.items() for gnb in group.spec.gnbs or ()}


@per_bundle
def _service(bundle: Bundle, group: str | None) -> latency.Service:
    service = (group and bundle.groups[group].spec.service) or _DEFAULT_SERVICE
    degradation = settings_of(bundle).degradation_percent / 100 if service.degradable else 0.0
    storage = float(service.storage_per_mbps.value) if service.storage_per_mbps else 0.0
    return latency.Service(
        per_mbps=latency.Resources(service.cpu_per_mbps, storage, service.network_per_mbps),
        cpu_degradation=degradation if service.cpu_per_mbps else 0.0,
        # No plan throttles a gNB, so its replica must be able to carry all of its load.
        network_degradation=min(degradation, 1 - 1 / service.network_per_mbps),
        max_delay_ms=math.inf if service.max_delay_ms is None else service.max_delay_ms,
        sites=frozenset(service.sites) if service.sites else None,
    )


@per_bundle
def _links(bundle: Bundle) -> tuple[Link, ...]:
    assert bundle.topology is not None
    pairs = {(min(link.origin, link.to), max(link.origin, link.to)) for link in bundle.topology.spec.links or ()}
    return tuple(network_in(bundle).link(first, second) for first, second in sorted(pairs) if first != second)


@per_bundle
def _sites(bundle: Bundle) -> tuple[latency.Site, ...]:
    assert bundle.topology is not None
    return tuple(
        latency.Site(
            name=site.name,
            capacity=latency.Resources(*site_resources(site.limits)),
            rate_mbps=site.limits.service_rate_mbps or math.inf,
        )
        for site in bundle.topology.spec.sites
        if site.limits
    )


@per_bundle
def _paths_from(bundle: Bundle, station: str) -> tuple[latency.Path, ...]:
    """Return the candidate paths to the pools' sites. Each must meet maxLatencyMs, not only the shortest."""
    network, limit = network_in(bundle), bundle.policy.spec.max_latency_ms
    sites = sorted({pool.spec.site for pool in bundle.pools.values() if pool.spec.site})
    return tuple(
        path
        for site in sites
        for path in network.shortest_paths(station, site, settings_of(bundle).paths)
        if limit is None or sum(network.link(*hop).delay_ms for hop in pairwise(path)) <= limit + _TOLERANCE_MS
    )
