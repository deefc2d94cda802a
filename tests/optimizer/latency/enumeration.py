"""Find the optimum of a small problem by trying every placement."""

import itertools
import math
from collections import Counter, defaultdict


def least_delays(problem):
    """Return the least mean delay for each pair of required and optional Mbps that a plain problem can serve."""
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
        mbps = tuple(
            round(sum(r.traffic[0][1] for r, _ in taken if r.optional == optional), 6) for optional in (False, True)
        )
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
