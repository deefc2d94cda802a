"""Define the input of the latency model."""

import math
from collections.abc import Iterable
from dataclasses import dataclass
from itertools import pairwise
from typing import NamedTuple

from nfplace_optimizer.arguments import require_headroom
from nfplace_optimizer.network import Link, Network
from nfplace_optimizer.pool import FITS

Path = tuple[str, ...]  # the sites on the way, from the station to the site that serves it


def candidate_paths(
    links: Iterable[Link], stations: Iterable[str], sites: Iterable[str], count: int = 3
) -> tuple[Path, ...]:
    """Find the shortest paths from each station to each site, for `Problem.paths`.

    Args:
        links: The links of the network.
        stations: The places where traffic starts.
        sites: The sites that may serve it.
        count: The most paths for each station and site.

    Returns:
        The paths, with the quickest of each station and site first.
    """
    stations, sites = sorted(set(stations)), sorted(set(sites))
    network = Network([*stations, *sites], links)
    return tuple(path for start in stations for site in sites for path in network.shortest_paths(start, site, count))


def _require(holds: bool, message: str) -> None:
    if not holds:
        raise ValueError(message)


class Resources(NamedTuple):
    """Resources are amounts in any units, as long as services, pools and sites use the same ones.

    Attributes:
        cpu: The amount of CPU.
        storage: The amount of storage.
        network: The amount of network capacity.
    """

    cpu: float
    storage: float
    network: float


_NETWORK_ONLY, _UNLIMITED = Resources(0.0, 0.0, 1.0), Resources(math.inf, math.inf, math.inf)


@dataclass(frozen=True, slots=True, kw_only=True)
class Service:
    """A service says what its requests need from a replica, and where they may be served.

    Attributes:
        per_mbps: The resources that each Mbps of a request needs.
        cpu_degradation: The share of its CPU that a required request gives up rather than go unserved.
        network_degradation: The share of its network that it gives up likewise.
        max_delay_ms: The limit on the delay of each of a request's paths.
        sites: The sites that may serve it, or None for all.

    Raises:
        ValueError: A value is out of range.
    """

    per_mbps: Resources = _NETWORK_ONLY
    cpu_degradation: float = 0.0
    network_degradation: float = 0.0
    max_delay_ms: float = math.inf
    sites: frozenset[str] | None = None

    def __post_init__(self) -> None:
        _require(all(0 <= n < math.inf for n in self.per_mbps), f"per_mbps must be finite and 0 or more: {self}")
        shares = self.cpu_degradation, self.network_degradation
        _require(all(0 <= share < 1 for share in shares), f"a degradation must be a share from 0 to below 1: {self}")
        _require(self.max_delay_ms >= 0, f"max_delay_ms must be 0 or more: {self}")


@dataclass(frozen=True, slots=True, kw_only=True)
class Site:
    """A site limits the replicas that run there, and has a queue. A site that a problem omits has no limits.

    Attributes:
        name: The name that pools and links use for the site.
        capacity: The limit on the total capacity of its replicas.
        rate_mbps: The service rate of its queue. An infinite rate means no queue.

    Raises:
        ValueError: A value is out of range.
    """

    name: str
    capacity: Resources = _UNLIMITED
    rate_mbps: float = math.inf

    def __post_init__(self) -> None:
        _require(all(n >= 0 for n in self.capacity), f"site {self.name!r}: capacity must be 0 or more")
        _require(self.rate_mbps > 0, f"site {self.name!r}: rate_mbps must be above 0")


@dataclass(frozen=True, slots=True, kw_only=True)
class Pool:
    """A pool runs interchangeable replicas at one site.

    Attributes:
        name: The name that messages use for the pool.
        site: The name of its site.
        capacity: The resources of one replica.
        max_replicas: The most replicas that may run.
        min_replicas: The fewest replicas that must run, even if they are empty.
        price_per_hour: The price of one replica.
        max_units: The most requests that one replica may hold, or None for no limit.

    Raises:
        ValueError: A value is out of range.
    """

    name: str
    site: str
    capacity: Resources
    max_replicas: int
    min_replicas: int = 0
    price_per_hour: float = 0.0
    max_units: int | None = None

    def __post_init__(self) -> None:
        where = f"pool {self.name!r}:"
        _require(all(0 < n < math.inf for n in self.capacity), f"{where} capacity must be finite and above 0")
        _require(0 <= self.min_replicas <= self.max_replicas, f"{where} min_replicas must be from 0 to max_replicas")
        _require(0 <= self.price_per_hour < math.inf, f"{where} price_per_hour must be finite and 0 or more")
        _require(self.max_units is None or self.max_units >= 1, f"{where} max_units must be 1 or more")


class Request(NamedTuple):
    """A request is traffic that must all go to one replica.

    Attributes:
        service: The index of its service.
        traffic: Pairs of a station and its Mbps. Several stations all take their paths of the same rank.
        optional: Whether it may go unserved without making the status Short.
        stays: The number of further arrivals after which it leaves, or None if it never does. A request that leaves
            affects only the online methods, and is in no solution.
    """

    service: int
    traffic: tuple[tuple[str, float], ...]
    optional: bool = False
    stays: int | None = None


@dataclass(frozen=True, slots=True, kw_only=True)
class Problem:
    """A problem asks for a site, a path and a replica for each request.

    Pools, services and requests are identified by index.

    Attributes:
        links: The links of the network, with at most one between any two sites.
        paths: The paths that may be taken, the quickest first, as `candidate_paths` returns them.
        pools: The pools of replicas.
        services: The services that the requests refer to.
        requests: The requests. For the online methods they arrive in this order, but the required ones first.
        sites: The sites that have limits or a queue.
        budget_per_hour: The limit on the total price of the replicas.
        packet_bytes: The size of a packet, which scales the queueing delays.
        max_utilisation: The largest share of its rate that a queue may carry.
        headroom: The share of each replica and queue that a fresh plan keeps free.

    Raises:
        ValueError: A value is out of range, a link or site is repeated, a path does not follow the links, or the pools'
            `min_replicas` exceed the budget or a site's capacity.
    """

    links: tuple[Link, ...]
    paths: tuple[Path, ...]
    pools: tuple[Pool, ...]
    services: tuple[Service, ...]
    requests: tuple[Request, ...]
    sites: tuple[Site, ...] = ()
    budget_per_hour: float = math.inf
    packet_bytes: int = 500
    max_utilisation: float = 0.99
    headroom: float = 0.0

    def __post_init__(self) -> None:
        _require(self.packet_bytes > 0, f"packet_bytes must be above 0, not {self.packet_bytes!r}")
        _require(0 < self.max_utilisation < 1, "max_utilisation must be a share above 0 and below 1")
        require_headroom(self.headroom)
        self._require_network()
        self._require_room_for_minimums()
        for number, (service, traffic, _, stays) in enumerate(self.requests):
            if not 0 <= service < len(self.services):
                raise ValueError(f"request {number} names service {service}, but there are {len(self.services)}")
            if not traffic or not all(0 <= mbps < math.inf for _, mbps in traffic):
                raise ValueError(f"request {number} needs traffic of finite Mbps, 0 or more, not {traffic!r}")
            if stays is not None and stays < 0:
                raise ValueError(f"request {number} must stay for 0 or more arrivals, not {stays!r}")

    def _require_network(self) -> None:
        joined: set[tuple[str, str]] = set()
        for link in self.links:
            if not (0 <= link.delay_ms < math.inf and link.capacity_mbps > 0):
                raise ValueError(f"a link needs a finite delay, 0 or more, and a capacity above 0: {link}")
            if (link.origin, link.target) in joined:
                raise ValueError(f"two links join {link.origin} and {link.target}; make them one")
            joined |= {(link.origin, link.target), (link.target, link.origin)}
        for path in self.paths:
            if not (path and len(set(path)) == len(path) and joined.issuperset(pairwise(path))):
                raise ValueError(f"a path must follow links and visit no site twice: {path}")

    def _require_room_for_minimums(self) -> None:
        least = sum(pool.min_replicas * pool.price_per_hour for pool in self.pools)
        _require(least <= self.budget_per_hour * FITS, f"the budget must cover min_replicas, at {least:g} an hour")
        _require(len({site.name for site in self.sites}) == len(self.sites), "a site is listed twice")
        for site in self.sites:
            for n, most in enumerate(site.capacity):
                least = sum(pool.min_replicas * pool.capacity[n] for pool in self.pools if pool.site == site.name)
                _require(least <= most * FITS, f"site {site.name!r} has no room for min_replicas")
