"""What a round starts from, and the placement that comes of it."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field

from nfplace_optimizer.pooling.problem import Problem
from nfplace_optimizer.pooling.solution import Solution
from nfplace_optimizer.stability import Round, State


@dataclass(frozen=True, kw_only=True)
class Running:
    """One replica that exists. A gNB that several replicas name belongs to the first."""

    pool: int
    gnbs: tuple[int, ...]
    state: State = State.SERVING
    pinned: bool = False  # no gNB leaves it to save money; an overload is still relieved
    usable_mbps: float | None = None  # a lower limit than its pool's, for a replica of an older size
    # What it still carries of gNBs that are no longer its own. That takes up room, but is no overload: it will go.
    left_behind_mbps: Mapping[int, float] = field(default_factory=dict, hash=False)
    leaving: bool = False  # it is about to be replaced, so it receives only gNBs that have no other place
    other_mbps: float = 0.0  # what it carries that no move takes off


@dataclass(frozen=True, kw_only=True)
class Start(Round[Problem, Solution]):
    """What a round starts from."""

    running: Sequence[Running]


@dataclass(frozen=True, kw_only=True)
class Placement:
    """A solution, and which of its replicas already run."""

    solution: Solution
    origins: tuple[int | None, ...]  # for each replica, its position among the running ones; None if it is new
    spare_held: bool  # the rules ask for spare capacity, and the loss of any one replica can be absorbed
    saving_ruled_out: bool = False  # by `repair`: the bound shows that `save` finds nothing, whatever the optimum is
