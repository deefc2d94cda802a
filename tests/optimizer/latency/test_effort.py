"""Test `quick` and `patience`, which both shorten the search."""

import itertools
import time

import pytest

from nfplace_optimizer.latency import METHODS
from tests.optimizer.latency.builders import crowd, pool, problem, random_problem, served, solved
from tests.optimizer.latency.enumeration import least_delays


@pytest.mark.parametrize("seed", range(12))
def test_a_quick_solution_has_a_valid_bound_and_status(seed):
    case = random_problem(seed, plain=True)
    delays, quick = least_delays(case), solved(case, quick=True)
    assert quick.bound - 1e-7 <= delays[served(case, quick)] <= quick.objective + 1e-7
    assert quick.status != "Optimal" or quick.objective <= delays[max(delays)] + 1e-4
    assert (quick.baselines, quick) == ((), solved(case, quick=True))


@pytest.mark.parametrize("method", METHODS)
def test_a_quick_solution_serves_what_clearly_fits(method):
    assert solved(crowd(200, 0.7), method=method, quick=True).unserved == ()
    assert solved(problem([48, 47], [pool("edge", most=1)], headroom=0.1), method=method, quick=True).unserved == ()


def test_a_search_continues_while_it_improves_and_ends_when_it_stalls(monkeypatch):
    """Each reading of the clock advances it by a second."""

    def run(**options):
        clock = itertools.count()
        monkeypatch.setattr(time, "monotonic", clock.__next__)
        return solved(crowd(140, 0.85, seed=1), time_limit=1e9, **options).objective, next(clock)

    (first, _), (early, few), (full, many) = run(quick=True), run(patience=50), run()
    assert full < early < first
    assert 2 * 50 < few < many / 2
    assert run(patience=many)[0] == full
