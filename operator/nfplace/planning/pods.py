"""Build the pod template, files and address of one replica."""

import hashlib
import json
import math
from dataclasses import dataclass
from decimal import Decimal
from functools import cached_property

from nfplace.api import NFPool, PlacementPolicy, names
from nfplace.api.base import Json
from nfplace.api.bundle import Bundle
from nfplace.api.nf_pool import ReplicaSize
from nfplace.api.placeholders import expand
from nfplace.planning.memo import per_bundle
from nfplace.planning.meter import meter_container

VOLUME = "nfplace"


@dataclass(frozen=True)
class Blueprint:
    """The pod template, configuration files and address of one replica."""

    template: Json
    files: dict[str, str]
    address: str
    meter: Json | None = None  # the pool's setting, not the sidecar container, which may differ between releases

    @cached_property
    def revision(self) -> str:
        """A hash that changes exactly when the pod must be replaced. It must stay the same across releases."""
        return digest([self.template, self.files, *([] if self.meter is None else [self.meter])])


def digest(value: object) -> str:
    """Return a short hash of a JSON value."""
    return hashlib.sha256(json.dumps(value, sort_keys=True).encode()).hexdigest()[:16]


def has_index(pool: NFPool, index: int) -> bool:
    """Return whether the pool allows this replica index. With perReplica, the index needs an entry."""
    return pool.spec.per_replica is None or index < len(pool.spec.per_replica)


def replica_labels(policy: PlacementPolicy, pool: str, index: int) -> dict[str, str]:
    """Return the labels of a replica's pod and its other objects."""
    return {
        names.POLICY_LABEL: policy.name,
        names.POOL_LABEL: pool,
        names.REPLICA_LABEL: names.replica_name(pool, index),
    }


def blueprint(policy: PlacementPolicy, pool: NFPool, index: int) -> Blueprint:
    """Fill in the pool's template for the replica with this index."""
    spec, name = pool.spec, names.replica_name(pool.name, index)
    values = pool.placeholder_values(index)
    template = expand(spec.template.to_json(), values)

    metadata = template.setdefault("metadata", {})
    metadata["labels"] = metadata.get("labels", {}) | replica_labels(policy, pool.name, index)

    if spec.restarted_at:
        metadata["annotations"] = metadata.get("annotations", {}) | {names.RESTARTED_AT: spec.restarted_at}

    pod = template.setdefault("spec", {"containers": [{}]})
    if spec.node_selector:
        pod["nodeSelector"] = pod.get("nodeSelector", {}) | spec.node_selector
    resources = pod["containers"][0].setdefault("resources", {})
    for side, amounts in pod_resources(spec.replica).items():
        resources[side] = resources.get(side, {}) | amounts

    # Mount the whole directory, because the kubelet never updates a subPath.
    pod.setdefault("volumes", []).append({"name": VOLUME, "configMap": {"name": name}})
    for container in pod["containers"] + pod.get("initContainers", []):
        mounts = container.setdefault("volumeMounts", [])
        if all(mount.get("mountPath") != names.MOUNT_PATH for mount in mounts):
            mounts.append({"name": VOLUME, "mountPath": names.MOUNT_PATH, "readOnly": True})

    address = expand(spec.address, values) or f"{name}.{policy.metadata.namespace or 'default'}.svc"
    return Blueprint(template, expand(spec.files or {}, values), address, spec.meter.to_json() if spec.meter else None)


def with_meter(template: Json, pool: NFPool, image: str) -> Json:
    """Add the meter sidecar to a pod template if the pool has one. It goes last, so that its image is pulled last."""
    if pool.spec.meter is None:
        return template
    containers = [*template["spec"]["containers"], meter_container(pool.spec, image)]
    return template | {"spec": template["spec"] | {"containers": containers}}


@per_bundle
def blueprint_of(bundle: Bundle, pool: str, index: int) -> Blueprint:
    """Return the cached blueprint for a replica of one of the bundle's pools."""
    return blueprint(bundle.policy, bundle.pools[pool], index)


def pod_resources(size: ReplicaSize) -> dict[str, dict[str, str]]:
    """Return the requests and limits of the network function's container."""
    whole = size.cpu.value
    ceiling = whole * Decimal(str(size.cp_load.limit_percent)) / 100 if size.cp_load else whole
    request, limit = {"Reserved": (ceiling, whole), "Capped": (ceiling, ceiling), "Dedicated": (whole, whole)}[
        size.cpu_policy
    ]
    return {
        "requests": {"cpu": cores(request), "memory": str(size.memory)},
        "limits": {"cpu": cores(limit), "memory": str(size.memory)},
    }


def cores(amount: Decimal) -> str:
    """Format a CPU amount as the API server does, rounded up to a millicore."""
    millis = math.ceil(amount * 1000)
    return f"{millis}m" if millis % 1000 else str(millis // 1000)
