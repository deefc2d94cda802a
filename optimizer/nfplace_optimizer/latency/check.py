"""Check a solution against its problem, with the textbook formulas and none of the solvers' code."""

import math
from collections import Counter, defaultdict
from collections.abc import Iterator
from itertools import pairwise

from nfplace_optimizer.latency.problem import Path, Problem
from nfplace_optimizer.latency.solution import Solution

_SLACK = 1 + 1e-8
_RESOURCES = ("cpu", "storage", "network")


def check(problem: Problem, solution: Solution) -> list[str]:
    """List the limits that a solution breaks and the figures that it misreports.

    Args:
        problem: The problem that was solved.
        solution: The solution to check.

    Returns:
        One message for each violation. The list is empty if the solution is valid.
    """
    if found := list(_each_request_once(problem, solution)) or list(_paths(problem, solution)):
        return found
    return [*_fleet(problem, solution), *_replicas(problem, solution), *_delays(problem, solution)]


def _each_request_once(problem: Problem, solution: Solution) -> Iterator[str]:
    mentions = Counter(request for replica in solution.replicas for request in replica.requests)
    mentions.update(solution.unserved)
    expected = Counter(number for number, request in enumerate(problem.requests) if request.stays is None)
    if mentions != expected:
        yield from (
            f"request {n} is in the solution {mentions[n]} times" for n in (mentions - expected) + (expected - mentions)
        )
    elif any(not problem.requests[request].optional for request in solution.unserved) != (solution.status == "Short"):
        yield f"the status {solution.status} does not agree with the unserved requests"


def _paths(problem: Problem, solution: Solution) -> Iterator[str]:
    known = set(problem.paths)
    for replica in solution.replicas:
        site = problem.pools[replica.pool].site
        for number in replica.requests:
            request, paths = problem.requests[number], solution.paths[number]
            allowed = problem.services[request.service].sites
            if allowed is not None and site not in allowed:
                yield f"request {number} may not use the site {site}"
            ends = [(station, site) for station, _ in request.traffic]
            if not known.issuperset(paths) or [(path[0], path[-1]) for path in paths] != ends:
                yield f"request {number} lacks a path to {site}"


def _fleet(problem: Problem, solution: Solution) -> Iterator[str]:
    counts = Counter(replica.pool for replica in solution.replicas)
    for number, pool in enumerate(problem.pools):
        if not pool.min_replicas <= counts[number] <= pool.max_replicas:
            yield f"pool {pool.name} runs {counts[number]} replicas"
    running = [problem.pools[replica.pool] for replica in solution.replicas]
    if (price := sum(pool.price_per_hour for pool in running)) > problem.budget_per_hour * _SLACK:
        yield f"the replicas cost {price:g} an hour, above the budget"
    for site in problem.sites:
        for n, name in enumerate(_RESOURCES):
            if sum(pool.capacity[n] for pool in running if pool.site == site.name) > site.capacity[n] * _SLACK:
                yield f"the replicas at {site.name} have more {name} than the site"


def _replicas(problem: Problem, solution: Solution) -> Iterator[str]:
    degraded, line = set(solution.degraded), 1 - problem.headroom
    yield from (
        f"request {number} is optional, and degraded" for number in degraded if problem.requests[number].optional
    )
    for replica in solution.replicas:
        pool, fills = problem.pools[replica.pool], []
        if len(replica.requests) > (pool.max_units or math.inf):
            yield f"a replica of {pool.name} holds {len(replica.requests)} requests"
        for number in replica.requests:
            request = problem.requests[number]
            service, mbps = problem.services[request.service], sum(part for _, part in request.traffic)
            cpu, storage, network = service.per_mbps
            if number in degraded:
                cpu, network = cpu * (1 - service.cpu_degradation), network * (1 - service.network_degradation)
            fills.append(
                (mbps * cpu / pool.capacity[0], mbps * storage / pool.capacity[1], mbps * network / pool.capacity[2])
            )
        # A request that exceeds the headroom line on its own may use the headroom of its replica.
        excused = (
            not solution.keeps_headroom
            or not degraded.isdisjoint(replica.requests)
            or max(map(max, fills), default=0) > line
        )
        for name, fill in zip(_RESOURCES, map(sum, zip(*fills, strict=True)), strict=False):
            if fill > (1.0 if excused else line) * _SLACK:
                yield f"a replica of {pool.name} uses {fill:.2%} of its {name}"


def _delays(problem: Problem, solution: Solution) -> Iterator[str]:
    links = {ends: link for link in problem.links for ends in (link[:2], link[1::-1])}
    rates: dict[tuple[str, ...], float] = {ends: link.capacity_mbps for ends, link in links.items()}
    rates |= {(site.name,): site.rate_mbps for site in problem.sites}
    on_path: dict[Path, float] = defaultdict(float)
    limits: dict[Path, float] = {}
    for number in (number for replica in solution.replicas for number in replica.requests):
        limit = problem.services[problem.requests[number].service].max_delay_ms
        for (_, mbps), path in zip(problem.requests[number].traffic, solution.paths[number], strict=True):
            on_path[path] += mbps
            limits[path] = min(limit, limits.get(path, limit))
    loads: dict[tuple[str, ...], float] = defaultdict(float)
    for path, mbps in on_path.items():
        for place in (*pairwise(path), path[-1:]):
            loads[place] += mbps

    most = problem.max_utilisation * (1 - problem.headroom if solution.keeps_headroom else 1)
    if full := [place for place, mbps in loads.items() if mbps > rates.get(place, math.inf) * most * _SLACK]:
        yield from (f"the queue of {' to '.join(place)} is too full" for place in full)
        return

    def queue_ms(place: tuple[str, ...]) -> float:
        if (rate := rates.get(place, math.inf)) == math.inf:
            return 0.0
        served, arriving = (mbps * 1000 / (8 * problem.packet_bytes) for mbps in (rate, loads[place]))  # packets a ms
        busy = arriving / served
        return 1 / (served - arriving) if len(place) == 1 else (2 - busy) / (2 * served * (1 - busy))

    total = 0.0
    for path, mbps in on_path.items():
        delay = sum(links[hop].delay_ms + queue_ms(hop) for hop in pairwise(path)) + queue_ms(path[-1:])
        total += mbps * delay
        if delay > limits[path] * _SLACK:
            yield f"the path {' - '.join(path)} takes {delay:g} ms, above a limit of {limits[path]:g}"
    mean = total / (sum(on_path.values()) or 1.0)
    for stated in (solution.objective, sum(solution.parts)):
        if not math.isclose(stated, mean, rel_tol=1e-7, abs_tol=1e-9):
            yield f"the mean delay is {mean:g} ms, not {stated:g}"
    if solution.bound > solution.objective:
        yield f"the bound {solution.bound} is above the objective {solution.objective}"
