"""What a steering module is given, and what it answers."""

from collections.abc import Sequence
from dataclasses import dataclass, field
from typing import Any

from nfplace.api.base import Json
from nfplace.cluster.client import Cluster
from nfplace.planning.meter import OWN_IMAGE
from nfplace.planning.snapshot import Snapshot
from nfplace.remote.client import Remote
from nfplace.rollout.running import Running


@dataclass(frozen=True, kw_only=True)
class Outcome:
    """How far the core follows."""

    holds: bool
    reason: str
    message: str
    failed: bool = False  # as opposed to waiting its turn
    in_use: frozenset[str] = frozenset()  # replicas that the core may still use: none of them begins to drain
    objects: Sequence[Json] | None = None  # the module's own; None leaves them as they are
    again_in: float | None = None  # seconds, where that is sooner than usual


@dataclass(frozen=True, kw_only=True)
class Situation:
    """`running.published` is complete."""

    snapshot: Snapshot
    running: Running
    cluster: Cluster
    remote: Remote
    image: str = OWN_IMAGE  # the operator's
    # For what the module works out. It is emptied when the resources, the objects or the gNBs' identities change.
    memo: dict[str, Any] = field(default_factory=dict)

    def failed(self, reason: str, message: str) -> Outcome:
        """Nobody knows what the core uses now, so any replica may be in use."""
        everything = frozenset(replica.name for replica in self.running.replicas)
        return Outcome(holds=False, reason=reason, message=message, failed=True, in_use=everything)
