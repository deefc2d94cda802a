import math
from dataclasses import replace

import pytest

from nfplace_optimizer.mobility import Goal, Point, Solution, Status, check
from nfplace_optimizer.pooling import Replica
from tests.optimizer.mobility.builders import two_sites

LOADS, PAIRS = (50, 45, 30), {(0, 1): 9, (1, 2): 4}
PROBLEM = two_sites(LOADS, PAIRS)
NEAR, FAR = Replica(0, (0, 1)), Replica(1, (2,))
SOLUTION = Solution(
    status=Status.OPTIMAL,
    proven=True,
    sites=(0, 0, 1),
    replicas=(NEAR, FAR),
    point=Point(4, 2),
    objective=4,
    bound=4,
    relocations_bound=4,
)


def test_a_valid_solution_passes():
    assert check(PROBLEM, SOLUTION) == []
    assert check(replace(PROBLEM, headroom=(0.1, 0.1)), replace(SOLUTION, uses_headroom=True)) == []


@pytest.mark.parametrize(
    ("broken", "words"),
    [
        ({"sites": (0, 0)}, "2 gNBs have an entry, not 3"),
        ({"replicas": (NEAR, Replica(2, (2,)))}, "a pool that does not exist"),
        ({"replicas": (NEAR,)}, "gNB 2 is not on exactly one replica"),
        ({"replicas": (NEAR, FAR, FAR)}, "gNB 2 is not on exactly one replica"),
        ({"sites": (0, 1, 1)}, "gNB 1 is not on exactly one replica"),
        ({"sites": (0, 0, None), "replicas": (NEAR,)}, "1 gNBs are unserved"),
        ({"status": Status.SHORT}, "0 gNBs are unserved"),
        ({"replicas": (Replica(0, (0,)), Replica(0, (1,)), FAR)}, "runs 2 replicas"),
        ({"sites": (0, 0, 0), "replicas": (Replica(0, (0, 1, 2)),)}, "carries 125 Mbps"),
        ({"point": Point(5, 2)}, "relocations per hour should be 4"),
        ({"point": Point(4, 1)}, "worst latency should be 2"),
        ({"objective": 5}, "objective should be 4"),
        ({"bound": 4.5}, "a bound is above"),
        ({"relocations_bound": 4.5}, "a bound is above"),
        ({"threat": Point(3, 2)}, "worse than its threat point"),
        ({"threat": Point(9, 1)}, "worse than its threat point"),
    ],
)
def test_a_broken_solution_is_caught(broken, words):
    assert words in check(PROBLEM, replace(SOLUTION, **broken))[0]


@pytest.mark.parametrize(
    ("stricter", "words"),
    [
        ({"headroom": (0.1, 0)}, "above its limit of 90"),
        ({"max_units": 1}, "holds 2 gNBs"),
        ({"latency": {0: (math.inf, 2)}}, "gNB 0 may not use site 0"),
        ({"max_relocations_per_hour": 3}, "above the limit"),
        ({"goal": Goal.SHORTEST_PATH}, "objective should be 2000"),
    ],
)
def test_a_solution_of_a_laxer_problem_is_caught(stricter, words):
    assert words in check(two_sites(LOADS, PAIRS, **stricter), SOLUTION)[0]
