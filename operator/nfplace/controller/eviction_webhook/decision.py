"""Decide whether a pod's eviction must wait. Any of the operator's pods can tell, from the cluster alone."""

from nfplace.api import names
from nfplace.api.base import Json
from nfplace.api.policy_status import PolicyStatus, unix_time
from nfplace.cluster.client import Cluster
from nfplace.controller.observe.resources import read_policy
from nfplace.controller.settings import Settings
from nfplace.rollout.nodes import state_of, why_evicting

# A drain evicts within milliseconds of its cordon. A leader that has not taken it up in so long never will.
NOTICE_SECONDS = 60
_MOST_REMEMBERED = 10_000


class Evictions:
    """Holds up only the evictions that the leader is at work on, or is about to be."""

    def __init__(self, cluster: Cluster, settings: Settings) -> None:
        self._cluster, self._settings = cluster, settings
        self._first_asked: dict[str, float] = {}

    def why_held(self, namespace: str, name: str, now: float) -> str | None:
        """Say why the pod's eviction must wait, or return None to let it through. Raises ApiError."""
        if self._settings.namespaces and namespace not in self._settings.namespaces:
            return None
        pods = self._cluster.list(
            "Pod", namespace, labels=f"{names.POLICY_LABEL},{names.REPLICA_LABEL}", fields=f"metadata.name={name}"
        )
        if not (pod := next(pods, None)) or not pod["spec"].get("nodeName"):
            return None
        node = self._cluster.get("Node", None, pod["spec"]["nodeName"])
        policy = read_policy(
            self._cluster, namespace, pod["metadata"]["labels"][names.POLICY_LABEL], self._settings.selector
        )
        if not (node and policy and why_evicting(pod, state_of(node))):
            return None
        if len(self._first_asked) > _MOST_REMEMBERED:
            self._first_asked.clear()
        return held_for(pod, policy, now, self._first_asked.setdefault(pod["metadata"]["uid"], now))


def held_for(pod: Json, policy: Json, now: float, first_asked: float) -> str | None:
    """Say what a replica's pod on a leaving node waits for, if anything."""
    replica, status = (
        pod["metadata"]["labels"][names.REPLICA_LABEL],
        PolicyStatus.model_validate(policy.get("status", {})),
    )
    own = (each for each in pod["status"].get("containerStatuses", [{}]) if each.get("name") != names.METER)
    serves = "deletionTimestamp" not in pod["metadata"] and all(container.get("ready") for container in own)
    if not serves or policy["spec"]["mode"] != "Apply":
        return None
    for eviction in status.evictions or ():
        if eviction.replica == replica:
            waits = now < unix_time(eviction.until)
            return (
                f"{replica} goes by itself: {eviction.message}; held until {eviction.until} at most" if waits else None
            )
    return f"{replica} is about to get a successor" if now < first_asked + NOTICE_SECONDS else None
