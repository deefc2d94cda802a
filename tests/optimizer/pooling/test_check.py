from dataclasses import replace

import pytest

from nfplace_optimizer.pooling import Divisors, Replica, Solution, Status, check, evaluate
from tests.optimizer.pooling.builders import pool, problem

PROBLEM = problem(
    [50, 45, 40, 5, 0],
    pool(100, most=2, min_replicas=1, max_units=3),
    pool(200, most=1),
    optional=[3],
    forbidden={2: frozenset({1})},
    headroom=0.1,
)
DIVISORS = Divisors(watts=275, price_per_hour=1)


def placing(*replicas, unserved=(), status=Status.FEASIBLE) -> Solution:
    placed = tuple(Replica(*replica) for replica in replicas)
    objective = evaluate(PROBLEM, placed, DIVISORS)
    return Solution(status=status, replicas=placed, unserved=unserved, objective=objective, bound=0, divisors=DIVISORS)


VALID = placing((0, (0, 1)), (0, (2, 3, 4)))


def test_a_valid_placement_passes_though_required_gnbs_use_the_headroom():
    assert check(PROBLEM, VALID) == []


@pytest.mark.parametrize(
    ("solution", "violation"),
    [
        (replace(VALID, replicas=(Replica(2, ()),)), "pool 2 does not exist"),
        (replace(VALID, unserved=(-1,)), "gNB -1 does not exist"),
        (replace(VALID, unserved=(4,), status=Status.SHORT), "gNB 4 is listed 2 times"),
        (placing((0, (0, 1)), (0, (2, 3))), "gNB 4 is neither served nor unserved"),
        (placing((0, (0, 1)), (0, (2, 3)), unserved=(4,)), "required gNB 4 is unserved, but the status is Feasible"),
        (replace(VALID, status=Status.SHORT), "the status is Short, but every required gNB is served"),
        (placing((0, (0, 1)), (0, (2, 3, 4)), (0, ())), "pool p100 runs 3 replicas, outside 1 to 2"),
        (placing((1, (0, 1, 3, 4)), unserved=(2,), status=Status.SHORT), "pool p100 runs 0 replicas, outside 1 to 2"),
        (
            placing((0, (0, 1, 2)), (0, (3, 4))),
            "replica 0 (pool p100) carries 135 Mbps, above its usable load of 100 Mbps",
        ),
        (placing((0, (0, 2, 3)), (0, (1, 4))), "replica 0 (pool p100) uses its headroom and holds optional gNB 3"),
        (placing((0, (0,)), (0, (1, 2, 3, 4))), "replica 1 (pool p100) holds 4 gNBs, above its limit of 3"),
        (placing((0, (0,)), (1, (1, 2, 3, 4))), "replica 1 (pool p200) holds gNB 2, which may not use that pool"),
        (replace(VALID, objective=9), f"the objective is {VALID.objective:.10g}, not 9"),
        (replace(VALID, bound=9), f"the bound 9 is above the objective {VALID.objective:.10g}"),
    ],
)
def test_each_violation_is_reported(solution, violation):
    assert check(PROBLEM, solution) == [violation]


def test_wrong_divisors_are_reported():
    assert "the divisors should be 275 W and 1 per hour" in check(PROBLEM, replace(VALID, divisors=Divisors(550, 1)))


def test_a_running_replica_may_grow_into_its_headroom_but_not_beyond():
    assert check(PROBLEM, placing((0, (0, 2, 3)), (0, (1, 4))), fresh=False) == []
    assert len(check(PROBLEM, placing((0, (0, 1, 2)), (0, (3, 4))), fresh=False)) == 1
