"""Define the input of the vRAN model."""

from __future__ import annotations

import math
from dataclasses import dataclass, fields
from enum import StrEnum
from typing import NamedTuple

from nfplace_optimizer.arguments import require_amount, require_headroom
from nfplace_optimizer.network import Link


class Split(StrEnum):
    """A split says where the chain of PHY, MAC and PDCP is cut between a DU and its CU.

    Attributes:
        NONE: All three run at the DU, which sends to the core.
        S1: PDCP runs at a CU.
        S2: MAC and PDCP run at a CU.
        S3: All three run at a CU.
    """

    NONE = "none"
    S1 = "S1"
    S2 = "S2"
    S3 = "S3"

    @property
    def hosted(self) -> int:
        """Return the number of functions that run at the CU."""
        return SPLITS.index(self)

    @property
    def max_delay_ms(self) -> float:
        """Return the longest delay that the split allows on the path to the CU."""
        return (math.inf, 30.0, 2.0, 0.25)[self.hosted]

    def flow_mbps(self, load_mbps: float) -> float:
        """Return the Mbps that a DU with this load sends."""
        return (load_mbps, load_mbps, 1.02 * load_mbps + 1.5, 2500.0)[self.hosted]

    def load_mbps(self, flow_mbps: float) -> float | None:
        """Return the load of a DU that sends this flow, or None for S3, whose flow is constant."""
        return (flow_mbps, flow_mbps, max(0.0, flow_mbps - 1.5) / 1.02, None)[self.hosted]


SPLITS = tuple(Split)


class Work(NamedTuple):
    """The work says how many cores each function uses for one Mbps of load.

    Attributes:
        phy: The cores per Mbps of the physical layer.
        mac: The cores per Mbps of MAC.
        pdcp: The cores per Mbps of PDCP.
    """

    phy: float
    mac: float
    pdcp: float

    def at_du(self, split: Split) -> float:
        """Return the cores per Mbps that the split leaves at the DU."""
        return sum(self[: 3 - split.hosted])

    def at_cu(self, split: Split) -> float:
        """Return the cores per Mbps that the split moves to the CU."""
        return sum(self[3 - split.hosted :])


def _require_amounts(owner: DU | CU | Problem, where: str, *unlimited: str) -> None:
    """Require every float field of the owner to be 0 or more, and finite unless it is named in `unlimited`."""
    for name in (field.name for field in fields(owner) if field.type == "float"):
        if (value := getattr(owner, name)) != math.inf or name not in unlimited:
            require_amount(where + name, value)


@dataclass(frozen=True, slots=True, kw_only=True)
class DU:
    """A DU (distributed unit) is a base station with a server of its own.

    Attributes:
        site: The name of its site.
        load_mbps: Its traffic.
        cores: The cores of its server.
        function_cost: The cost of each function that runs here.
        core_cost: The cost of each core in use here.
        optional: Whether it is served only after all required DUs that can be.
        area: The name of its area, if any. An area's DUs take one split and one CU, and are required if any of them is.

    Raises:
        ValueError: An amount is out of range.
    """

    site: str
    load_mbps: float
    cores: float
    function_cost: float = 0.0
    core_cost: float = 0.0
    optional: bool = False
    area: str | None = None

    def __post_init__(self) -> None:
        _require_amounts(self, f"the DU at {self.site!r}: ", "cores")


@dataclass(frozen=True, slots=True, kw_only=True)
class CU:
    """A CU (central unit) may be opened at a site, to run functions for DUs.

    Attributes:
        name: The name that messages use for it.
        site: The name of its site.
        cores: The cores that it has.
        usable_mbps: The limit on the total load of its DUs.
        max_units: The most DUs or areas that it may serve, or None for no limit.
        open_cost: The fixed cost of being open.
        function_cost: The cost of each function that runs here.
        core_cost: The cost of each core in use here.
        mbps_cost: The cost of each Mbps of its DUs' load.
        always_open: Whether it is open even if it serves no DU.

    Raises:
        ValueError: An amount is out of range.
    """

    name: str
    site: str
    cores: float
    usable_mbps: float = math.inf
    max_units: int | None = None
    open_cost: float = 0.0
    function_cost: float = 0.0
    core_cost: float = 0.0
    mbps_cost: float = 0.0
    always_open: bool = False

    def __post_init__(self) -> None:
        _require_amounts(self, f"CU {self.name!r}: ", "cores", "usable_mbps")
        if self.max_units is not None and self.max_units < 1:
            raise ValueError(f"CU {self.name!r}: max_units must be 1 or more, not {self.max_units!r}")


@dataclass(frozen=True, slots=True, kw_only=True)
class Problem:
    """A problem asks which CUs to open, and for each DU's CU, split and paths.

    DUs and CUs are identified by index.

    Attributes:
        sites: The names of all sites.
        links: The links between them. Parallel links count as one.
        core: The site to which a DU without a split sends.
        dus: The DUs to serve.
        cus: The CUs that may be opened.
        work: The cores that each function uses per Mbps.
        routing_cost: The cost of each Mbps and km.
        link_costs: Entries of a link's two ends and its own cost per Mbps, which replaces `routing_cost` there.
        paths: The number of quickest paths over which a flow may be spread.
        splits: The splits that may be chosen.
        max_delay_ms: The limit on the delay of a path to a CU, whatever the split.
        max_open: The most CUs that may be open, or None for no limit.
        min_centralisation: The share of the served DUs' functions that must run at CUs.
        headroom: The share of all cores, usable Mbps and link capacity that a fresh plan keeps free.

    Raises:
        ValueError: A value is out of range, a site or link is unknown, a link has two costs, or `max_open` is below the
            number of CUs that are always open.
    """

    sites: tuple[str, ...]
    links: tuple[Link, ...]
    core: str
    dus: tuple[DU, ...]
    cus: tuple[CU, ...]
    work: Work
    routing_cost: float = 0.0
    link_costs: tuple[tuple[str, str, float], ...] = ()
    paths: int = 3
    splits: tuple[Split, ...] = SPLITS
    max_delay_ms: float = math.inf
    max_open: int | None = None
    min_centralisation: float = 0.0
    headroom: float = 0.0

    def __post_init__(self) -> None:
        _require_amounts(self, "", "max_delay_ms")
        named = {self.core, *(du.site for du in self.dus), *(cu.site for cu in self.cus)}
        if unknown := named.union(*(link[:2] for link in self.links)).difference(self.sites):
            raise ValueError(f"the site {min(unknown)!r} is not one of sites")
        for link in self.links:
            if not (0 <= link.delay_ms < math.inf and 0 <= link.length_km < math.inf and link.capacity_mbps > 0):
                raise ValueError(f"{link} needs a finite delay and length, 0 or more, and a capacity above 0")
        self._require_link_costs()
        if not all(0 <= cores < math.inf for cores in self.work):
            raise ValueError(f"work must be finite numbers, 0 or more, not {self.work!r}")
        if self.paths < 1:
            raise ValueError(f"paths must be 1 or more, not {self.paths!r}")
        if self.max_open is not None and self.max_open < (least := sum(cu.always_open for cu in self.cus)):
            raise ValueError(f"max_open must be at least the {least} CUs that are always open, not {self.max_open!r}")
        if self.min_centralisation > 1:
            raise ValueError(f"min_centralisation must be a share from 0 to 1, not {self.min_centralisation!r}")
        require_headroom(self.headroom)

    def _require_link_costs(self) -> None:
        unpriced = {frozenset(link[:2]) for link in self.links} if self.link_costs else set()
        for first, second, cost in self.link_costs:
            require_amount(f"the cost of the link from {first!r} to {second!r}", cost)
            if (ends := frozenset((first, second))) not in unpriced:
                raise ValueError(f"link_costs names {first!r} and {second!r} twice, or no link joins them")
            unpriced.remove(ends)
