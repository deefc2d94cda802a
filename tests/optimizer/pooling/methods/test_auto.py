"""These problems are too large to enumerate, so each is proven by its own bound or built around a known optimum."""

import math
import random
from concurrent.futures import ThreadPoolExecutor

import pytest

from nfplace_optimizer.pooling import Status
from tests.optimizer.pooling.builders import cut_up, pool, problem, solved

AMPLE_SECONDS = 600.0


def traffic(gnbs: int, **fields):
    rng = random.Random(gnbs)
    loads = sorted(rng.betavariate(0.9, 3) * 200 for _ in range(gnbs))
    units = fields.pop("max_units", None)
    prices = {225: 0.0475, 300: 0.0592, 150: 0.03545, 900: 0.1575}
    pools = [pool(mbps, math.ceil(gnbs / 20), price, max_units=units) for mbps, price in prices.items()]
    return problem(loads, *pools, optional=range(gnbs // 4), **fields)


@pytest.mark.parametrize("gnbs", [40, 200, 20_000])
@pytest.mark.parametrize("scheme", ["EWoS-333", "PMiS-100", "LTMaS-001"])
def test_ordinary_traffic_is_proven_at_any_size(gnbs, scheme):
    solution = solved(traffic(gnbs, scheme=scheme, headroom=0.1), time_limit=AMPLE_SECONDS)
    assert solution.status == Status.OPTIMAL
    assert solution.gap <= 1e-4


def test_limits_on_pools_and_units_are_kept_and_proven():
    forbidden = {gnb: frozenset({gnb % 4}) for gnb in range(600)}
    solution = solved(traffic(600, max_units=15, forbidden=forbidden), gap=5e-3, time_limit=AMPLE_SECONDS)
    assert solution.status == Status.OPTIMAL


def test_a_large_shortage_fills_every_replica():
    rng = random.Random(1)
    loads = [rng.uniform(1, 100) for _ in range(1000)]
    solution = solved(problem(loads, pool(900, most=40), headroom=0.1), time_limit=AMPLE_SECONDS)
    assert (solution.status, solution.finished) == (Status.SHORT, True)
    assert sum(loads) - sum(loads[gnb] for gnb in solution.unserved) >= 40 * 900 - 1e-4 * sum(loads)


@pytest.mark.parametrize(("replicas", "each"), [(5, 7), (50, 3)])
def test_a_planted_perfect_packing_is_found(replicas, each):
    loads = cut_up(replicas, each, decimals=4 if each > 3 else 0)
    solution = solved(problem(loads, pool(1000, most=replicas + 5)), time_limit=AMPLE_SECONDS)
    assert (solution.status, len(solution.replicas)) == (Status.OPTIMAL, replicas)


def test_the_same_problem_gives_the_same_solution_in_every_thread():
    hard = problem(cut_up(14, 3, decimals=0), pool(1000, most=20))
    with ThreadPoolExecutor(3) as threads:
        solutions = list(threads.map(lambda _: solved(hard, time_limit=AMPLE_SECONDS), range(3)))
    assert solutions == [solved(hard, time_limit=AMPLE_SECONDS)] * 3
