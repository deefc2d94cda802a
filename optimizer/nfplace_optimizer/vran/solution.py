"""Define the result of the vRAN model."""

import math
from collections import defaultdict
from dataclasses import dataclass
from itertools import pairwise
from typing import Literal, NamedTuple

from nfplace_optimizer.status import Status, gap_of
from nfplace_optimizer.vran.problem import Split


class Flow(NamedTuple):
    """A flow is the traffic that a DU sends along one path.

    Attributes:
        sites: The path, from the DU's site to its CU's site or the core.
        mbps: The rate on that path.
    """

    sites: tuple[str, ...]
    mbps: float


class Placement(NamedTuple):
    """A placement says how one DU is served.

    Attributes:
        split: Its functional split.
        cu: The index of its CU, or None if the split is `Split.NONE`.
        flows: Its traffic on each path that it uses.
    """

    split: Split
    cu: int | None
    flows: tuple[Flow, ...]


class Costs(NamedTuple):
    """The costs are the parts of the objective.

    Attributes:
        du_functions: The cost of the functions that run at DUs.
        du_cores: The cost of the cores in use at DUs.
        cu_open: The fixed cost of the open CUs.
        cu_functions: The cost of the functions that run at CUs.
        cu_cores: The cost of the cores in use at CUs.
        cu_traffic: The cost of the load through CUs.
        routing: The cost of the flows on links.
    """

    du_functions: float
    du_cores: float
    cu_open: float
    cu_functions: float
    cu_cores: float
    cu_traffic: float
    routing: float


class Iteration(NamedTuple):
    """An iteration records one step of Benders decomposition.

    Attributes:
        lower: The lower bound after the step.
        upper: The cost of the best plan so far, which is infinite until there is one.
        cut: The kind of cut that was added, or None in the last entry.
    """

    lower: float
    upper: float
    cut: Literal["feasibility", "optimality"] | None


@dataclass(frozen=True, slots=True, kw_only=True)
class Solution:
    """A solution is a valid plan, with its cost and a lower bound.

    Attributes:
        status: Whether the plan is optimal, only feasible, or leaves a required DU unserved.
        placements: The placement of each DU, or None if it is unserved.
        open_cus: The indices of the open CUs.
        costs: The parts of the objective.
        bound: A lower bound on the cost of any plan that serves as much within the same limits.
        headroom_kept: Whether the plan keeps the headroom of CUs and links free.
        iterations: The steps of the method `benders`. Other methods leave this empty.
    """

    status: Status
    placements: tuple[Placement | None, ...]
    open_cus: tuple[int, ...]
    costs: Costs
    bound: float
    headroom_kept: bool = False
    iterations: tuple[Iteration, ...] = ()

    @property
    def objective(self) -> float:
        """Return the total cost."""
        return math.fsum(self.costs)

    @property
    def gap(self) -> float:
        """Return the relative gap between the objective and its bound."""
        return gap_of(self.objective, self.bound)

    @property
    def centralisation(self) -> float:
        """Return the share of the served DUs' functions that run at CUs."""
        hosted = [placement.split.hosted for placement in self.placements if placement]
        return sum(hosted) / (3 * len(hosted)) if hosted else 0.0

    def link_mbps(self) -> dict[tuple[str, str], float]:
        """Return the Mbps on each direction of a link that is in use, by its (from, to) sites."""
        carried: dict[tuple[str, str], float] = defaultdict(float)
        for placement in filter(None, self.placements):
            for sites, mbps in placement.flows:
                for hop in pairwise(sites if mbps else ()):
                    carried[hop] += mbps
        return dict(carried)
