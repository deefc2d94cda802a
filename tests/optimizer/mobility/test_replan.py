import math
from dataclasses import replace
from itertools import pairwise

import pytest

from nfplace_optimizer.mobility import Goal, Status, check, point_of, solve
from nfplace_optimizer.mobility.replan import Grouping, calmed, gather, judge, mend, step, worthwhile
from nfplace_optimizer.pooling import Replica
from tests.optimizer.mobility.builders import two_sites
from tests.optimizer.mobility.enumeration import placements, random_problem


def mended(problem, running, optional=(), adrift=()):
    return mend(problem, running, optional=set(optional), adrift=set(adrift))


def test_a_repair_keeps_a_placement_that_fits_within_its_headroom():
    assert mended(two_sites((50, 49, 9), {(1, 2): 99}, headroom=(0.1, 0.1)), (0, 0, 1)) == (0, 0, 1)


def test_an_overloaded_site_sheds_a_gnb_with_no_replica_or_else_with_few_handovers():
    problem = two_sites((35, 35, 35), {(0, 1): 2, (1, 2): 50})
    assert mended(problem, (0, 0, 0)) == (1, 0, 0)
    assert mended(problem, (0, 0, 0), adrift=[2]) == (0, 0, 1)


def test_a_new_gnb_joins_its_neighbour_unless_that_lengthens_the_worst_path():
    problem = two_sites((10, 10), {(0, 1): 5}, latency={1: (1, 3)})
    assert mended(problem, (1, None)) == (1, 1)
    assert mended(replace(problem, goal=Goal.SHORTEST_PATH), (1, None)) == (1, 0)


def test_a_gnb_leaves_a_site_that_it_no_longer_reaches():
    assert mended(two_sites((10,), latency={0: (math.inf, 2)}), (0,)) == (1,)


def test_only_a_required_gnb_may_use_the_headroom():
    problem = two_sites((85, 85, 10), headroom=(0.1, 0.1))
    assert mended(problem, (0, 1, None)) == (0, 1, 0)
    assert mended(problem, (0, 1, None), optional=[2]) == (0, 1, None)


@pytest.mark.parametrize(("rate", "min_saving", "expected"), [(101, 0, False), (200, 0.02, True), (200, 0.6, False)])
def test_a_gain_must_exceed_both_the_noise_and_the_minimum_saving(rate, min_saving, expected):
    problem = two_sites((60, 30, 60), {(0, 1): 100, (1, 2): rate})
    assert worthwhile(problem, (0, 0, 1), solve(problem), min_saving) == expected


def test_a_shorter_path_is_worth_relocations_only_to_the_goal_that_seeks_it():
    problem = two_sites((10, 10), {(0, 1): 5}, latency={1: (2, 1)})
    quickest = replace(problem, goal=Goal.SHORTEST_PATH)
    assert worthwhile(quickest, (0, 0), solve(quickest), 0.02)
    assert not worthwhile(problem, (0, 0), solve(quickest), 0.02)


def test_a_saving_leaves_pinned_gnbs_and_stops_short_of_the_headroom_line():
    problem = two_sites((40, 20), {(0, 1): 5})
    assert solve(calmed(problem, (0, 1), {1})).sites == (1, 1)
    brim = two_sites((50, 49), {(0, 1): 5})
    assert (solve(brim).objective, solve(calmed(brim, (0, 1), set())).objective) == (0, 5)


def test_steps_keep_to_their_cap_and_reach_the_target():
    problem, running = two_sites([10] * 7, dict.fromkeys(pairwise(range(7)), 5)), (0, 1, 1, 1, 1, 1, 0)
    target, moves = solve(problem), []
    while running != target.sites and len(moves) < 9:
        running, before = step(problem, running, target, 2), running
        moves.append(sum(a != b for a, b in zip(running, before, strict=True)))
    assert moves == [2, 2, 1]


def test_a_swap_between_full_sites_is_one_step_even_above_the_cap():
    problem = two_sites([50] * 4, {(0, 2): 9, (1, 3): 9})
    assert point_of(problem, step(problem, (0, 0, 1, 1), solve(problem), 1)).relocations_per_hour == 0


@pytest.mark.parametrize("seed", range(3))
def test_every_step_can_be_packed_into_replicas(seed):
    problem = random_problem(seed)
    target, valid = solve(problem), [tuple(sites.values()) for sites in placements(problem, range(6))]
    assert valid
    for running in valid[:: len(valid) // 5 + 1]:
        assert step(problem, running, target, 1) in valid


def test_a_running_placement_is_optimal_only_if_it_is_as_good_as_the_optimum():
    problem = two_sites((10, 10), {(0, 1): 5})
    optimum = solve(problem)
    apart = judge(problem, [Replica(0, (0,)), Replica(1, (1,))], optimum, 1e-4)
    assert (apart.status, apart.objective, apart.bound, check(problem, apart)) == (Status.FEASIBLE, 5, 0, [])
    assert judge(problem, [Replica(1, (0, 1))], optimum, 1e-4).status == Status.FEASIBLE
    assert judge(problem, [Replica(0, (0, 1))], optimum, 1e-4).status == Status.OPTIMAL


def gathered(pairs, ceiling=100, **fields):
    grouping = Grouping(
        problem=two_sites([30] * 4, pairs, replicas=(2, 0)),
        replicas=[Replica(0, (0, 1)), Replica(0, (2, 3))],
        ceilings_mbps=[ceiling] * 2,
        groups=[[0, 1]],
        **fields,
    )
    return sorted(replica.gnbs for replica in gather(grouping, time_limit=600))


def test_a_gnb_that_moves_anyway_joins_its_neighbour_if_there_is_room():
    assert gathered({(1, 2): 9}, moving=frozenset({1})) == [(0,), (1, 2, 3)]
    assert gathered({(1, 2): 9}, moving=frozenset({1}), ceiling=80) == [(0, 1), (2, 3)]


def test_running_gnbs_change_replica_only_for_a_large_gain():
    assert gathered({(0, 2): 9, (1, 3): 9}, ceiling=60, most_moves=2) == [(0, 2), (1, 3)]
    assert gathered({(0, 2): 9, (1, 3): 9, (0, 1): 16}, ceiling=60, most_moves=2) == [(0, 1), (2, 3)]
