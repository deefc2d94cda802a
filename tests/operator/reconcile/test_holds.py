"""A policy that cannot be planned keeps its placement, but the gNBs of a replica that fails still fail over."""

import pytest

from nfplace.reconcile.observed import Hold
from nfplace.rollout import assignment
from nfplace.rollout.running import read_published
from tests.manifests import METRO, group, pool
from tests.operator.builders import bundle
from tests.operator.reconcile.world import World

NO_GROUP = Hold("MissingResource", "no GNBGroup city in this namespace")


def held(resources, loads, *, restarted):
    world = World(resources, loads)
    world.settle()
    world.hold = NO_GROUP
    if restarted:
        world.restart()
    assert world.round() == 0
    return world


def holder(world, gnb):
    return next(name for name, gnbs in world.gnbs().items() if gnb in gnbs)


@pytest.mark.parametrize("restarted", [False, True])
@pytest.mark.parametrize("state", ["waiting", "lost"])
def test_a_failed_replicas_gnbs_go_to_the_spare_and_no_replica_is_touched(restarted, state):
    world = held(bundle(stability={"spare": True}), {"a": 60, "b": 30}, restarted=restarted)
    world.set_pod(failed := holder(world, "a"), state)
    others, pods = {key: body for key, body in world.objects.items() if "assignment" not in key[1]}, dict(world.pods)
    assert world.round() == 1
    assert failed not in world.gnbs()
    assert sorted(gnb for gnbs in world.gnbs().values() for gnb in gnbs) == ["a", "b"]
    assert (world.pods, others.items() <= world.objects.items(), world.round()) == (pods, True, 0)
    assert world.condition("Ready").startswith("False MissingResource")


@pytest.mark.parametrize("restarted", [False, True])
def test_no_gnb_fails_over_to_a_replica_without_room(restarted):
    world = held(bundle(), {"a": 60, "b": 60}, restarted=restarted)
    world.set_pod(holder(world, "a"), "lost")
    assert world.round() == 0


@pytest.mark.parametrize("restarted", [False, True])
def test_a_second_failure_does_not_overload_the_replica_that_took_the_first(restarted):
    world = held(bundle(pool(least=3)), {"a": 60, "b": 60}, restarted=True)
    world.loads = None  # nothing is read in a hold
    world.set_pod(holder(world, "a"), "lost")
    world.round()
    (failed,) = world.pods.keys() - world.gnbs().keys()
    if restarted:
        world.restart()
    world.set_pod(holder(world, "b"), "lost")
    assert world.round() == 0
    world.set_pod(failed, "ready")
    world.now += 10
    world.round()
    assert holder(world, "b") == failed


def test_a_new_process_finishes_a_failover_that_was_cut_off_between_two_shards(monkeypatch):
    monkeypatch.setattr(assignment, "SHARD_BYTES", 100)
    world = held(bundle(pool(least=3)), {"a": 60, "b": 60}, restarted=False)
    world.set_pod(failed := holder(world, "a"), "lost")
    world.round(most_writes=1)
    assert not read_published(world.objects.values()).complete
    world.restart()
    world.round()
    assert read_published(world.objects.values()).complete
    assert holder(world, "a") != failed


def test_without_its_topology_a_gnb_fails_over_only_within_its_pool():
    pools = pool(site="near", least=1, most=1), pool("far", site="far", least=1, most=1, price=2)
    resources = bundle(*pools, groups=[group({"a": None}, site="near")], topology=METRO, maxLatencyMs=0.001)
    world = held(resources, {"a": 10}, restarted=True)
    assert world.gnbs() == {"edge-0": ("a",), "far-0": ()}
    world.set_pod("edge-0", "lost")
    assert world.round() == 0
