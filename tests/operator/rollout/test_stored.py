"""What a release left in a cluster must be taken up as it is. Never edit a stored file; add one for a new form."""

import json
from pathlib import Path

import pytest

from nfplace.api import GNBGroup, NFPool, PlacementPolicy
from nfplace.api.bundle import Bundle
from nfplace.rollout.running import key_of
from tests.operator.reconcile.world import World


@pytest.mark.parametrize("path", sorted(Path(__file__).parent.glob("stored/*.json")), ids=lambda path: path.stem)
def test_a_stored_placement_is_read_whole_and_nothing_is_written(path):
    group, pool, policy, *objects = json.loads(path.read_text())
    resources = Bundle(
        PlacementPolicy.model_validate(policy),
        {"city": GNBGroup.model_validate(group)},
        {"edge": NFPool.model_validate(pool)},
    )
    world = World(resources, {"a": 60, "b": 60})
    world.objects = {key_of(body): body for body in objects}
    for kind, name in world.objects:
        if kind == "Deployment":
            world.set_pod(name, "ready")

    assert world.round() == 0
    assert {replica.name: replica.gnbs for replica in world.plan.replicas} == {"edge-0": ("a",), "edge-1": ("b",)}
