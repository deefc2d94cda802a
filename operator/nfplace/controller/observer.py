"""What a round reads of the cluster, and when the last reading will do."""

import math
import threading
from collections.abc import Mapping
from dataclasses import dataclass, replace

from nfplace.api.base import Json
from nfplace.api.bundle import Bundle
from nfplace.api.names import POLICY_LABEL
from nfplace.cluster.client import Cluster
from nfplace.cluster.owned import is_owned, list_labelled
from nfplace.controller.hold import HoldError
from nfplace.controller.resources import read_bundle, require_alive
from nfplace.rollout.adoption import adoptable
from nfplace.rollout.nodes import NodeState
from nfplace.rollout.outages import Outages, with_outages
from nfplace.rollout.running import Running, read_running

# A watch can fall silent without ending, so everything is read again after so many intervals, or seconds.
_RESYNC_INTERVALS, _RESYNC_SECONDS = 10, 300


@dataclass(frozen=True, kw_only=True)
class Observation:
    """A policy's resources and objects."""

    bundle: Bundle  # the same object for as long as no spec changes, so that what was worked out from it is kept
    as_read: Bundle  # with the resources' present status
    lacking: HoldError | None  # why some pools are not among them
    running: Running
    foreign: frozenset[str]  # the names of other people's objects that have the policy's label
    reused: bool = False  # from an earlier round, so nothing may be carried out on it


class Observer:
    """Reads for one policy. `changed` is set by whoever learns that something of it has changed."""

    def __init__(self, cluster: Cluster, nodes: Mapping[str, NodeState], changed: threading.Event) -> None:
        self._cluster, self._nodes, self._changed = cluster, nodes, changed
        self._last: Observation | None = None
        self._holds_until = 0.0
        self._outages: Outages = {}
        self.refused: dict[str, str] = {}  # what the last round could not write

    def forget(self) -> None:
        """The next round reads afresh."""
        self._changed.set()

    def observe(self, policy: Json, now: float) -> Observation:
        """Raises HoldError unless the policy can be planned."""
        last = self._last
        same_spec = last and last.bundle.policy.metadata.generation == policy["metadata"]["generation"]
        if last and same_spec and now < self._holds_until and not self._changed.is_set():
            return replace(last, reused=True)

        self._changed.clear()
        self._last = None
        as_read, lacking = read_bundle(self._cluster, policy)
        bundle = last.bundle if last and last.bundle.versions == as_read.versions else as_read
        del last  # or two copies of every object would be held at once
        running, foreign = self.read_running(policy, bundle, now)
        resync = min(_RESYNC_INTERVALS * bundle.policy.spec.interval.seconds, _RESYNC_SECONDS)
        self._holds_until = min(now + resync, running.review_at or math.inf)
        self._last = Observation(bundle=bundle, as_read=as_read, lacking=lacking, running=running, foreign=foreign)
        return self._last

    def read_running(self, policy: Json, bundle: Bundle, now: float) -> tuple[Running, frozenset[str]]:
        """What the policy has in the cluster now, and the names of what only has its label."""
        metadata, labelled = policy["metadata"], list_labelled(self._cluster, policy)
        objects = [body for body in labelled if is_owned(body, metadata["uid"])]
        others = (body for body in labelled if not is_owned(body, metadata["uid"]))
        foreign = frozenset(body["metadata"]["name"] for body in others)
        if foreign and (ownerless := adoptable(labelled, bundle.policy.name)):
            require_alive(self._cluster, policy)
            objects += ownerless
        pods = self._cluster.list("Pod", metadata["namespace"], labels=f"{POLICY_LABEL}={bundle.policy.name}")
        refused, self.refused = self.refused, {}
        running = read_running(objects, pods, bundle.pools, refused, now, self._nodes)
        running, self._outages = with_outages(running, self._outages, bundle.pools, now)
        return running, foreign
