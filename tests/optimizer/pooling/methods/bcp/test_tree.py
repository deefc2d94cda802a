import math
import random

import pytest

from nfplace_optimizer.pooling import Status
from nfplace_optimizer.pooling.methods.bcp.tree import BranchTree
from nfplace_optimizer.pooling.objective import per_replica_divisors
from tests.optimizer.pooling.builders import pool, problem, random_problem, search_for, solved
from tests.optimizer.pooling.enumeration import best_rank


def explored(problem, **options):
    search = search_for(problem)
    search.take_turns({BranchTree(search, dives=False).explore(**options): 1.0})
    return search


def two_triangles():
    """Return a problem with two triples of gNBs, each of which needs 1.5 replicas in the LP and 2 in a packing."""
    forbidden = {gnb: frozenset({gnb // 3}) for gnb in range(6)}
    return problem([41, 42, 43, 44, 45, 46], pool(), pool(), forbidden=forbidden, scheme="CMiS-010")


@pytest.mark.parametrize("seed", range(300, 340))
def test_the_tree_alone_agrees_with_enumeration(seed):
    tiny = random_problem(seed)
    best, search = best_rank(tiny, per_replica_divisors(tiny)), explored(tiny)
    assert search.closed
    assert search.value == pytest.approx(math.inf if best.concession else best.objective)


def test_branching_closes_a_gap_that_the_root_leaves():
    root, whole = explored(two_triangles(), nodes=1), explored(two_triangles())
    assert root.bound == pytest.approx(3)
    assert (whole.bound, whole.value) == pytest.approx((4, 4))


@pytest.mark.parametrize("seed", range(5))
def test_the_tree_agrees_with_the_milp_when_replicas_hold_few_gnbs(seed):
    rng = random.Random(seed)
    loads = [rng.choice([60, 75, round(rng.uniform(40, 170), 1)]) for _ in range(11)]
    pools = pool(150, 3, 0.035), pool(225, 2, 0.0475), pool(300, 2, 0.0592)
    large = problem(loads, *pools, optional=range(seed % 4), scheme=rng.choice(["EWoS-333", "MCMU19"]))
    search = explored(large)
    assert search.closed
    assert search.value == pytest.approx(solved(large, method="milp", gap=0).objective)


def test_many_distinct_loads_are_rounded_up_to_place_and_down_to_bound():
    rng = random.Random(0)
    loads = [rng.uniform(34, 49) for _ in range(6000)]  # two to a replica, though their sum suggests 2.4
    solution = solved(problem(loads, pool(most=6000)), method="bcp", time_limit=600)
    assert (solution.status, len(solution.replicas)) == (Status.OPTIMAL, 3000)
