import math
from dataclasses import replace
from itertools import pairwise

import pytest

from nfplace_optimizer.network import Link
from nfplace_optimizer.vran import Bar, Flow, Split, baselines, check, refusals, solve
from tests.optimizer.vran.builders import cu, du, line

# The quick way from the cell to the hub is short and narrow, and the other is long.
TWO_WAYS = {
    "sites": ("cell", "hub", "core", "far"),
    "links": (
        Link("cell", "hub", 0.1, 1000, 1),
        Link("cell", "far", 0.1, 2000, 5),
        Link("far", "hub", 0.1, 2000, 5),
        Link("hub", "core", 1, length_km=1),
    ),
    "routing_cost": 1e-5,
}


def splits(solution):
    return [placement and placement.split for placement in solution.placements]


@pytest.mark.parametrize(("delay", "split"), [(0.25, "S3"), (0.26, "S2"), (2, "S2"), (2.1, "S1"), (30.1, "none")])
def test_delay_bounds_the_split(delay, split):
    assert splits(solve(line(du(), delay=delay))) == [split]


def test_a_flow_is_spread_over_paths_the_shortest_first():
    (placement,) = solve(line(du(), **TWO_WAYS)).placements
    assert dict(placement.flows) == pytest.approx({("cell", "hub"): 1000, ("cell", "far", "hub"): 1500})


def test_benders_adds_both_kinds_of_cut_and_its_bounds_meet():
    solution = solve(line(du(), du(200), du(300), **TWO_WAYS), method="benders", gap=0)
    turns = solution.iterations
    assert {turn.cut for turn in turns} == {"feasibility", "optimality", None}
    assert all(a.lower <= b.lower <= b.upper <= a.upper for a, b in pairwise(turns))
    assert turns[0].lower < turns[-1].lower == pytest.approx(turns[-1].upper) == solution.objective


def test_headroom_is_kept_unless_a_required_du_needs_it():
    assert splits(solve(line(du(), mbps=2600, headroom=0.1))) == ["S2"]
    tight = solve(line(du(95), mbps=100, headroom=0.1))
    assert (tight.status, tight.headroom_kept) == ("Optimal", False)
    assert splits(solve(line(du(95, optional=True), mbps=100, headroom=0.1))) == [None]


@pytest.mark.parametrize("method", ["auto", "benders", "milp"])
def test_a_problem_without_dus_or_cus_is_solved(method):
    assert solve(line(cus=(cu(always_open=True, open_cost=2),)), method=method).objective == 2
    assert splits(solve(line(du(), du(0), cus=()), method=method)) == ["none", "none"]


def test_the_model_is_written(tmp_path):
    solve(line(du()), method="milp", write_model=tmp_path / "model.lp")
    assert "takes_0_4" in (tmp_path / "model.lp").read_text()


@pytest.mark.parametrize(
    ("problem", "bars", "alone"),
    [
        (line(du(cores=0), delay=1), "DU_CORES DU_CORES DU_CORES DELAY", True),
        (line(du(cores=0), cus=()), "DU_CORES NO_CU NO_CU NO_CU", True),
        (line(du(cores=0.2), cus=(cu(cores=0.1),)), "DU_CORES DU_CORES CU_CORES CU_CORES", True),
        (line(du(cores=0.3), cus=(cu(usable_mbps=99),)), "DU_CORES CU_MBPS CU_MBPS CU_MBPS", True),
        (line(du(site="isle"), sites=("cell", "hub", "core", "isle")), "NO_PATH NO_PATH NO_PATH NO_PATH", True),
        (line(du(), du(60), mbps=150), "LINK LINK LINK LINK", False),
        (line(du(cores=0), du(50, cores=0), cus=(cu(max_units=1),)), "DU_CORES DU_CORES DU_CORES CU_UNITS", False),
        (line(du(cores=0), max_open=0), "DU_CORES DU_CORES DU_CORES OPEN_CUS", False),
        (line(du(), delay=3, min_centralisation=0.5), "CENTRALISATION CENTRALISATION DELAY DELAY", False),
    ],
)
def test_an_unserved_du_has_the_limit_that_binds_for_each_split(problem, bars, alone):
    ((number, refusal),) = refusals(problem, solve(problem)).items()
    assert number == len(problem.dus) - 1
    assert ([obstacle.bar.name for obstacle in refusal.obstacles], refusal.even_alone) == (bars.split(), alone)


def test_each_baseline_has_its_own_least_cost():
    cus = cu(max_units=1, open_cost=0.5), cu("second", max_units=1, open_cost=1), cu("far", site="core", open_cost=9)
    problem = line(du(), du(), cus=cus)
    found = baselines(problem, plan=solve(problem), time_limit=600)
    assert {name: each.cost for name, each in found.items()} == pytest.approx(
        {"AllAtDU": 6, "AllAtCU": 1.5, "OneCU": 3.5, "RandomCUs": (1.5 + 3.5 + 4) / 3}
    )


def test_all_at_the_cu_is_infeasible_for_one_du_or_for_all_together():
    alone, together = (line(du(), du(), mbps=mbps) for mbps in (2000, 4000))
    first, second = (baselines(each, plan=solve(each), time_limit=600)["AllAtCU"] for each in (alone, together))
    assert (first.feasible, first.stranded, first.obstacle.bar) == (False, (0, 1), Bar.LINK)
    assert (second.feasible, second.stranded, second.cost) == (False, (), None)


GOOD = line(du(), delay=0.2)
SENT = Flow(("cell", "hub"), 2500)


@pytest.mark.parametrize(
    ("problem", "changes", "fault"),
    [
        (GOOD, {"cu": None}, "cannot run in order"),
        (GOOD, {"split": Split.NONE}, "cannot run in order"),
        (GOOD, {"flows": (SENT._replace(mbps=100),)}, "where its split takes 2500"),
        (GOOD, {"flows": (SENT._replace(sites=("cell", "core", "hub")),)}, "does not lead"),
        (line(du(cores=0.1)), {"split": Split.S2}, "uses 0.2 cores"),
        (line(du(), cus=(cu(cores=0.3),)), {}, "0.4 cores in use"),
        (line(du(), cus=(cu(usable_mbps=99),)), {}, "100 Mbps in use"),
        (line(du(), mbps=2499), {}, "carries 2500 Mbps"),
        (line(du(), delay=0.3), {}, "a path of 0.3 ms"),
        (line(du(), max_open=0), {}, "1 CUs are open"),
        (line(du(), routing_cost=1), {}, "the cost routing"),
    ],
)
def test_the_check_reports_each_violation(problem, changes, fault):
    solution = solve(GOOD)
    broken = replace(solution, placements=(solution.placements[0]._replace(**changes),))
    assert fault in "; ".join(check(problem, broken))


@pytest.mark.parametrize(
    ("build", "message"),
    [
        (lambda: du(math.nan), "load_mbps"),
        (lambda: line(du(site="nowhere")), "nowhere"),
        (lambda: line(paths=0), "paths"),
        (lambda: line(cus=(cu(always_open=True),), max_open=0), "max_open"),
        (lambda: solve(line(), method="simplex"), "choose from"),
        (lambda: solve(line(), solver="HiGHS"), "only the method 'milp'"),
    ],
)
def test_the_error_names_the_invalid_input(build, message):
    with pytest.raises(ValueError, match=message):
        build()
