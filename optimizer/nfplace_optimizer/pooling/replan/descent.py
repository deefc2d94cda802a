"""The path of steps from a layout towards the optimum.

The next step depends on the layout alone. So a caller that walks part of the path now finds the rest of it next time,
and a trade too large for one round, such as three small replicas for one large, is finished and never undone.
"""

from collections.abc import Iterable, Iterator
from itertools import chain

import numpy as np

from nfplace_optimizer.pooling.replan import trades
from nfplace_optimizer.pooling.replan.coverage import admit
from nfplace_optimizer.pooling.replan.layout import Layout
from nfplace_optimizer.pooling.replan.model import TIE
from nfplace_optimizer.pooling.replan.spare import add_standby, stranded
from nfplace_optimizer.stability import Rules

# The most steps that one trade may take before it pays.
LOOKAHEAD = 48


class Descent:
    """The steps that keep to the cap on moves and to the spare room."""

    def __init__(self, rules: Rules, gnbs: int) -> None:
        self.cap = rules.most_moves(gnbs)
        self.min_saving = rules.min_saving
        self.spare = rules.spare

    def trades(self, layout: Layout) -> Iterator[list[Layout]]:
        """Runs of steps. The last layout of each run beats the last of the one before."""
        while steps := self._towards_optimum(layout) or self._downhill(layout) or self._swap(layout):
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
            surplus = np.flatnonzero(bare.mix > target).tolist()
            step = (
                self.tidy(layout)
                or self._best(layout, chain(*(trades.emptyings(bare, pool, target) for pool in surplus)))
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
        # A pool above the optimum's count has just been tried with no replica in exchange.
        emptyings = [
            trades.emptyings(bare, pool, model.max, alone=bool(bare.mix[pool] <= model.target[pool]))
            for pool in np.flatnonzero(bare.mix > model.min).tolist()
        ]
        # Exchanges gain ever less and seldom run out, so they end where they no longer add up to a saving.
        worth_exchanging = self.min_saving / 4 * max(layout.spend, layout.earned)
        for trials, least in (
            (chain([bare], trades.shiftings(bare, self.cap)), 0.0),
            (chain(*emptyings, trades.openings(bare, model.max, self.cap)), 0.0),
            (trades.exchanges(bare, self.cap), worth_exchanging),
            (trades.leaps(layout), 0.0),
        ):
            step = self._best(layout, trials)
            if step is not None and step.beats(layout) and layout.objective - step.objective >= least - TIE:
                return [step]
        return []

    def _swap(self, layout: Layout) -> list[Layout]:
        """Two gNBs change places, one step each: the cap of a small network may be a single move."""
        for trial in trades.yieldings(trades.without_empty_replicas(layout)):
            if any(shifted.beats(layout) for shifted in trades.shiftings(trial, self.cap)):
                first = self._finish(trial, layout)
                if first is not None and (rest := self._towards_optimum(first)) and rest[-1].beats(layout):
                    return [first, *rest]
        return []

    def _best(self, layout: Layout, trials: Iterable[Layout]) -> Layout | None:
        """The trial that gains most per move or, if none gains, loses least."""
        objective = layout.objective

        def rank(trial: Layout) -> tuple[float, int, int]:
            gain, moves = objective - trial.objective, int(trial.moved_since(layout).sum())
            worth = gain / max(moves, 1) if gain > 0 else gain
            return -round(worth / TIE), int(trial.active.sum()), moves

        finished = (self._finish(trial, layout) for trial in trials)
        return min((trial for trial in finished if trial is not None), key=rank, default=None)

    def _finish(self, trial: Layout, layout: Layout) -> Layout | None:
        """The trial as `repair` would leave it: with its standby replicas, and optional gNBs in its free room."""
        secured = self._secure(trades.without_empty_replicas(trial), layout)
        filled = secured and admit(secured, spare=self.spare)
        return filled if filled is not None and self._within_cap(filled, layout) else None

    def _within_cap(self, trial: Layout, layout: Layout) -> bool:
        """Whether the step keeps to the cap, or is the emptying of one replica."""
        moved = trial.moved_since(layout)
        if moved.sum() <= self.cap:
            return True
        emptied = np.flatnonzero((layout.size > 0) & (trial.size[: layout.size.size] == 0))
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
