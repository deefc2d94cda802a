"""Where a new replica could start: the room on the nodes, and the names that are not free.

This reads every pod of the cluster, so a round does it only when its plan would start something.
"""

from collections.abc import Iterable
from decimal import Decimal
from http import HTTPStatus

from nfplace.api.base import Json
from nfplace.api.units import quantity_value
from nfplace.cluster.client import ApiError, Cluster
from nfplace.cluster.owned import is_owned
from nfplace.planning.room import Node, requests

_HOLDS_ROOM = "spec.nodeName!=,status.phase!=Succeeded,status.phase!=Failed"


def read_nodes(cluster: Cluster) -> tuple[Node, ...] | None:
    """None if the operator may not look beyond its namespaces: then the scheduler's refusal is the only sign."""
    try:
        return nodes_with_room(cluster.list("Node", None), cluster.list("Pod", None, fields=_HOLDS_ROOM))
    except ApiError as error:
        if error.status == HTTPStatus.FORBIDDEN:
            return None
        raise


def nodes_with_room(nodes: Iterable[Json], pods: Iterable[Json]) -> tuple[Node, ...]:
    """Each node's allocatable resources, less what its pods request."""
    found, free = [], {}
    for node in nodes:
        name, spec = node["metadata"]["name"], node.get("spec", {})
        free[name] = {key: quantity_value(amount) for key, amount in node["status"].get("allocatable", {}).items()}
        cordon = [{"key": "node.kubernetes.io/unschedulable", "effect": "NoSchedule"}] * spec.get("unschedulable", 0)
        taints = (*spec.get("taints", ()), *cordon)
        found.append(Node(name=name, labels=node["metadata"].get("labels", {}), taints=taints, free=free[name]))
    for pod in pods:
        if (left := free.get(pod["spec"]["nodeName"])) is not None:
            for resource, amount in requests(pod["spec"]).items():
                left[resource] = left.get(resource, Decimal(0)) - amount
    return tuple(found)


def read_taken_names(cluster: Cluster, policy: Json) -> frozenset[str]:
    """The names of other people's objects, of the kinds that a replica has."""
    return frozenset(
        body["metadata"]["name"]
        for kind in ("ConfigMap", "Service", "Deployment")
        for body in cluster.list(kind, policy["metadata"]["namespace"], metadata_only=True)
        if not is_owned(body, policy["metadata"]["uid"])
    )
