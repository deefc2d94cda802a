"""The benchmark problems: the paper's services and machines, on a network laid over Milan's stations."""

from __future__ import annotations

import csv
import math
import random
from dataclasses import replace
from functools import cache
from pathlib import Path

from nfplace_optimizer.latency import Pool, Problem, Request, Resources, Service, Site, candidate_paths
from nfplace_optimizer.network import FIBRE_MS_PER_KM, Link, Position, great_circle_km

STATIONS = "topology/milan_stations.csv"

# From Bhamare et al.: the vCPUs and Gbps of Table 5, taken for each Gbps of traffic, and two machines of Table 6.
FUNCTIONS = ((2, 5), (4, 2), (6, 1.5), (8, 0.5))
MACHINES = {"2xlarge": (Resources(8, 61, 5_000), 0.532), "8xlarge": (Resources(32, 244, 10_000), 2.128)}
GB_PER_GBPS = 20
DELAY_LIMITS_MS = (0.5, 0.5, 1, math.inf)
ROUTERS, LINK_MBPS, TOTAL_MBPS = 12, 20_000, 150_000
MEAN_VCPUS_PER_GBPS = 5
DETOUR = 1.5  # of fibre over the great circle


def metro(
    data: Path, requests: int, *, stations: int = 60, sites: int = 6, load: float = 0.7, seed: int = 0
) -> Problem:
    """`load` is the requests' share of the sites' vCPUs. Their total traffic is the same for any number of them."""
    rng = random.Random(seed)
    names, links = _network(data, stations)
    clouds = [f"router-{n * ROUTERS // sites}" for n in range(sites)]
    busyness = [rng.lognormvariate(0, 0.8) for _ in names]
    sizes = [rng.lognormvariate(0, 0.6) for _ in range(requests)]
    total = TOTAL_MBPS * min(1, requests / 200)  # few requests must each still fit a replica
    vcpus = total / 1000 * MEAN_VCPUS_PER_GBPS / load / sites
    unit = total / sum(sizes)
    return Problem(
        links=links,
        paths=candidate_paths(links, names, clouds),
        sites=tuple(
            Site(name=cloud, capacity=Resources(vcpus, math.inf, math.inf), rate_mbps=1.3 * total / load / sites)
            for cloud in clouds
        ),
        pools=tuple(
            Pool(name=f"{cloud}-{name}", site=cloud, capacity=size, price_per_hour=price, max_replicas=1000)
            for cloud in clouds
            for name, (size, price) in MACHINES.items()
        ),
        services=tuple(
            Service(
                per_mbps=Resources(cpu / 1000, GB_PER_GBPS / 1000, network),
                cpu_degradation=0.2,
                network_degradation=0.2,
                max_delay_ms=limit,
            )
            for (cpu, network), limit in zip(FUNCTIONS, DELAY_LIMITS_MS, strict=True)
        ),
        requests=tuple(
            Request(rng.randrange(len(FUNCTIONS)), ((station, size * unit),))
            for station, size in zip(rng.choices(names, busyness, k=requests), sizes, strict=True)
        ),
    )


def with_churn(problem: Problem, seed: int = 0) -> Problem:
    """A third of the requests leave again, after an exponential time."""
    rng, mean = random.Random(seed), len(problem.requests) / 5
    passing = (
        r._replace(stays=int(rng.expovariate(1 / mean))) if rng.random() < 1 / 3 else r for r in problem.requests
    )
    return replace(problem, requests=tuple(passing))


def one_queue(busy: float, *, link: bool) -> Problem:
    """One request, which takes that share of a link or else of a site."""
    return Problem(
        links=(Link("station", "site", 0.0, LINK_MBPS if link else math.inf),),
        paths=(("station", "site"),),
        sites=(Site(name="site", rate_mbps=math.inf if link else LINK_MBPS),),
        pools=(Pool(name="pool", site="site", capacity=Resources(1, 1, LINK_MBPS), max_replicas=1),),
        services=(Service(),),
        requests=(Request(0, (("station", busy * LINK_MBPS),)),),
    )


@cache
def _network(data: Path, stations: int) -> tuple[list[str], tuple[Link, ...]]:
    """Each station hangs on the nearest router. These form a ring around the centre, with chords across it."""
    with (data / STATIONS).open(newline="") as file:
        everywhere = [(float(row["lat"]), float(row["lng"])) for row in csv.DictReader(file)]
    places = {f"station-{n}": place for n, place in enumerate(random.Random(0).sample(everywhere, stations))}
    north, east = (sum(axis) / len(everywhere) for axis in zip(*everywhere, strict=True))
    around = sorted(everywhere, key=lambda place: math.atan2(place[0] - north, place[1] - east))
    routers = {}
    for n in range(ROUTERS):
        sector = around[n * len(around) // ROUTERS : (n + 1) * len(around) // ROUTERS]
        routers[f"router-{n}"] = tuple(sum(axis) / len(sector) for axis in zip(*sector, strict=True))

    def link(first: str, second: str, capacity: float) -> Link:
        known: dict[str, Position] = places | routers
        return Link(first, second, DETOUR * FIBRE_MS_PER_KM * great_circle_km(known[first], known[second]), capacity)

    pairs = [(n, (n + 1) % ROUTERS) for n in range(ROUTERS)] + [(n, n + ROUTERS // 2) for n in range(ROUTERS // 2)]
    nearest = {name: min(routers, key=lambda r: great_circle_km(place, routers[r])) for name, place in places.items()}
    return list(places), (
        *(link(f"router-{first}", f"router-{second}", LINK_MBPS) for first, second in pairs),
        *(link(station, router, math.inf) for station, router in nearest.items()),
    )
