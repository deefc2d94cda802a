"""What a round starts from."""

from collections.abc import Callable
from dataclasses import dataclass

from nfplace_optimizer.mobility.problem import Problem
from nfplace_optimizer.mobility.solution import Sites, Solution
from nfplace_optimizer.mobility.solve import solve
from nfplace_optimizer.stability import Round


@dataclass(frozen=True, kw_only=True)
class Start(Round[Problem, Solution | None]):
    """Only sites change here. The replicas of each site are for the pooling model to plan."""

    running: Sites
    optimum: Solution | None = None  # it spares `save` a search where even the optimum is not worth its moves
    optional: frozenset[int] = frozenset()  # gNBs that get no headroom, and for which no other moves
    adrift: frozenset[int] = frozenset()  # gNBs that have lost their replica
    pinned: frozenset[int] = frozenset()  # gNBs that no saving moves
    time_limit: float = 10.0
    solver: Callable[..., Solution] = solve  # what `save` searches with; it is called as `solve` is
