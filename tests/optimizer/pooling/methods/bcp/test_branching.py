"""These tests check cuts and branching on given LP solutions."""

import numpy as np

from nfplace_optimizer.pooling.methods.bcp.branching import branch_on_gnbs, branch_on_replicas
from nfplace_optimizer.pooling.methods.bcp.cuts import violated_cuts
from nfplace_optimizer.pooling.methods.bcp.master import Duals, MasterSolution
from nfplace_optimizer.pooling.methods.bcp.node import KindIndex, Pattern
from tests.optimizer.pooling.builders import pool, problem, search_for

ROOT = KindIndex(search_for(problem([45, 30, 20], pool(), pool(), optional=[2])).model).root
TRIANGLE = {Pattern(0, (0, 1)): 0.5, Pattern(0, (0, 2)): 0.5, Pattern(0, (1, 2)): 0.5}


def relaxation(used, unserved=(0, 0, 0)) -> MasterSolution:
    no_duals = Duals(*[np.zeros(0)] * 4)
    return MasterSolution(0.0, no_duals, list(used.items()), np.array(unserved, float), feasible=True)


def test_three_pairs_at_a_half_violate_a_cut_and_one_replica_for_all_three_does_not():
    assert violated_cuts(ROOT, ROOT, relaxation(TRIANGLE)) == [(0, 1, 2)]
    assert violated_cuts(ROOT, ROOT, relaxation({Pattern(0, (0, 1, 2)): 0.5, Pattern(1, (0, 1, 2)): 0.5})) == []


def test_a_fractional_number_of_replicas_is_rounded_both_ways():
    more, fewer = branch_on_replicas(ROOT, relaxation(TRIANGLE))
    assert (more.node.min_total, fewer.node.max_total) == (2, 1)


def test_a_fractionally_served_gnb_branches_into_served_and_unserved():
    half_served = relaxation({Pattern(0, (0, 1, 2)): 0.5, Pattern(0, (0, 1)): 0.5}, unserved=(0, 0, 0.5))
    served, unserved = branch_on_gnbs(ROOT, half_served)
    assert (served.node.demand.tolist(), served.node.kinds.needed[3]) == ([1, 1, 0, 1], True)
    assert unserved.inherit([Pattern(0, (0, 1, 2)), Pattern(0, (0, 1))]) == [Pattern(0, (0, 1))]


def test_the_largest_fractional_pair_is_bundled_or_kept_apart():
    together, apart = branch_on_gnbs(ROOT, relaxation(TRIANGLE))
    assert together.inherit(list(TRIANGLE)) == [Pattern(0, (3,))]
    assert together.node.kinds.loads[3] == 75
    assert together.node.cut_members([(0, 1, 2)])[3] == 2
    assert apart.inherit(list(TRIANGLE)) == [Pattern(0, (0, 2)), Pattern(0, (1, 2))]


def test_a_gnb_spread_over_two_shapes_is_put_on_one_or_barred_from_it():
    spread = {Pattern(0, (0,)): 0.5, Pattern(1, (0,)): 0.5, Pattern(0, (1, 2)): 1.0}
    there, elsewhere = branch_on_gnbs(ROOT, relaxation(spread))
    assert there.inherit(list(spread)) == [Pattern(0, (3,)), Pattern(0, (1, 2))]
    assert elsewhere.inherit(list(spread)) == [Pattern(1, (0,)), Pattern(0, (1, 2))]


def test_an_integer_lp_solution_has_no_children():
    whole = relaxation({Pattern(0, (0, 1, 2)): 1.0})
    assert branch_on_replicas(ROOT, whole) == branch_on_gnbs(ROOT, whole) == []
