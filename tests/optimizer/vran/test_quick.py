import random
import time
from dataclasses import replace
from itertools import count

import pytest

from benchmarks.vran import cases
from nfplace_optimizer.highs import Program
from nfplace_optimizer.stability import Rules, State
from nfplace_optimizer.vran import Start, check, repair, save, saving_ruled_out, solve
from tests.optimizer.vran.builders import cu, du, line, random_problem
from tests.optimizer.vran.enumeration import best


def start(problem, running, *, quick, **fields):
    fields = {"cus": dict.fromkeys(running.open_cus, State.SERVING), "placements": running.placements} | fields
    optimum = solve(problem, quick=quick, time_limit=600)
    return Start(problem=problem, optimum=optimum, quick=quick, time_limit=600, **fields)


def ways(solution):
    return [at and at[:2] for at in solution.placements]


@pytest.mark.parametrize("seed", range(16))
def test_a_quick_plan_has_a_valid_bound_and_status(seed):
    problem = random_problem(seed)
    required, optional, cost = best(problem)
    solution = solve(problem, quick=True)
    assert solution == solve(problem, quick=True, time_limit=1e-9)
    assert solution.bound <= cost + 1e-9
    if solution.status == "Optimal":
        missed = sum(d.load_mbps for d, at in zip(problem.dus, solution.placements, strict=True) if not at)
        assert (required, missed, solution.objective) == (0, optional, pytest.approx(cost, rel=1e-4))


def test_a_quick_plan_serves_what_plainly_fits_and_solves_no_program(monkeypatch):
    monkeypatch.delattr(Program, "flush")
    dus = du(60, cores=0), du(60, cores=0), du(20, optional=True), du(5, "hub")
    solution = solve(line(*dus, cus=(cu(usable_mbps=100),), headroom=0.1), quick=True)
    served = [d.load_mbps for d, at in zip(dus, solution.placements, strict=True) if at]
    assert (solution.status, served) == ("Short", [60, 20, 5])


def test_the_quick_bound_includes_the_cost_of_a_cu_worth_opening():
    solution = solve(line(du(), du(), cus=(cu(open_cost=1),)), quick=True)
    assert (solution.status, solution.objective, solution.bound) == ("Optimal", 1, 1)


def test_a_repair_drops_no_du_because_of_a_poor_quick_optimum():
    def loaded(*loads):
        return line(*(du(mbps, cores=0) for mbps in loads), cus=(cu(usable_mbps=100), cu("other", usable_mbps=100)))

    problem = loaded(45, 45, 30, 30, 25, 25)
    begun = start(problem, solve(loaded(50, 50, 25, 25, 25, 25)), quick=True)
    assert (begun.optimum.status, repair(begun).status) == ("Short", "Feasible")


@pytest.mark.parametrize("seed", [*range(6), *(pytest.param(seed, marks=pytest.mark.slow) for seed in range(6, 40))])
def test_quick_and_full_rounds_converge_and_never_find_a_saving_that_was_ruled_out(seed):
    rng, before = random.Random(seed), replace(random_problem(seed, dus=5), headroom=0.1)
    problem = replace(before, dus=tuple(replace(d, load_mbps=d.load_mbps * rng.uniform(0.3, 1.6)) for d in before.dus))
    running, seen = solve(before, quick=True), []
    for _ in range(8):
        begun = start(problem, running, quick=True, rules=Rules(max_moves=0.4))
        repaired = repair(begun)
        assert check(problem, repaired) == []
        searched = start(problem, repaired, quick=False, rules=begun.rules)
        saved = save(searched, repaired)
        assert not (saved and saving_ruled_out(begun, repaired))
        running = repair(searched)
        running = saved or running if ways(running) == ways(repaired) else running
        seen += [ways(repaired), ways(running)]
    assert seen[-4:] == [seen[-1]] * 4


def test_the_bound_rules_out_a_saving_but_not_beside_an_idle_cu_or_a_waiting_du():
    def ruled_out(problem, running, **fields):
        begun = start(problem, running, quick=True, **fields)
        return saving_ruled_out(begun, repair(begun))

    problem = line(du(), cus=(cu(open_cost=1), cu("far", site="core", open_cost=1e-6)), mbps=2550)
    running = solve(problem)
    assert ruled_out(problem, running)
    assert not ruled_out(problem, solve(replace(problem, cus=())))
    assert not ruled_out(problem, running, cus=dict.fromkeys((0, 1), State.SERVING))
    crowded = replace(problem, dus=(du(), du(optional=True)))
    assert not ruled_out(crowded, running, placements=(*running.placements, None))


def test_a_search_that_stalls_ends_early_with_a_valid_bound(monkeypatch):
    problem = cases.with_fixed_cost(cases.with_varied_loads(cases.generated(60)))

    def ticks(**options):
        clock = count()
        monkeypatch.setattr(time, "monotonic", lambda: 100 * next(clock))
        return solve(problem, gap=0, time_limit=1e12, **options), next(clock)

    (proven, long), (stalled, short) = ticks(), ticks(patience=250)
    assert (proven.status, stalled.status) == ("Optimal", "Feasible")
    assert stalled.bound <= proven.objective <= stalled.objective + 1e-9
    assert short < long
