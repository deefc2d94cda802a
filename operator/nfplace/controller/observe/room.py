"""Read where a new replica could start: the room on the nodes, and the names that are not free.

The cluster's nodes and pods are listed when a plan first needs them, and followed by a watch from then on.
"""

import math
from collections import Counter
from collections.abc import Iterable, Mapping, Sequence
from dataclasses import replace
from decimal import Decimal
from functools import lru_cache
from http import HTTPStatus
from typing import NamedTuple

from nfplace.api import NFPool, names
from nfplace.api.base import Json
from nfplace.api.units import quantity_value
from nfplace.cluster.client import ApiError, Cluster
from nfplace.cluster.mirror import Mirror
from nfplace.cluster.policy_objects import PolicyObjects
from nfplace.planning.room import Amounts, Node, requests
from nfplace.planning.snapshot import Room, Snapshot
from nfplace.rollout.nodes import CORDON

_HOLDS_ROOM = "spec.nodeName!=,status.phase!=Succeeded,status.phase!=Failed"
Requests = tuple[tuple[str, Decimal], ...]


class Claim(NamedTuple):
    """What a pod takes of its node."""

    node: str
    priority: int | None  # None for a replica: to preempt one for another would serve no more
    requests: Requests


class RoomReader:
    """Reads the room for new replicas. One serves all policies."""

    def __init__(self, cluster: Cluster) -> None:
        self._cluster = cluster
        self._nodes = Mirror(cluster, "Node", empty_node)
        self._claims = Mirror(cluster, "Pod", claim_of, _HOLDS_ROOM)

    def read(self, snapshot: Snapshot, objects: PolicyObjects, foreign: frozenset[str]) -> Room:
        """Return the snapshot's room, completed. `foreign` names other people's objects with the policy's label."""
        taken = snapshot.room.taken_names
        if snapshot.bundle.policy.spec.mode == "Apply":
            taken |= foreign | objects.unlabelled_names()
        nodes = self._read_nodes()
        priorities = read_priorities(self._cluster, snapshot.bundle.pools) if nodes else {}
        return replace(snapshot.room, nodes=nodes, priorities=priorities, taken_names=taken)

    def _read_nodes(self) -> tuple[Node, ...] | None:
        """Return None if the operator may not look beyond its namespaces. Only the scheduler can tell then."""
        try:
            return nodes_with_room(self._nodes.values(), self._claims.values())
        except ApiError as error:
            if error.status == HTTPStatus.FORBIDDEN:
                return None
            raise


def empty_node(node: Json) -> Node:
    """Read a Node, with all of its allocatable resources free."""
    spec = node.get("spec", {})
    return Node(
        name=node["metadata"]["name"],
        labels=node["metadata"].get("labels", {}),
        taints=(*spec.get("taints", ()), *[CORDON] * spec.get("unschedulable", 0)),
        free={key: quantity_value(amount) for key, amount in node["status"].get("allocatable", {}).items()},
    )


def claim_of(pod: Json) -> Claim:
    """Return what a scheduled pod takes of its node."""
    is_ours = names.POLICY_LABEL in pod.get("metadata", {}).get("labels", {})
    priority = None if is_ours else pod["spec"].get("priority", 0)
    return Claim(pod["spec"]["nodeName"], priority, _shared(tuple(requests(pod["spec"]).items())))


@lru_cache(maxsize=4096)
def _shared(amounts: Requests) -> Requests:
    """Return one shared copy of equal requests, since most pods request what many others do."""
    return amounts


def nodes_with_room(nodes: Iterable[Node], claims: Iterable[Claim]) -> tuple[Node, ...]:
    """Return each empty node, less what its pods request."""
    by_name = {node.name: node for node in sorted(nodes, key=lambda node: node.name)}
    free = {name: dict(node.free) for name, node in by_name.items()}
    others: dict[str, dict[int, Amounts]] = {name: {} for name in by_name}
    for claim, count in Counter(claims).items():
        if (left := free.get(claim.node)) is not None:
            held = {} if claim.priority is None else others[claim.node].setdefault(claim.priority, {})
            for resource, amount in claim.requests:
                left[resource] = left.get(resource, Decimal(0)) - count * amount
                held[resource] = held.get(resource, Decimal(0)) + count * amount
    return tuple(replace(node, free=free[name], preemptible=others[name]) for name, node in by_name.items())


def read_priorities(cluster: Cluster, pools: Mapping[str, NFPool]) -> dict[str, float]:
    """Read each pool's priority. Without the right to read PriorityClasses, each has the priority 0."""
    try:
        return priorities_of(pools, list(cluster.list("PriorityClass", None)))
    except ApiError as error:
        if error.status == HTTPStatus.FORBIDDEN:
            return {}
        raise


def priorities_of(pools: Mapping[str, NFPool], classes: Sequence[Json]) -> dict[str, float]:
    """Return, for each pool, the priority below which the scheduler would preempt pods for its replicas."""
    named = {each["metadata"]["name"]: each for each in classes}
    default = min((each for each in classes if each.get("globalDefault")), key=lambda each: each["value"], default={})
    priorities = {}
    for name, pool in pools.items():
        chosen = pool.spec.template.to_json().get("spec", {}).get("priorityClassName")
        found = named.get(str(chosen), {}) if chosen else default
        priorities[name] = -math.inf if found.get("preemptionPolicy") == "Never" else found.get("value", 0)
    return priorities
