import pickle

import pytest

from nfplace.planning.planner import plan
from nfplace.planning.strategy import Search
from tests import manifests
from tests.operator.builders import snapshot
from tests.operator.vran import scenario
from tests.operator.vran.test_strategy import BUSY, QUIET, after, resources, ways

QUICK = Search(quick=True)


def test_a_quick_round_relieves_an_overload_and_takes_no_saving():
    given = resources()
    busy = plan(after(plan(snapshot(given, QUIET)), given, BUSY), QUICK)
    assert (ways(busy), busy.moves) == (scenario.BUSY[1], 2)
    calm = plan(after(busy, given, QUIET), Search(quick=True, baselines=True))
    assert (ways(calm), calm.saving_ruled_out, "baselines" in calm.figures) == (ways(busy), False, False)


def test_a_quick_round_places_a_new_du_and_rules_out_a_saving():
    given = resources()
    before = plan(snapshot(given, {"a": 400, "b": 100}))
    result = plan(after(before, given, QUIET), QUICK)
    assert (ways(result), result.moves) == (scenario.QUIET[1], 0)
    alone = {"a": 400, "c": 50}
    assert plan(after(plan(snapshot(given, alone)), given, alone), QUICK).saving_ruled_out


@pytest.mark.parametrize("required", [True, False])
def test_quick_and_searched_rounds_do_not_undo_each_other_in_a_shortage(required):
    loads = {"a": 1700, "b": 1300, "c": 1250, "d": 900}
    given = resources(group=manifests.group({"a": None, **{gnb: {"required": required} for gnb in "bcd"}}, site="cell"))
    plans = [plan(snapshot(given, loads), QUICK)]
    for search in [Search(), QUICK] * 3:
        plans.append(plan(after(plans[-1], given, loads), search))
    assert plans[-1].unserved
    assert [each.routes for each in plans[-4:]] == [plans[-1].routes] * 4


def test_each_solve_can_be_sent_to_another_process():
    asked = []

    def run(*question):
        solver, problem, options = sent = pickle.loads(pickle.dumps(question))
        assert sent == question
        asked.append(solver.__name__)
        return pickle.loads(pickle.dumps(solver(problem, **options)))

    given = resources()
    assert ways(plan(after(plan(snapshot(given, BUSY)), given, QUIET), Search(run=run))) == scenario.QUIET[1]
    assert asked[:3] == ["solve", "repair", "save"]
