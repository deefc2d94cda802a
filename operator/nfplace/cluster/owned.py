"""Find the objects that a policy owns. A label does not prove ownership, since anyone can set one."""

from nfplace.api.base import Json
from nfplace.api.names import POLICY_LABEL
from nfplace.cluster.client import Cluster

OWNED_KINDS = ("ConfigMap", "Service", "Deployment", "PodDisruptionBudget")


def is_owned(body: Json, policy_uid: str | None) -> bool:
    """Return whether that policy is the object's controller."""
    owners = body["metadata"].get("ownerReferences") or ()
    return any(owner["uid"] == policy_uid and owner.get("controller") for owner in owners)


def list_owned(cluster: Cluster, policy: Json, kinds: tuple[str, ...] = OWNED_KINDS) -> list[Json]:
    """Return the objects of those kinds that the policy owns."""
    return [body for body in list_labelled(cluster, policy, kinds) if is_owned(body, policy["metadata"]["uid"])]


def list_labelled(cluster: Cluster, policy: Json, kinds: tuple[str, ...] = OWNED_KINDS) -> list[Json]:
    """Return the objects of those kinds that have the policy's label, whoever owns them."""
    namespace, selector = policy["metadata"]["namespace"], f"{POLICY_LABEL}={policy['metadata']['name']}"
    return [body for kind in kinds for body in cluster.list(kind, namespace, labels=selector)]
