"""Define the result of the latency model."""

from dataclasses import dataclass
from enum import Enum, auto
from typing import NamedTuple

from nfplace_optimizer.latency.problem import Path
from nfplace_optimizer.status import Status, gap_of


class Replica(NamedTuple):
    """A replica belongs to a pool and serves some requests.

    Attributes:
        pool: The index of its pool.
        requests: The indices of its requests, in ascending order.
    """

    pool: int
    requests: tuple[int, ...]


class Delay(NamedTuple):
    """A delay splits the traffic-weighted mean delay into its parts.

    Attributes:
        propagation_ms: The propagation along links.
        link_queues_ms: The waiting and transmission at links.
        site_queues_ms: The waiting and service at sites.
    """

    propagation_ms: float
    link_queues_ms: float
    site_queues_ms: float


class Limit(Enum):
    """A limit says what keeps a request from being served at a site.

    Attributes:
        SIZE: No replica there is large enough.
        REPLICAS: The pools there run their most replicas.
        SITE_CAPACITY: The site has no capacity for another replica.
        BUDGET: Another replica would exceed the budget.
        LINK: A link on the path is full.
        SITE_RATE: The site's queue is full.
        OWN_DELAY: The request would exceed its delay limit.
        OTHERS_DELAY: It would make another request exceed its delay limit.
    """

    SIZE = auto()
    REPLICAS = auto()
    SITE_CAPACITY = auto()
    BUDGET = auto()
    LINK = auto()
    SITE_RATE = auto()
    OWN_DELAY = auto()
    OTHERS_DELAY = auto()


class Obstacle(NamedTuple):
    """An obstacle says why one site cannot serve an unserved request.

    Attributes:
        site: The name of the site.
        limit: The limit that is in the way.
        link: For `Limit.LINK`, the two ends of the link that is full.
    """

    site: str
    limit: Limit
    link: tuple[str, ...] = ()


class Outcome(NamedTuple):
    """An outcome summarises one method's result, so that methods can be compared.

    Attributes:
        method: The name of the method.
        unserved: The number of unserved requests, required or optional.
        unserved_mbps: Their total traffic.
        mean_delay_ms: The traffic-weighted mean delay.
        replicas: The number of replicas.
        price_per_hour: Their total price.
        degraded: The number of degraded requests.
        migrations: The source pool and the target pool of each migration.
    """

    method: str
    unserved: int
    unserved_mbps: float
    mean_delay_ms: float
    replicas: int
    price_per_hour: float
    degraded: int
    migrations: tuple[tuple[int, int], ...]


@dataclass(frozen=True, slots=True, kw_only=True)
class Solution:
    """A solution is a valid placement, with its mean delay and a lower bound.

    Attributes:
        status: Whether the placement is optimal, only feasible, or leaves a required request unserved.
        replicas: The replicas that run.
        paths: For each request, a path for each entry of its traffic. An unserved request has none.
        delays_ms: For each request, the delay of its slowest path, or 0 if it is unserved.
        unserved: The unserved requests, required or optional, in ascending order.
        obstacles: For each unserved request, what keeps it from each site, the nearest site first.
        degraded: The requests that get less CPU or network than they ask for.
        objective: The traffic-weighted mean delay in ms.
        parts: The parts of that delay.
        bound: A lower bound on the mean delay of any placement that serves as much.
        keeps_headroom: Whether the placement and the bound were computed with the headroom kept free.
        migrations: The source pool and the target pool of each migration that an online method made to find room.
        baselines: For `auto` and `exact`, their own outcome and those of the online methods that they ran.
    """

    status: Status
    replicas: tuple[Replica, ...]
    paths: tuple[tuple[Path, ...], ...]
    delays_ms: tuple[float, ...]
    unserved: tuple[int, ...]
    obstacles: tuple[tuple[Obstacle, ...], ...]
    degraded: tuple[int, ...]
    objective: float
    parts: Delay
    bound: float
    keeps_headroom: bool
    migrations: tuple[tuple[int, int], ...] = ()
    baselines: tuple[Outcome, ...] = ()

    @property
    def gap(self) -> float:
        """Return the relative gap between the objective and its bound."""
        return gap_of(self.objective, self.bound)
