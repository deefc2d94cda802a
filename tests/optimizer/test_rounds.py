"""`repair(start)` and `save(start, repaired)` are called alike in every model."""

from dataclasses import replace

import pytest

from nfplace_optimizer import latency, mobility, pooling, vran
from nfplace_optimizer.stability import Rules
from tests.optimizer.latency import builders as latency_builders
from tests.optimizer.mobility.builders import two_sites
from tests.optimizer.pooling import builders as pooling_builders
from tests.optimizer.vran.builders import du, line

# A problem, a valid placement that one move improves, and the objective of a result.
WASTEFUL = {
    pooling: (
        pooling_builders.problem([30, 30]),
        {"running": [pooling.Running(pool=0, gnbs=(gnb,)) for gnb in (0, 1)]},
        lambda _, placement: placement.solution.objective,
    ),
    mobility: (
        two_sites((30, 30), {(0, 1): 50}, latency={0: (1, 9)}),
        {"running": (0, 1)},
        lambda problem, sites: mobility.point_of(problem, sites).relocations_per_hour,
    ),
    latency: (
        latency_builders.problem([30]),
        {"running": [latency.Running(pool=1, requests=(0,))]},
        lambda _, placement: placement.solution.objective,
    ),
    vran: (
        line(du()),
        {"placements": (vran.Placement(vran.Split.NONE, None, ()),), "cus": {}},
        lambda _, solution: solution.objective,
    ),
}


@pytest.mark.parametrize("model", WASTEFUL, ids=lambda model: model.__name__)
def test_repair_keeps_a_wasteful_placement_and_save_improves_it_if_the_rules_allow(model):
    problem, running, objective = WASTEFUL[model]
    start = model.Start(problem=problem, optimum=model.solve(problem, time_limit=600), **running)
    repaired = model.repair(start)
    assert objective(problem, repaired) > start.optimum.objective
    assert objective(problem, model.save(start, repaired)) == pytest.approx(start.optimum.objective)
    assert model.save(replace(start, rules=Rules(min_saving=2)), repaired) is None
