"""Build small problems, and read figures from their solutions."""

import math
import random

from nfplace_optimizer.latency import Pool, Problem, Request, Resources, Service, Site, candidate_paths, check, solve
from nfplace_optimizer.network import Link

LINKS = (Link("cell", "edge", 0.1), Link("edge", "core", 2.0))


def pool(site, mbps=100, most=4, price=1, cpu=1e3, storage=1e3, **fields):
    capacity = Resources(cpu, storage, mbps)
    return Pool(**{"name": site} | fields, site=site, capacity=capacity, max_replicas=most, price_per_hour=price)


def problem(requests, pools=None, links=LINKS, services=None, count=2, **fields):
    """Build a problem, in which a number stands for a request of that many Mbps from `cell`."""
    requests = tuple(r if isinstance(r, Request) else Request(0, (("cell", r),)) for r in requests)
    pools = tuple(pools or (pool("edge", most=1), pool("core")))
    stations = {station for request in requests for station, _ in request.traffic}
    paths = candidate_paths(links, stations, (each.site for each in pools), count)
    services = tuple(services or [Service()])
    return Problem(links=tuple(links), paths=paths, pools=pools, services=services, requests=requests, **fields)


def random_problem(seed, requests=4, replicas=2, plain=False):
    """Build a random problem in which any limit may bind. A plain one has no headroom or degradation."""
    rng, scale = random.Random(seed), requests / 4
    ends = [("a", "x"), ("b", "y"), ("x", "y"), ("a", "y")]
    links = [Link(*pair, rng.uniform(0, 0.2), scale * rng.choice([math.inf, 90, 150, 300])) for pair in ends]
    pools = [
        pool(site, rng.choice([60, 100]), rng.randint(1, replicas), rng.choice([0, 1, 3]), 100, 100, name=f"p{n}",
             min_replicas=int(rng.random() < 0.1), max_units=rng.choice([None, None, 2]))
        for n, site in enumerate("xyy"[: rng.choice([2, 2, 3])])
    ]  # fmt: skip
    services = [
        Service(
            per_mbps=Resources(rng.uniform(0, 2), rng.uniform(0, 1.5), 1),
            cpu_degradation=0 if plain else 0.2,
            network_degradation=0 if plain else 0.2,
            max_delay_ms=rng.choice([math.inf, 0.25, 0.5]),
            sites=rng.choice([None, None, None, frozenset("y")]),
        )
        for _ in range(2)
    ]
    capacity = Resources(math.inf, math.inf, rng.choice([math.inf, 100 * replicas]))
    return problem(
        [
            Request(rng.randrange(2), ((rng.choice("ab"), round(rng.uniform(5, 50), 1)),), rng.random() < 0.2)
            for _ in range(requests)
        ],
        pools,
        links,
        services,
        sites=tuple(Site(name=s, capacity=capacity, rate_mbps=scale * rng.choice([math.inf, 100, 200])) for s in "xy"),
        budget_per_hour=sum(p.min_replicas * p.price_per_hour for p in pools) + scale * rng.choice([math.inf, 4]),
        headroom=0 if plain else 0.1,
    )


def served(problem, solution):
    """Return the required and the optional Mbps that are served."""
    requests = [problem.requests[n] for replica in solution.replicas for n in replica.requests]
    return tuple(
        round(sum(r.traffic[0][1] for r in requests if r.optional == optional), 6) for optional in (False, True)
    )


def solved(problem, **options):
    solution = solve(problem, **{"time_limit": 600} | options)
    assert check(problem, solution) == []
    return solution


def placed(problem, solution):
    """Return the pool and the requests of each replica."""
    return [(problem.pools[replica.pool].name, replica.requests) for replica in solution.replicas]


def crowd(requests, load, seed=0):
    """Build a ring of eight stations with three sites. `load` is the requests' share of all CPU."""
    rng, ring = random.Random(seed), "abcdefgh"
    sizes = [rng.lognormvariate(0, 0.6) for _ in range(requests)]
    unit = 3000 * load / sum(sizes)
    return problem(
        [Request(rng.randrange(2), ((rng.choice(ring[:3] + ring), size * unit),)) for size in sizes],
        [pool(site, 400, most=4, cpu=250) for site in "adf"],
        [Link(a, b, rng.uniform(0.05, 0.2), 1000) for a, b in zip(ring, ring[1:] + "a", strict=True)],
        [Service(per_mbps=Resources(0.5, 1, 1)), Service(per_mbps=Resources(1.5, 1, 1), max_delay_ms=0.5)],
        sites=tuple(Site(name=site, rate_mbps=2000) for site in "adf"),
    )
