"""Packets sent through a solution's links and sites, one by one, in SimPy."""

from __future__ import annotations

import math
import random
from collections import defaultdict
from collections.abc import Generator
from itertools import pairwise
from statistics import fmean

import simpy

from nfplace_optimizer.latency import Path, Problem, Solution

Process = Generator[simpy.Event, None, None]
_WARM_UP = 0.1  # the share of the packets that meet queues still filling


def simulated_delay_ms(problem: Problem, solution: Solution, packets: int, seed: int = 0) -> float:
    """Poisson sources; a link sends a packet in a fixed time, and a site serves it in an exponential one."""
    world, rng, kilobits = simpy.Environment(), random.Random(seed), problem.packet_bytes * 8 / 1000
    links = {ends: link for link in problem.links for ends in (link[:2], link[1::-1])}
    rates = {site.name: site.rate_mbps for site in problem.sites}
    servers: dict[object, simpy.Resource] = defaultdict(lambda: simpy.Resource(world))
    loads: dict[Path, float] = defaultdict(float)
    for request, paths in zip(problem.requests, solution.paths, strict=True):
        for (_, mbps), path in zip(request.traffic, paths, strict=False):
            loads[path] += mbps
    delays: list[float] = []

    def serve(place: object, milliseconds: float) -> Process:
        if milliseconds:
            with servers[place].request() as turn:
                yield turn
                yield world.timeout(milliseconds)

    def travel(path: Path) -> Process:
        sent = world.now
        for hop in pairwise(path):
            yield from serve(hop, kilobits / links[hop].capacity_mbps)
            yield world.timeout(links[hop].delay_ms)
        yield from serve(path[-1], rng.expovariate(1) * kilobits / rates.get(path[-1], math.inf))
        delays.append(world.now - sent)

    def send() -> Process:
        per_ms = sum(loads.values()) / kilobits
        for path in rng.choices(list(loads), list(loads.values()), k=packets):
            yield world.timeout(rng.expovariate(per_ms))
            world.process(travel(path))

    world.process(send())
    world.run()
    return fmean(delays[int(_WARM_UP * packets) :])
