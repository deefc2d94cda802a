"""These tests cover the two ways to end a search early: `quick` and `patience`."""

import itertools
import random
import subprocess
import sys
import time

import pytest

from nfplace_optimizer.pooling import METHODS, Status, solve
from nfplace_optimizer.pooling.heuristics.exact_fill import first_fit
from tests.optimizer.pooling.builders import cut_up, pool, problem, random_problem, search_for, solved


@pytest.mark.parametrize("seed", range(80))
def test_a_quick_solution_has_a_valid_bound_and_is_short_only_if_the_optimum_is(seed):
    case = random_problem(seed, 9)
    quick, best = solved(case, quick=True), solved(case, gap=0)
    assert (quick.status == Status.SHORT) == (best.status == Status.SHORT)
    assert quick.divisors == best.divisors
    if quick.status != Status.SHORT:
        assert quick.bound <= best.objective + 1e-7
    if quick.finished:
        assert quick.objective == pytest.approx(best.objective, rel=2e-4, abs=2e-4)


@pytest.mark.parametrize("method", METHODS)
def test_a_quick_solution_skips_the_exact_methods_and_ignores_the_time_limit(method):
    hard = problem(cut_up(50, 3, decimals=0), pool(1000, most=60))
    solution = solved(hard, quick=True, method=method, time_limit=1e-9)
    assert (solution.status, solution.proven) == (Status.FEASIBLE, False)
    assert solution == solved(hard, quick=True)


def test_patience_ends_a_search_that_has_stalled(monkeypatch):
    rng = random.Random(0)
    hard = problem([rng.uniform(30, 60) for _ in range(80)], pool(200, most=14))
    ticks = itertools.count()
    monkeypatch.setattr(time, "monotonic", lambda: next(ticks))
    solution = solved(hard, gap=0, time_limit=1e9, patience=300)
    assert not solution.finished
    assert next(ticks) < 1e5


def test_only_progress_larger_than_the_gap_restarts_the_patience_timer(monkeypatch):
    now = 0
    monkeypatch.setattr(time, "monotonic", lambda: now)
    search = search_for(problem([60] * 4, optional=[0]), gap=0.01)
    search.set_patience(5)
    now = 100
    assert not search.over, "it has no incumbent yet"
    search.offer(first_fit(search.model, search.goals))
    now = 102
    search.raise_bound(search.bound + 0.001)
    assert search.stop == 105
    search.raise_bound(search.bound + 0.1)
    assert search.stop == 107


@pytest.mark.parametrize("patience", [0, -1, float("nan")])
def test_patience_must_be_positive(patience):
    with pytest.raises(ValueError, match="patience must be above 0"):
        solve(problem([1]), patience=patience)


def test_an_easy_problem_is_solved_without_highs_or_pulp():
    script = """
import sys
sys.modules.update(highspy=None, pulp=None)  # both are slow to import, so make importing them fail
from nfplace_optimizer.pooling import Pool, Problem, solve
print(solve(Problem(pools=[Pool(name="p", capacity_mbps=100, max_replicas=3)], loads_mbps=[60, 40, 30])).status)
"""
    assert subprocess.check_output([sys.executable, "-c", script], text=True) == "Optimal\n"
