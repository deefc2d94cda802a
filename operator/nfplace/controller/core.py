"""What the core has to say on a rollout: whether it follows the assignment, and which replicas still have work."""

import contextlib
import weakref
from collections.abc import Callable
from dataclasses import replace
from typing import Any

from pydantic import ValidationError

from nfplace import steering
from nfplace.api import PlacementPolicy
from nfplace.api.base import Json
from nfplace.cluster.client import ApiError, Cluster
from nfplace.load.sessions import still_busy
from nfplace.planning.meter import OWN_IMAGE
from nfplace.planning.pods import has_index
from nfplace.planning.snapshot import Health, Snapshot
from nfplace.remote.client import Remote
from nfplace.rollout.running import Running
from nfplace.steering import router
from nfplace.steering.interface import Outcome, Situation

_POLL_SECONDS = 3
_LONGEST_RETRY_SECONDS = 30


class Core:
    """Asks the core no more often than it must: many rounds may run in one interval."""

    def __init__(self, cluster: Cluster, remote: Remote, image: str = OWN_IMAGE) -> None:
        self._cluster, self._remote, self._image = cluster, remote, image
        self._steered_for: object = None
        self._memo: dict[str, Any] = {}
        self._memo_of: Callable[[], Running | None] = lambda: None  # weak, as a policy's objects take much memory
        self._memo_for: object = None
        self._failures = 0
        self._steer_at = self._ask_at = 0.0
        self._asked: frozenset[str] = frozenset()
        self._busy: frozenset[str] = frozenset()
        self.outcome: Outcome | None = None

    @property
    def deadlines(self) -> tuple[float, ...]:
        return self._steer_at, self._ask_at

    def consult(self, snapshot: Snapshot, running: Running) -> Snapshot:
        """The snapshot, with the replicas that are still in use or busy."""
        spec = snapshot.bundle.policy.spec
        if spec.mode != "Apply" or spec.steering is None:
            self.outcome = None
            self._follow_pods(snapshot.bundle.policy, snapshot.now)
        else:
            if self._memo_of() is not running or self._memo_for != (snapshot.gnbs.tacs, snapshot.gnbs.groups):
                self._memo, self._memo_of = {}, weakref.ref(running)
            self._memo_for = snapshot.gnbs.tacs, snapshot.gnbs.groups
            cluster, remote, image, memo = self._cluster, self._remote, self._image, self._memo
            self._steer(
                Situation(snapshot=snapshot, running=running, cluster=cluster, remote=remote, image=image, memo=memo)
            )
        in_use = self.outcome.in_use if self.outcome else frozenset()
        return replace(snapshot, drains=replace(snapshot.drains, in_use=in_use, busy=self._still_busy(snapshot)))

    def hold(self, policy: Json, now: float) -> None:
        """What goes on in a round that plans nothing."""
        with contextlib.suppress(ValidationError, ApiError):  # the hold's own reason must reach the status
            self._follow_pods(PlacementPolicy.model_validate(policy | {"status": None}), now)

    def _follow_pods(self, policy: PlacementPolicy, now: float) -> None:
        if policy.spec.steering and policy.spec.steering.router:
            router.follow_pods(self._cluster, policy, policy.spec.steering.router, now)

    def _steer(self, situation: Situation) -> None:
        now, policy, published = situation.snapshot.now, situation.snapshot.bundle.policy, situation.running.published
        subject = (policy.metadata.generation, published.generation)
        if not published.complete:  # this round publishes, and the next one steers
            waiting = replace(situation.failed("Waiting", "no complete assignment is published yet"), failed=False)
            self.outcome = waiting if published.generation else replace(waiting, in_use=frozenset())
            self._steered_for = None
            return
        routed = policy.spec.steering and policy.spec.steering.router  # its table follows every pod, with no pause
        if self.outcome and self._steered_for == subject and now < self._steer_at and not routed:
            if self.outcome.failed:
                self.outcome = situation.failed(self.outcome.reason, self.outcome.message)
                return
            if policy.spec.steering and not policy.spec.steering.open5gs:  # its file also follows pods and TACs
                return

        try:
            self.outcome = steering.steer(situation)
        except ApiError as error:  # it must not hold up the assignment
            self.outcome = situation.failed("ApiError", str(error))
        self._steered_for = subject
        self._failures = self._failures + 1 if self.outcome.failed else 0
        retry = min(2 ** min(self._failures, 10), _LONGEST_RETRY_SECONDS) if self._failures else _POLL_SECONDS
        settled = self.outcome.holds or self.outcome.reason == "RestartNeeded"
        self._steer_at = now + (self.outcome.again_in or (policy.spec.interval.seconds if settled else retry))

    def _still_busy(self, snapshot: Snapshot) -> frozenset[str]:
        spec, pools, now = snapshot.bundle.policy.spec, snapshot.bundle.pools, snapshot.now
        if spec.mode != "Apply" or spec.stability.drain_until is None:
            return frozenset()
        due = {
            replica.name: pools[replica.pool].placeholder_values(replica.index)
            if replica.pool in pools and has_index(pools[replica.pool], replica.index)
            else {"name": replica.name, "index": str(replica.index)}
            for replica in snapshot.replicas
            if replica.health == Health.READY and replica.draining_since is not None
            if now >= replica.draining_since + spec.stability.drain.seconds
        }
        if not due:
            self._busy = frozenset()
        elif now >= self._ask_at or due.keys() - self._asked:
            self._busy = still_busy(self._remote, spec.stability.drain_until, due)
            self._ask_at = now + spec.interval.seconds
        self._asked = frozenset(due)
        return self._busy
