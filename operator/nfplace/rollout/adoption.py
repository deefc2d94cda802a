"""Objects that a restore from a backup has left without an owner, and that are verifiably a policy's own."""

from collections.abc import Sequence

from nfplace.api import names
from nfplace.api.base import Json
from nfplace.planning.pods import VOLUME
from nfplace.rollout.checksummed import read_checksummed


def adoptable(labelled: Sequence[Json], policy: str) -> list[Json]:
    """Return the orphans that are the policy's own.

    Labels alone prove nothing: a replica needs a file with a valid digest, or a Deployment that the operator built.
    """
    replicas = {body["metadata"]["name"] for body in labelled if _proves_replica(body, policy)}
    has_run = bool(replicas) or any(read_checksummed(body, names.ASSIGNMENT_FILE) for body in labelled)

    def is_own(body: Json) -> bool:
        name, labels = body["metadata"]["name"], body["metadata"]["labels"]
        if names.REPLICA_LABEL not in labels:  # a shard, a budget, or an object of the steering
            return has_run and (name.startswith(f"{policy}.") or names.ROLE_LABEL in labels)
        if labels[names.REPLICA_LABEL] != name or name not in replicas:
            return False
        if body["kind"] == "Service":
            return bool(body["spec"].get("selector") == _selector(name, policy))
        return _proves_replica(body, policy) if body["kind"] == "Deployment" else body["kind"] == "ConfigMap"

    return [
        body
        for body in labelled
        if not body["metadata"].get("ownerReferences") and "deletionTimestamp" not in body["metadata"]
        if body["metadata"]["labels"].get(names.MANAGED_BY) == "nfplace" and is_own(body)
    ]


def _proves_replica(body: Json, policy: str) -> bool:
    name = body["metadata"]["name"]
    if body["kind"] == "ConfigMap":
        return bool((read_checksummed(body, names.REPLICA_FILE) or {}).get("name") == name)
    if body["kind"] != "Deployment" or names.REVISION not in body["metadata"].get("annotations", {}):
        return False
    volumes = body["spec"]["template"]["spec"].get("volumes") or ()
    mounts_file = any(each["name"] == VOLUME and each.get("configMap", {}).get("name") == name for each in volumes)
    return mounts_file and body["spec"]["selector"] == {"matchLabels": _selector(name, policy)}


def _selector(replica: str, policy: str) -> dict[str, str]:
    return {names.POLICY_LABEL: policy, names.POOL_LABEL: replica.rpartition("-")[0], names.REPLICA_LABEL: replica}
