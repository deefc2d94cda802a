import math

from nfplace_optimizer.latency import check
from nfplace_optimizer.latency.descent import Descent
from nfplace_optimizer.latency.model import LINE, Model
from nfplace_optimizer.latency.online import Online
from nfplace_optimizer.latency.repacking import repack
from nfplace_optimizer.latency.seating import serve_more_requests
from nfplace_optimizer.latency.writing import solution_of
from tests.optimizer.latency.builders import crowd, pool, problem


def first_fit(case):
    run = Online(Model(case), "bnb", LINE)
    run.run()
    return run.layout


def written(layout):
    solution = solution_of(layout, 0.0, 0.0, serves_most=False)
    assert check(layout.model.problem, solution) == []
    return solution


def test_descent_gains_on_first_fit_and_repacking_on_descent():
    layout = first_fit(crowd(40, 0.85, seed=1))
    start = written(layout)
    assert list(Descent(layout, 5_000).quicken())
    descended = written(layout)
    repack(layout, 5_000, 0.0, math.inf)
    repacked = written(layout)
    assert repacked.objective < descended.objective < start.objective
    assert repacked.unserved == start.unserved


def test_bulky_requests_give_way_to_small_ones_only_until_few_enough_are_dropped():
    layout = first_fit(problem([100, 99, *[20] * 10], [pool("edge", most=2)]))
    serve_more_requests(layout, 6)
    assert written(layout).unserved == (0, 7, 8, 9, 10, 11)
