import pytest

from nfplace_optimizer.vran import METHODS, solve
from tests.optimizer.vran.builders import random_problem
from tests.optimizer.vran.enumeration import best


@pytest.mark.parametrize("seed", [*range(8), *(pytest.param(seed, marks=pytest.mark.slow) for seed in range(8, 48))])
def test_every_method_agrees_with_enumeration(seed):
    problem = random_problem(seed, dus=3 if seed < 24 else 4)
    required, optional, cost = best(problem)
    for method in METHODS:
        solution = solve(problem, method=method, gap=0, time_limit=600)
        missed = [du for du, placement in zip(problem.dus, solution.placements, strict=True) if not placement]
        assert sum(du.load_mbps for du in missed if not du.optional) == required, method
        assert sum(du.load_mbps for du in missed if du.optional) == optional, method
        assert (solution.objective, solution.bound) == pytest.approx((cost, cost), abs=1e-5), method
        assert solution.status == ("Short" if required else "Optimal"), method
