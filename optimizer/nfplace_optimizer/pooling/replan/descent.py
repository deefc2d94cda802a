"""The path of steps from a layout towards the optimum.

The next step depends on the layout alone. So a caller that walks part of the path now finds the rest of it next time,
and a trade too large for one round, such as three small replicas for one large, is finished and never undone.
"""

from __future__ import annotations

from collections.abc import Iterable, Iterator
from itertools import chain

import numpy as np

from nfplace_optimizer.pooling.replan import trades
from nfplace_optimizer.pooling.replan.coverage import admit
from nfplace_optimizer.pooling.replan.layout import Layout
from nfplace_optimizer.pooling.replan.model import TIE
from nfplace_optimizer.pooling.replan.spare import add_standby, stranded

# The most steps that one trade may take before it pays.
LOOKAHEAD = 48


class Descent:
    """The steps that keep to the cap on moves and to the spare room."""

    def __init__(self, *, cap: int, spare: bool) -> None:
        self.cap = cap
        self.spare = spare

    def trades(self, layout: Layout) -> Iterator[list[Layout]]:
        """Runs of steps. The last layout of each run beats the last of the one before."""
        while steps := self._towards_optimum(layout) or self._downhill(layout):
            yield steps
            layout = steps[-1]

    def tidy(self, layout: Layout) -> Layout | None:
        """The layout with only the empty replicas that it needs, if that is better."""
        tidied = self._secure(trades.without_empty_replicas(layout), layout)
        return tidied if tidied is not None and tidied.beats(layout) else None

    def _towards_optimum(self, start: Layout) -> list[Layout]:
        """Steps that bring the mix of pools nearer the optimum's, uphill too, as far as the first gain."""
        target, layout, steps = start.model.target, start, []
        for _ in range(LOOKAHEAD):
            bare = trades.without_empty_replicas(layout)
            step = (
                self.tidy(layout)
                or self._best(layout, trades.emptyings(bare, target, target))
                or self._best(layout, trades.shiftings(bare, self.cap))
                or self._best(layout, trades.openings(bare, target, self.cap))
            )
            if step is None:
                break
            steps.append(layout := step)
            if layout.beats(start):
                return steps
        return []

    def _downhill(self, layout: Layout) -> list[Layout]:
        """One step that gains at once, for where pins, spare room or a tight fit bar the optimum's mix."""
        model, bare = layout.model, trades.without_empty_replicas(layout)
        for trials in (
            chain([bare], trades.shiftings(bare, self.cap)),
            chain(trades.emptyings(bare, model.min, model.max), trades.openings(bare, model.max, self.cap)),
            trades.exchanges(bare),
            trades.leaps(layout),
        ):
            if (step := self._best(layout, trials)) is not None and step.beats(layout):
                return [step]
        return []

    def _best(self, layout: Layout, trials: Iterable[Layout]) -> Layout | None:
        """The trial that gains most per move or, if none gains, loses least."""
        objective = layout.objective

        def rank(trial: Layout) -> tuple[float, int, int]:
            gain, moves = objective - trial.objective, int(trial.moved_since(layout).sum())
            worth = gain / max(moves, 1) if gain > 0 else gain
            return -round(worth / TIE), int(trial.active.sum()), moves

        filled = (trades.without_empty_replicas(trial) for trial in trials if self._within_cap(trial, layout))
        ranked = sorted((trial if self.spare else admit(trial) for trial in filled), key=rank)
        if not self.spare:
            return next(iter(ranked), None)
        secured = (self._secure(trial, layout) for trial in ranked)
        return min((admit(trial, spare=True) for trial in secured if trial is not None), key=rank, default=None)

    def _within_cap(self, trial: Layout, layout: Layout) -> bool:
        """Whether the step keeps to the cap, or is the emptying of one replica."""
        moved = trial.moved_since(layout)
        if moved.sum() <= self.cap:
            return True
        emptied = [replica for replica in layout.replicas(layout.size > 0) if not trial.size[replica]]
        if len(emptied) != 1:
            return False
        shifted = np.count_nonzero(moved & ~layout.model.optional & (layout.where != emptied[0]))
        return bool(shifted <= max(trades.SHIFTS, layout.size[emptied[0]]))

    def _secure(self, trial: Layout, layout: Layout) -> Layout | None:
        """The trial with the standby replicas that it needs, unless it has less spare room than the layout even so."""
        if not self.spare:
            return trial
        if not trial.active.any() and trial.model.optimum.replicas:
            return None  # with nothing running, repair would start the optimum and its standby again
        trial, exposure = add_standby(trial, noisy=True), stranded(layout)
        return trial if max(stranded(trial, noisy=True), stranded(trial)) <= exposure else None
