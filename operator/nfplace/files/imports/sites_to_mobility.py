"""Convert stations and data centres to the resources of a Mobility policy."""

import math
from collections.abc import Iterator, Mapping, Sequence
from dataclasses import dataclass

import numpy as np

from nfplace.api.base import Json
from nfplace.api.names import API_VERSION
from nfplace.api.topology import MAX_LINKS
from nfplace.files.cells.numbers import Values
from nfplace.files.imports.assumptions import CAPACITY_MBPS, LOAD_MBPS, NEIGHBOURS, PRICE_PER_HOUR, UPLINKS
from nfplace.files.imports.prices_to_pools import pool_names
from nfplace.files.imports.stations import DataCentre, Station
from nfplace.files.traffic.handovers import ASSUMED_PER_HOUR, Pairs
from nfplace.wording import counted, some
from nfplace_optimizer.network import Position, great_circle_km

_LOWEST_MAX_REPLICAS = 100
_FAR_KM = 1000


@dataclass(frozen=True, kw_only=True)
class MobilityOptions:
    """Holds the options of `sites import` that supply what the tables lack. None selects the default."""

    name: str
    neighbours: int = NEIGHBOURS
    uplinks: int = UPLINKS
    load_mbps: float | None = None
    capacity_mbps: float | None = None
    price_per_hour: float | None = None
    most_replicas: int | None = None
    max_latency_ms: float | None = None


def mobility_resources(
    stations: Sequence[Station], centres: Sequence[DataCentre], handovers: Pairs | None, settings: MobilityOptions
) -> tuple[list[Json], list[str]]:
    """Return a policy, a pool for each data centre, a group and a topology, and notes on what was assumed."""
    notes: list[str] = []
    sites = _sites_of(centres, stations)
    gnbs = _gnbs(stations, settings, notes)
    if handovers is None:
        handovers = _assumed_handovers(stations, settings.neighbours)
        between = f"{ASSUMED_PER_HOUR} an hour between each station and its {settings.neighbours} nearest"
        notes.append(f"handovers are assumed, not measured: {between}; give --handovers")
    pairs = [{"from": a, "to": b, "perHour": _rounded(rate)} for (a, b), rate in handovers.items()]
    pools = _pools(centres, sites, [gnb["loadMbps"] for gnb in gnbs], settings, notes)
    name = settings.name
    policy: Json = {
        "mode": "Recommend",
        "strategy": "Mobility",
        "gnbGroups": [name],
        "pools": list(pools),
        "topology": name,
    }
    policy |= {"maxLatencyMs": settings.max_latency_ms} if settings.max_latency_ms else {}
    return [
        _resource("PlacementPolicy", name, policy),
        *(_resource("NFPool", pool, spec) for pool, spec in pools.items()),
        _resource("GNBGroup", name, {"gnbs": gnbs, "handovers": {"pairs": pairs}}),
        _resource("Topology", name, _topology(stations, sites, settings.uplinks, notes)),
    ], [*notes, "the policy only recommends; to run it, give the pools a template and set its mode to Apply"]


def _resource(kind: str, name: str, spec: Json) -> Json:
    return {"apiVersion": API_VERSION, "kind": kind, "metadata": {"name": name}, "spec": spec}


def _rounded(value: float) -> float:
    value = float(f"{value:.9g}")
    return int(value) if value.is_integer() else value


def _sites_of(centres: Sequence[DataCentre], stations: Sequence[Station]) -> dict[str, Position]:
    """Return the data centres' sites, renaming any that has a station's name but another position."""
    taken = {station.id: station.position for station in stations}
    sites: dict[str, Position] = {}
    for centre in centres:
        name = centre.name
        while name in sites or taken.get(name, centre.position) != centre.position:
            name += "-dc"
        sites[name] = centre.position
    return sites


def _gnbs(stations: Sequence[Station], settings: MobilityOptions, notes: list[str]) -> list[Json]:
    assumed = settings.load_mbps or LOAD_MBPS
    if not settings.load_mbps and (unknown := [station.id for station in stations if station.load_mbps is None]):
        notes.append(
            f"the load of {some(unknown, 3)} is assumed to be {assumed} Mbps; give --load-column or --load-mbps"
        )
    return [
        {"id": station.id, "site": station.id}
        | ({} if station.tac is None else {"tac": station.tac})
        | {"loadMbps": _rounded(assumed if station.load_mbps is None else station.load_mbps)}
        | ({"n3Addresses": list(station.n3_addresses)} if station.n3_addresses else {})
        for station in stations
    ]


def _assumed_handovers(stations: Sequence[Station], neighbours: int) -> Pairs:
    positions = [station.position for station in stations]
    pairs = sorted(_nearest_pairs(positions, neighbours))
    return {(stations[a].id, stations[b].id): ASSUMED_PER_HOUR for a, b in pairs}


def _pools(
    centres: Sequence[DataCentre],
    sites: Mapping[str, Position],
    loads: list[float],
    settings: MobilityOptions,
    notes: list[str],
) -> dict[str, Json]:
    default_capacity = 10 ** math.ceil(math.log10(max(CAPACITY_MBPS, 2 * max(loads))))
    if not settings.capacity_mbps and any(centre.capacity_mbps is None for centre in centres):
        notes.append(f"a replica is assumed to carry {default_capacity} Mbps; measure yours, and give --capacity-mbps")
    if settings.price_per_hour is None and any(centre.price_per_hour is None for centre in centres):
        notes.append(f"a replica is assumed to cost {PRICE_PER_HOUR} an hour; give --price-per-hour")
    pools = {}
    for centre, site, name in zip(centres, sites, pool_names([centre.name for centre in centres], "dc"), strict=True):
        capacity = _first(centre.capacity_mbps, settings.capacity_mbps, default_capacity)
        enough = max(_LOWEST_MAX_REPLICAS, min(len(loads), math.ceil(2 * sum(loads) / (capacity or 1))))
        price = _first(centre.price_per_hour, settings.price_per_hour, PRICE_PER_HOUR)
        pools[name] = {
            "function": "UPF",
            "site": site,
            "replicas": {"max": _first(centre.most_replicas, settings.most_replicas, enough)},
            "replica": {"cpu": 2, "memory": "4Gi", "capacityMbps": _rounded(capacity), "pricePerHour": _rounded(price)},
        }
    return pools


def _first(*values: float | None) -> float:
    return next(value for value in values if value is not None)


def _topology(stations: Sequence[Station], centres: Mapping[str, Position], uplinks: int, notes: list[str]) -> Json:
    names, positions = list(centres), list(centres.values())
    between = sorted(_nearest_pairs(positions, uplinks) | set(_spanning_tree(positions)))
    links = [(names[a], names[b]) for a, b in between]
    uplinks = max(1, min(uplinks, len(names), (MAX_LINKS - len(links)) // len(stations)))
    far = []
    for station, nearest in zip(stations, _nearest([s.position for s in stations], positions, uplinks), strict=True):
        links += [(station.id, names[n]) for n in nearest if station.id not in centres]
        far += [station.id] * (great_circle_km(station.position, positions[nearest[0]]) > _FAR_KM)
    if far:
        notes.append(f"over {_FAR_KM} km from any data centre: {some(far)}; check for swapped latitudes and longitudes")
    notes.append(
        f"links are assumed: straight fibre from each station to its nearest {counted(uplinks, 'data centre')}, "
        "and between those; real paths are longer"
    )
    sites = dict(centres) | {station.id: station.position for station in stations}
    return {
        "sites": [{"name": name, "latitude": north, "longitude": east} for name, (north, east) in sites.items()],
        "links": [{"from": origin, "to": target} for origin, target in links],
    }


def _on_sphere(positions: Sequence[Position]) -> Values:
    """Convert positions to points on the unit sphere, whose straight distances sort as great circles do."""
    north, east = np.radians(positions).T
    return np.stack([np.cos(north) * np.cos(east), np.cos(north) * np.sin(east), np.sin(north)], axis=1)


def _nearest(origins: Sequence[Position], targets: Sequence[Position], count: int) -> Iterator[list[int]]:
    points = _on_sphere(targets)
    for origin in _on_sphere(origins):
        yield np.argsort(((points - origin) ** 2).sum(axis=1), kind="stable")[:count].tolist()


def _nearest_pairs(positions: Sequence[Position], count: int) -> set[tuple[int, int]]:
    return {
        (min(own, other), max(own, other))
        for own, nearest in enumerate(_nearest(positions, positions, count + 1))
        for other in [other for other in nearest if other != own][:count]
    }


def _spanning_tree(positions: Sequence[Position]) -> Iterator[tuple[int, int]]:
    """Yield the edges of a minimum spanning tree (Prim), since nearest neighbours alone may leave islands."""
    points = _on_sphere(positions)
    distance, parent = np.full(len(points), np.inf), np.zeros(len(points), np.int64)
    outside, newest = np.ones(len(points), bool), 0
    for _ in range(len(points) - 1):
        outside[newest] = False
        chords = ((points - points[newest]) ** 2).sum(axis=1)
        parent[chords < distance], distance = newest, np.minimum(distance, chords)
        newest = int(np.where(outside, distance, np.inf).argmin())
        yield min(newest, int(parent[newest])), max(newest, int(parent[newest]))
