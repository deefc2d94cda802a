"""What a way of steering is given, and what it must do."""

from abc import ABC, abstractmethod
from dataclasses import dataclass
from typing import ClassVar, Literal

from nfplace.api import PlacementPolicy
from nfplace.api.base import Json
from nfplace.cluster.client import Cluster
from nfplace.planning.meter import OWN_IMAGE
from nfplace.planning.snapshot import Snapshot
from nfplace.reconcile.observed import SteeringOutcome
from nfplace.remote.client import Remote
from nfplace.rollout.objects import Objects
from nfplace.rollout.running import Running


@dataclass(frozen=True, kw_only=True)
class Situation:
    """What one attempt to steer may use. The assignment in `running` is complete."""

    snapshot: Snapshot
    running: Running
    cluster: Cluster
    remote: Remote
    image: str = OWN_IMAGE  # the operator's
    reading: int = 0  # it changes whenever the resources and `running` are read again

    def failed(self, reason: str, message: str) -> SteeringOutcome:
        """Return a failure. Nobody knows what the core uses then, so any replica may be in use."""
        everything = frozenset(replica.name for replica in self.running.replicas)
        return SteeringOutcome(holds=False, reason=reason, message=message, failed=True, in_use=everything)


class SteeringMethod(ABC):
    """One way of making a core follow the assignment. An instance serves one generation of one policy."""

    # Each is asked when the assignment changes, and then on a timer. This says which other rounds ask it too.
    also_asked: ClassVar[Literal["never", "unless it failed", "always"]] = "never"

    @abstractmethod
    def steer(self, situation: Situation) -> SteeringOutcome:
        """Make one attempt, which must be safe to repeat. It may raise RemoteError or ApiError."""

    def follow_pods(self, cluster: Cluster, policy: PlacementPolicy, now: float) -> None:  # noqa: B027
        """Keep up with the replicas' pods while the policy is on hold or only recommends. Most cores need nothing."""

    def render(self, snapshot: Snapshot, objects: Objects) -> list[Json]:
        """Return the steering's own objects as `nfplace render` shows them."""
        return []
