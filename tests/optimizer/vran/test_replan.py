import random
from dataclasses import replace

import pytest

from nfplace_optimizer.pooling.replan import Rules, State
from nfplace_optimizer.vran import check, solve
from nfplace_optimizer.vran.replan import Start, repair, save
from tests.optimizer.vran.builders import cu, du, line, random_problem

AMPLE = {"time_limit": 600}


def start(problem, running, **fields):
    fields = {"cus": dict.fromkeys(running.open_cus, State.SERVING), "placements": running.placements} | fields
    return Start(problem=problem, optimum=solve(problem, **AMPLE), **fields)


def rules(saving=0.02, moves=1.0):
    return Rules(min_saving=saving, max_moves=moves, spare=False)


def moves(before, after):
    return sum(bool(a and b and a[:2] != b[:2]) for a, b in zip(before.placements, after.placements, strict=True))


def short(problem, solution):
    return sum(d.load_mbps for d, at in zip(problem.dus, solution.placements, strict=True) if not at and not d.optional)


def savings(problem, running, limits):
    """Take savings one step at a time, until none is left."""
    steps = [running]
    while saving := save(start(problem, steps[-1]), rules=limits, **AMPLE):
        assert check(problem, saving) == []
        steps.append(saving)
        assert len(steps) < 20
    return steps


def test_load_may_grow_into_the_headroom_and_moves_one_du_above_it():
    def loaded(mbps):
        return line(du(100), du(mbps), mbps=3000, headroom=0.1, cus=(cu(core_cost=1),))

    running = solve(loaded(150))
    assert moves(running, repair(start(loaded(480), running))) == 0
    assert moves(running, repair(start(loaded(490), running))) == 1


def test_a_new_du_takes_free_room_and_moves_no_other():
    running = solve(line(du(300), mbps=3000))
    grown = line(du(300), du(100, function_cost=9), mbps=3000)
    repaired = repair(start(grown, running, placements=(*running.placements, None)))
    assert [placement.split for placement in repaired.placements] == ["S3", "S2"]


def test_a_saving_below_the_threshold_is_not_taken():
    problem = line(du(function_cost=0.1), du(site="core", function_cost=10), splits=("none", "S3"))
    running = solve(replace(problem, cus=()))
    assert save(start(problem, running), rules=rules(saving=0.02)) is None
    assert moves(running, save(start(problem, running), rules=rules(saving=0.005))) == 1


def test_a_cu_that_pays_only_with_many_dus_opens_within_the_cap():
    problem = line(*[du()] * 4, cus=(cu(open_cost=7),))
    steps = savings(problem, solve(replace(problem, cus=())), rules(moves=0.25))
    assert [step.objective for step in steps] == [12, 16, 13, 10, 7]


def test_one_cu_may_be_emptied_whatever_the_cap():
    running = solve(line(*[du()] * 4))
    steps = savings(line(*[du()] * 4, cus=(cu(open_cost=20),)), running, rules(moves=0))
    assert [step.open_cus for step in steps] == [(0,), ()]


def test_an_idle_cu_is_closed_by_save_and_not_repair_however_small_the_gain():
    problem = line(du(), delay=40, cus=(cu(open_cost=0.001),))
    idle = start(problem, solve(problem), cus={0: State.SERVING})
    assert (repair(idle).open_cus, save(idle, rules=rules(saving=0.5)).open_cus) == ((0,), ())
    assert save(replace(idle, pinned=frozenset([0])), rules=rules()) is None


def test_a_saving_makes_room_for_an_optional_du():
    running = solve(line(du(), mbps=2550))
    problem = line(du(), du(optional=True), mbps=2550)
    waiting = start(problem, running, placements=(*running.placements, None))
    assert repair(waiting).placements[1] is None
    assert [placement.split for placement in save(waiting, rules=rules()).placements] == ["S2", "S2"]


@pytest.mark.parametrize("seed", [*range(3), *(pytest.param(seed, marks=pytest.mark.slow) for seed in range(3, 20))])
def test_after_any_change_of_load_the_placement_is_valid_and_converges(seed):
    rng, before = random.Random(seed), replace(random_problem(seed, dus=5), headroom=0.1)
    problem = replace(before, dus=tuple(replace(d, load_mbps=d.load_mbps * rng.uniform(0.3, 1.6)) for d in before.dus))
    begun = start(problem, solve(before, **AMPLE))
    repaired = repair(begun, **AMPLE)
    assert check(problem, repaired) == []
    assert short(problem, repaired) <= 1.05 * short(problem, begun.optimum)
    rest = savings(problem, repaired, rules(moves=0.2))[-1]
    assert short(problem, rest) == short(problem, repaired)
    again = repair(start(problem, rest), **AMPLE)
    assert (moves(rest, again), again.objective) == (0, pytest.approx(rest.objective))
