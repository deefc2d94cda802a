from dataclasses import replace

import pytest

from nfplace_optimizer.vran import METHODS, baselines, solve
from tests.optimizer.vran.builders import cu, du, line, random_problem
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


def scaled(problem, share):
    """Return the problem with only the given share of each CU and link."""
    return replace(
        problem,
        cus=tuple(replace(cu, cores=share * cu.cores, usable_mbps=share * cu.usable_mbps) for cu in problem.cus),
        links=tuple(link._replace(capacity_mbps=share * link.capacity_mbps) for link in problem.links),
    )


@pytest.mark.parametrize("seed", [*range(6), *(pytest.param(seed, marks=pytest.mark.slow) for seed in range(6, 30))])
def test_a_shortage_takes_the_headroom_only_to_serve_more(seed):
    problem = random_problem(seed, dus=4)
    dus = tuple(replace(each, cores=9 * (number % 2)) for number, each in enumerate(problem.dus))
    problem = replace(problem, dus=dus, links=tuple(link._replace(delay_ms=0.05) for link in problem.links[:4]))
    full, with_headroom = best(problem), best(scaled(problem, 0.75))
    for method in METHODS:
        solution = solve(replace(problem, headroom=0.25), method=method, gap=0, time_limit=600)
        missed = [du for du, placement in zip(dus, solution.placements, strict=True) if not placement]
        figures = *(sum(du.load_mbps for du in missed if du.optional == kind) for kind in (0, 1)), solution.objective
        assert solution.headroom_kept == (with_headroom[0] == full[0]), method
        assert figures == pytest.approx(with_headroom if solution.headroom_kept else full, abs=1e-5), method


def test_a_shortage_does_not_fill_a_cu_to_save_money():
    problem = line(du(60, cores=0), du(60, cores=0), du(38, "hub"), cus=(cu(usable_mbps=100),), headroom=0.1)
    solution = solve(problem)
    assert (solution.headroom_kept, solution.placements[2].split) == (True, "none")
    assert baselines(problem, plan=solution)["OneCU"].cost == pytest.approx(solution.objective)


@pytest.mark.parametrize("seed", range(6))
def test_a_link_with_its_own_cost_is_paid_by_that_and_not_by_its_length(seed):
    problem = replace(random_problem(seed), link_costs=(("c", "b", 0.002), ("d", "e", 0.0), ("a", "e", 0.0005)))
    own = {"bc": 0.002, "de": 0.0, "ea": 0.0005}
    prices = (own.get(link.origin + link.target, problem.routing_cost * link.length_km) for link in problem.links)
    links = tuple(link._replace(length_km=price) for link, price in zip(problem.links, prices, strict=True))
    *_, cost = best(replace(problem, links=links, routing_cost=1.0))
    for method in METHODS:
        solution = solve(problem, method=method, gap=0, time_limit=600)
        assert (solution.objective, solution.bound) == pytest.approx((cost, cost), abs=1e-5), method


@pytest.mark.parametrize(
    "link_costs", [[("cell", "core", 1)], [("cell", "hub", 1), ("hub", "cell", 2)], [("cell", "hub", -1)]]
)
def test_an_unknown_repeated_or_negative_link_cost_is_refused(link_costs):
    with pytest.raises(ValueError, match="'cell'"):
        line(du(), link_costs=tuple(link_costs))
