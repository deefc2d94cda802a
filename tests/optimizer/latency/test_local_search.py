import math

from nfplace_optimizer.latency import check
from nfplace_optimizer.latency.heuristics.insertion import trade
from nfplace_optimizer.latency.heuristics.local_search import ReinsertionSearch
from nfplace_optimizer.latency.heuristics.ruin_and_recreate import ruin_and_recreate
from nfplace_optimizer.latency.methods.online import OnlineRun
from nfplace_optimizer.latency.search.decoding import solution_of
from nfplace_optimizer.latency.search.model import LINE, LatencyModel
from tests.optimizer.latency.builders import crowd, pool, problem


def first_fit(case):
    run = OnlineRun(LatencyModel(case), "bnb", LINE)
    run.run()
    return run.layout


def written(layout):
    solution = solution_of(layout, 0.0, 0.0, serves_most=False)
    assert check(layout.model.problem, solution) == []
    return solution


def test_descent_beats_first_fit_and_ruin_and_recreate_beats_descent():
    layout = first_fit(crowd(40, 0.85, seed=1))
    start = written(layout)
    assert list(ReinsertionSearch(layout, 5_000).descend())
    descended = written(layout)
    assert list(ruin_and_recreate(layout, 5_000, 0.0, lambda: math.inf))
    repacked = written(layout)
    assert repacked.objective < descended.objective < start.objective
    assert repacked.unserved == start.unserved


def test_bulky_requests_give_way_to_small_ones_only_until_few_enough_are_dropped():
    layout = first_fit(problem([100, 99, *[19] * 10], [pool("edge", most=2)]))
    trade(layout, 6)
    assert written(layout).unserved == (0, 7, 8, 9, 10, 11)


def test_a_request_is_dropped_to_serve_more_mbps():
    layout = first_fit(problem([90, 50, 45], [pool("edge", most=1)]))
    trade(layout, math.inf)
    assert written(layout).unserved == (0,)
