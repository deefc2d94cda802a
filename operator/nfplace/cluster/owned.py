"""The objects that a policy made. A label alone proves nothing: anyone can set one."""

from nfplace.api.base import Json
from nfplace.api.names import POLICY_LABEL
from nfplace.cluster.client import Cluster

OWNED_KINDS = ("ConfigMap", "Service", "Deployment", "PodDisruptionBudget")


def is_owned(body: Json, policy_uid: str | None) -> bool:
    """Whether that policy is the object's controller."""
    owners = body["metadata"].get("ownerReferences") or ()
    return any(owner["uid"] == policy_uid and owner.get("controller") for owner in owners)


def list_owned(cluster: Cluster, policy: Json, kinds: tuple[str, ...] = OWNED_KINDS) -> list[Json]:
    """The policy's objects of those kinds."""
    metadata = policy["metadata"]
    return [
        body
        for kind in kinds
        for body in cluster.list(kind, metadata["namespace"], labels=f"{POLICY_LABEL}={metadata['name']}")
        if is_owned(body, metadata["uid"])
    ]
