"""What a round asks for, and what it will not do on an old reading or an unsafe assignment."""

from dataclasses import replace

import pytest

from nfplace.api.policy_status import PolicyStatus
from nfplace.controller.observe.traffic import TrafficReader
from nfplace.planning.fallback.limits import ReplicaLimits
from nfplace.planning.plan import UnsafePlanError
from nfplace.planning.planner import plan
from nfplace.planning.result.check import check_assignment
from nfplace.planning.snapshot import Health, Room
from nfplace.reconcile.choice import Need
from nfplace.reconcile.observed import InCluster, Observed
from nfplace.reconcile.reconciler import reconcile
from nfplace.reconcile.state import RoundState
from nfplace.remote.client import Remote, Servers
from nfplace.rollout.running import Running
from tests.manifests import METRO, group, pool
from tests.operator.builders import NOW, bundle, replica, snapshot


def observed(seen, room=None, **cluster):
    known = InCluster(generation=1, status=PolicyStatus(), running=Running(replicas=seen.replicas), **cluster)
    return Observed(snapshot=seen, cluster=known, room=room, due_times=(NOW - 1, NOW + 30))


def test_the_nodes_are_read_only_for_a_replica_that_is_to_start():
    resources = bundle()
    assert reconcile(observed(snapshot(resources, {"a": 60}, replica("edge-0", "a"))), RoundState(), NOW).objects
    overloaded = snapshot(resources, {"a": 60, "b": 60}, replica("edge-0", "ab"))
    assert reconcile(observed(overloaded), RoundState(), NOW) is Need.ROOM
    assert len(reconcile(observed(overloaded, Room()), RoundState(), NOW).objects.replicas) == 2


def test_an_old_reading_serves_for_the_status_but_not_for_a_write():
    resources, running = bundle(pool(least=2)), (replica("edge-0", "ab"), replica("edge-1", ""))
    state = reconcile(observed(snapshot(resources, {"a": 40, "b": 40}, *running)), RoundState(), NOW).state
    state = replace(state, last_search=None)
    quiet = reconcile(observed(snapshot(resources, {"a": 45, "b": 40}, *running), cached=True), state, NOW)
    assert (quiet.objects, quiet.status.load_mbps, quiet.run_again_at) == (None, 85, NOW + 30)
    busy = observed(snapshot(resources, {"a": 70, "b": 40}, *running), cached=True)
    assert reconcile(busy, state, NOW) is Need.FRESH_OBJECTS


def test_a_round_runs_again_when_a_drain_ends():
    draining = replica("edge-1", retiring=True, draining_since=NOW - 5)
    seen = snapshot(bundle(stability={"drain": "12s"}), {"a": 60}, replica("edge-0", "a"), draining)
    assert reconcile(observed(seen), RoundState(), NOW).run_again_at == NOW + 7


def test_a_defect_in_the_failover_is_caught_before_it_is_published(monkeypatch):
    seen = snapshot(bundle(), {"a": 60, "b": 60}, replica("edge-0", "a", health=Health.LOST), replica("edge-1", "b"))
    assert reconcile(observed(seen, Room()), RoundState(), NOW).hold is None
    monkeypatch.setattr(ReplicaLimits, "fits", lambda *_: True)
    result = reconcile(observed(seen, Room()), RoundState(), NOW)
    assert (result.hold.reason, result.objects) == ("UnsafePlan", None)
    assert "edge-1 would carry 120 Mbps" in result.hold.message


@pytest.mark.parametrize(
    ("assignment", "words"),
    [
        ({"edge-0": ("a", "b"), "edge-1": ("b",)}, "b is assigned 2 times"),
        ({"edge-0": ("a",)}, "b would be dropped"),
        ({"edge-0": ("a",), "edge-9": ("b",)}, "edge-9 does not exist"),
        ({"edge-0": ("a",), "edge-2": ("b",)}, "edge-2 would gain b, but is not Ready"),
        ({"edge-0": ("a",), "edge-3": ("b",)}, "edge-3 would carry 30 Mbps, above its usable 20"),
        ({"edge-0": ("a", "b")}, "edge-0 has 2 units"),
        ({"edge-0": ("a",), "far-0": ("b",)}, "ms from far-0"),
    ],
)
def test_the_check_of_an_assignment_finds_each_fault(assignment, words):
    pools = pool(site="near", size={"maxUnits": 1}), pool("far", site="far")
    resources = bundle(*pools, groups=[group({"a": 1, "b": 1}, site="near")], topology=METRO, maxLatencyMs=0.001)
    replicas = [replica("edge-0", "a"), replica("edge-1", "b"), replica("edge-2", health=Health.WAITING)]
    replicas += [replica("edge-3", usable_mbps=20), replica("far-0")]
    seen = snapshot(resources, {"a": 30, "b": 30}, *replicas)
    check_assignment(seen, {"edge-0": ("b",), "edge-1": ("a",)}, {}, plan(seen).replicas)
    with pytest.raises(UnsafePlanError, match=words):
        check_assignment(seen, assignment, {}, plan(seen).replicas)


@pytest.mark.parametrize(("status", "reason"), [(500, "ForecastFailed"), (200, "Fresh")])
def test_a_forecast_that_fails_shows_in_the_status_and_one_without_history_does_not(server, status, reason):
    def answer(request):
        result = [] if "time" in request.form else [{"metric": {"gnb": "a"}, "value": [NOW, "60"]}]
        return 200 if result else status, {}, {"status": "success", "data": {"resultType": "vector", "result": result}}

    server.answer, resources, traffic = answer, bundle(forecast={}), TrafficReader(Remote(Servers(server.url), None))
    readings, _ = traffic.read(resources, Running(), NOW)
    seen = replace(snapshot(resources, {}, replica("edge-0", "a")), readings=readings)
    result = reconcile(observed(seen, forecast_problem=traffic.forecast_problem), RoundState(), NOW)
    (load,) = (each for each in result.status.conditions if each.type == "LoadFresh")
    assert (load.status, load.reason, result.plan.served) == ("True", reason, 1)
    assert [event.reason for event in result.warnings] == [reason] * (status == 500)
