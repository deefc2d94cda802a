"""The paper's four experiments, on networks and with processing needs of our own."""

from __future__ import annotations

import math
from dataclasses import replace
from pathlib import Path
from statistics import fmean

from benchmarks.vran import cases
from benchmarks.vran.speed import Rows
from nfplace_optimizer.vran import Problem, Solution, Split, Work, solve
from nfplace_optimizer.vran.baselines import draws

GAP, SECONDS = 2e-3, 60.0
WORK = Work(phy=0.002, mac=0.0012, pdcp=0.0008)  # all three fill a DU at 500 Mbps, the paper's highest load
ROUTING_COSTS = (0.01, 0.1, 1, 5, 10)  # for a Gbps and km: the paper's range
SITES, FEW_SITES, LOADS = (1, 3, 5, 8, 13, 15), (1, 3, 5), (50, 150, 300, 500)
LINK_FACTOR = 4  # or the links could not carry all DUs to a single site


def sites(data: Path) -> Rows:
    """The saving over one candidate site."""
    yield ["network", "routing cost", *(f"{count} sites" for count in SITES[1:]), "open of 15"]
    for name, network in (("generated", cases.generated()), ("SwitchL3", cases.zoo(data, "SwitchL3"))):
        for cost in (0.01, 0.1, 1, 10):
            one, *more = (_solved(_setting(network, cost, count)) for count in SITES)
            savings = (_saving(each.objective, one.objective) for each in more)
            yield [name, f"{cost:g}", *savings, str(len(more[-1].open_cus))]


def routing(_: Path) -> Rows:
    """Cost, and centralisation in brackets. All at the CU is as if links, delays and cores set no limit."""
    yield ["routing cost", "all at the DU", "all at the CU", "1 site", "3 sites", "5 sites", "3 save", "5 save"]
    for cost in ROUTING_COSTS:
        problem = _setting(cases.generated(), cost, 1)
        links = tuple(link._replace(capacity_mbps=math.inf, delay_ms=1e-6 * link.delay_ms) for link in problem.links)
        cus = tuple(replace(cu, cores=math.inf) for cu in problem.cus)
        ends = replace(problem, splits=(Split.NONE,)), replace(problem, links=links, cus=cus, splits=(Split.S3,))
        one, *more = found = [_solved(_setting(cases.generated(), cost, count)) for count in FEW_SITES]
        yield [
            f"{cost:g}",
            *(f"{_solved(end).objective:,.0f}" for end in ends),
            *(f"{each.objective:,.0f} ({each.centralisation:.0%})" for each in found),
            *(_saving(each.objective, one.objective) for each in more),
        ]


def load(_: Path) -> Rows:
    """The saving over one site, at a routing cost of 1."""
    yield ["Mbps a DU", "3 sites, 75 cores each", "5 sites, 75 each", "3 sites, 75 in all", "5 sites, 75 in all"]
    city = cases.generated()
    for mbps in LOADS:
        network = replace(city, dus=tuple(replace(du, load_mbps=mbps) for du in city.dus))
        one, *each = (_setting(network, 1, count) for count in FEW_SITES)
        shared = [replace(p, cus=tuple(replace(cu, cores=cu.cores / len(p.cus)) for cu in p.cus)) for p in each]
        alone = _solved(one).objective
        yield [str(mbps), *(_saving(_solved(problem).objective, alone) for problem in (*each, *shared))]


def random_sites(_: Path) -> Rows:
    """Three sites of 15: chosen, or drawn ten times."""
    yield ["routing cost", "chosen", "at random", "saving"]
    for cost in ROUTING_COSTS:
        problem = _setting(cases.generated(), cost, cases.CU_SITES)
        chosen = _solved(replace(problem, max_open=3)).objective
        drawn = (replace(problem, cus=tuple(problem.cus[cu] for cu in own)) for own in draws(len(problem.cus), 3))
        mean = fmean(_solved(each).objective for each in drawn)
        yield [f"{cost:g}", f"{chosen:,.0f}", f"{mean:,.0f}", _saving(chosen, mean)]


def _setting(network: Problem, per_gbps_km: float, count: int) -> Problem:
    links = tuple(link._replace(capacity_mbps=LINK_FACTOR * link.capacity_mbps) for link in network.links)
    return replace(network, links=links, work=WORK, routing_cost=per_gbps_km / 1000, cus=network.cus[:count])


def _solved(problem: Problem) -> Solution:
    solution = solve(problem, gap=GAP, time_limit=SECONDS)
    if solution.status != "Optimal":
        raise RuntimeError(f"an experiment's plan is {solution.status}, at a gap of {solution.gap:.2%}")
    return solution


def _saving(cost: float, reference: float) -> str:
    return f"{1 - cost / reference:z.1%}"
