"""Small problems, and their optimum by enumeration."""

import itertools
import math
import random
from collections import Counter, defaultdict

from nfplace_optimizer.latency import Pool, Problem, Request, Resources, Service, Site, candidate_paths
from nfplace_optimizer.network import Link

LINKS = (Link("cell", "edge", 0.1), Link("edge", "core", 2.0))


def pool(site, mbps=100, most=4, price=1, cpu=1e3, storage=1e3, **fields):
    capacity = Resources(cpu, storage, mbps)
    return Pool(**{"name": site} | fields, site=site, capacity=capacity, max_replicas=most, price_per_hour=price)


def problem(requests, pools=None, links=LINKS, services=None, count=2, **fields):
    """A number stands for a request of so many Mbps from `cell`."""
    requests = tuple(r if isinstance(r, Request) else Request(0, (("cell", r),)) for r in requests)
    pools = tuple(pools or (pool("edge", most=1), pool("core")))
    stations = {station for request in requests for station, _ in request.traffic}
    paths = candidate_paths(links, stations, (each.site for each in pools), count)
    services = tuple(services or [Service()])
    return Problem(links=tuple(links), paths=paths, pools=pools, services=services, requests=requests, **fields)


def random_problem(seed, requests=4, replicas=2, plain=False):
    """Every limit binds now and then. A plain one has no headroom and no degradation."""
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
    """The required and the optional Mbps."""
    requests = [problem.requests[n] for replica in solution.replicas for n in replica.requests]
    return tuple(round(sum(r.traffic[0][1] for r in requests if r.optional == kind), 6) for kind in (False, True))


def least_delays(problem):
    """For each pair of required and optional Mbps that a plan of a plain problem can serve, the least mean delay."""
    choices = [
        [None]
        + [
            path
            for path in problem.paths
            if path[0] == request.traffic[0][0] and path[-1] in (problem.services[request.service].sites or path)
        ]
        for request in problem.requests
    ]
    best = {}
    for paths in itertools.product(*choices):
        taken = [(request, path) for request, path in zip(problem.requests, paths, strict=True) if path]
        mbps = tuple(round(sum(r.traffic[0][1] for r, _ in taken if r.optional == kind), 6) for kind in (False, True))
        if (delay := _mean_delay(problem, taken)) < best.get(mbps, math.inf) and _packs(problem, taken):
            best[mbps] = delay
    return best


def _mean_delay(problem, taken):
    links = {ends: link for link in problem.links for ends in (link[:2], link[1::-1])}
    rates = {ends: link.capacity_mbps for ends, link in links.items()} | {s.name: s.rate_mbps for s in problem.sites}
    loads = defaultdict(float)
    for request, path in taken:
        for place in (*itertools.pairwise(path), path[-1]):
            loads[place] += request.traffic[0][1]
    if any(load > rates[place] * problem.max_utilisation for place, load in loads.items()):
        return math.inf
    total = 0
    for request, path in taken:
        delay = 4 / (rates[path[-1]] - loads[path[-1]])
        for hop in itertools.pairwise(path):
            delay += links[hop].delay_ms + 2 / rates[hop] + 2 / (rates[hop] - loads[hop])
        if delay > problem.services[request.service].max_delay_ms:
            return math.inf
        total += delay * request.traffic[0][1]
    return total / (sum(request.traffic[0][1] for request, _ in taken) or 1)


def _packs(problem, taken):
    replicas = [(each, n) for each in problem.pools for n in range(each.max_replicas)]
    for seats in itertools.product(*([seat for seat in replicas if seat[0].site == path[-1]] for _, path in taken)):
        used = defaultdict(lambda: [0, 0, 0, 0])
        for (request, _), seat in zip(taken, seats, strict=True):
            needs = [need * request.traffic[0][1] for need in problem.services[request.service].per_mbps]
            used[seat] = [a + b for a, b in zip(used[seat], [*needs, 1], strict=True)]
        counts = Counter(each for each, _ in used) | Counter({each: each.min_replicas for each in problem.pools})
        if (
            all(
                a <= b + 1e-9
                for (p, _), sums in used.items()
                for a, b in zip(sums, [*p.capacity, p.max_units or 99], strict=True)
            )
            and sum(each.price_per_hour * n for each, n in counts.items()) <= problem.budget_per_hour
            and all(
                sum(each.capacity.network * n for each, n in counts.items() if each.site == site.name)
                <= site.capacity.network
                for site in problem.sites
            )
        ):
            return True
    return False
