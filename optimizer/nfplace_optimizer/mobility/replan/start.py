"""Define the input of `repair` and `save`."""

from collections.abc import Callable
from dataclasses import dataclass

from nfplace_optimizer.mobility.problem import Problem
from nfplace_optimizer.mobility.solution import Sites, Solution
from nfplace_optimizer.mobility.solve import solve
from nfplace_optimizer.stability import Round


@dataclass(frozen=True, kw_only=True)
class Start(Round[Problem, Solution | None]):
    """A start holds the running sites from which `repair` and `save` plan, beside the fields of `Round`.

    Only sites change here. The pooling model plans the replicas of each site.

    Attributes:
        running: The current site of each gNB, or None.
        optimum: A fresh solution, if there is one. `save` skips its search if even this is not worth its moves.
        optional: The gNBs that may not use the headroom, and for which no other gNB moves.
        adrift: The gNBs that have lost their replica.
        pinned: The gNBs that no saving moves.
        time_limit: The seconds that the search in `save` may take.
        solver: The function that `save` searches with. It is called like `solve`.
    """

    running: Sites
    optimum: Solution | None = None
    optional: frozenset[int] = frozenset()
    adrift: frozenset[int] = frozenset()
    pinned: frozenset[int] = frozenset()
    time_limit: float = 10.0
    solver: Callable[..., Solution] = solve
