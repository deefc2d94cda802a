"""The master LP: how many replicas of each known pattern to run. It stays in HiGHS, so each solve starts warm."""

from collections import Counter
from collections.abc import Iterable, Sequence
from dataclasses import dataclass
from itertools import chain

import highspy
import numpy as np

from nfplace_optimizer.arrays import Floats, Ints, Mask
from nfplace_optimizer.highs import Program
from nfplace_optimizer.pooling.methods.bcp.node import Cut, Node, Pattern
from nfplace_optimizer.pooling.search.incumbent import Search
from nfplace_optimizer.pooling.search.model import Goal

EPSILON = 1e-6  # replica counts closer than this are equal


@dataclass(frozen=True, slots=True, eq=False)
class Duals:
    """The master's prices, in the unit of the goal."""

    kinds: Floats  # 0 or more: what holding one gNB of the kind earns
    pools: Floats  # what running one replica of the pool earns
    goals: Floats  # 0 or more: the weight of each goal in a pattern's cost; the last is 1
    cuts: Floats  # 0 or more: what holding two of the cut's gNBs costs


@dataclass(frozen=True, slots=True, eq=False)
class Relaxation:
    """An optimum of the master."""

    value: float
    duals: Duals
    used: list[tuple[Pattern, float]]
    unserved: Floats  # by kind
    feasible: bool  # it needs no artificial column


@dataclass(frozen=True, slots=True, eq=False)
class Basis:
    """The basic columns and rows of a master, in terms that hold in its children too."""

    patterns: list[Pattern]
    unserved: Ints  # kinds
    overcovered: Ints  # kinds


class Master:
    """Rows: the demand of each kind, the replicas of each pool and of all, the earlier goals, and the cuts.

    Columns: a gNB of each kind left unserved, a breach of each earlier goal, and the patterns. Those of the first
    two that are not permitted are artificial: they keep the LP feasible, at a price that rises until they are unused.
    """

    def __init__(self, search: Search, node: Node, patterns: Iterable[Pattern]) -> None:
        self.search, self.node = search, node
        self.patterns: list[Pattern] = []
        self.cuts: list[Cut] = []
        self.work = 0.0  # of solving and pricing, since it was last collected
        self.cut_members = node.cut_members(())
        self._known: set[Pattern] = set()

        kinds, limits = len(node.demand), len(search.limits)
        self._pool_rows = kinds
        self._limit_rows = kinds + len(node.kinds.max_replicas) + 1
        self._cut_rows = self._limit_rows + limits
        self._first_pattern = kinds + limits
        # Scaled so that a replica costs about 100: HiGHS's absolute tolerances then amount to 1e-9 of it.
        self._scales = np.array([100 / _typical_charge(node, goal) for goal in search.goals])
        self.tolerance = 2e-7 / self._scales[-1]
        self.penalties = np.array([goal.penalties(node.kinds) for goal in search.goals]) * ~node.kinds.needed
        self._artificial = np.concatenate([np.flatnonzero(node.kinds.needed), kinds + np.arange(limits)])
        self._artificial_cost = 200.0

        self._lp = Program(presolve="off", simplex_strategy=0, simplex_scale_strategy=0)
        for least, most in self._row_bounds():
            self._lp.row(least=least, most=most)
        for kind, (*charges, cost) in enumerate((self.penalties.T * self._scales).tolist()):
            terms = {kind: 1.0} | dict(enumerate(charges, self._limit_rows))
            self._lp.column(self._artificial_cost if node.kinds.needed[kind] else cost, terms)
        for row in range(self._limit_rows, self._cut_rows):
            self._lp.column(self._artificial_cost, {row: -1.0})
        self.add_cuts(node.cuts)
        self.add_patterns([*(Pattern(shape, ()) for shape in range(len(node.kinds.pool))), *patterns])

    @property
    def allowance(self) -> Floats:
        """What the undecided replicas and unserved gNBs may add to each earlier goal."""
        most = np.array([limit.most - limit.goal.offset for limit in self.search.limits] + [0.0])
        return (most - self.node.spent)[:-1]

    @property
    def constant(self) -> float:
        """What the goal is before any undecided replica runs."""
        return self.search.goal.offset + float(np.atleast_1d(self.node.spent)[-1])

    def add_patterns(self, patterns: Iterable[Pattern]) -> int:
        """Add those that are new, and return their number."""
        new = [pattern for pattern in dict.fromkeys(patterns) if pattern not in self._known]
        if not new:
            return 0
        charges = (self.node.charges(self.search.goals, new).T * self._scales).tolist()
        pools, columns = self.node.kinds.pool.tolist(), [dict[int, float](Counter(pattern.kinds)) for pattern in new]
        for index, cut in np.argwhere(_in_cuts(new, self.cut_members)).tolist():
            columns[index][self._cut_rows + cut] = 1.0
        for pattern, terms, (*earlier, cost) in zip(new, columns, charges, strict=True):
            terms[self._pool_rows + pools[pattern.shape]] = terms[self._limit_rows - 1] = 1.0
            terms.update(enumerate(earlier, self._limit_rows))
            self._lp.column(cost, terms)
        self._lp.flush()
        self.patterns += new
        self._known.update(new)
        return len(new)

    def add_cuts(self, cuts: Sequence[Cut]) -> None:
        members = self.node.cut_members(cuts)
        for holding in _in_cuts(self.patterns, members).T:
            self._lp.row(dict.fromkeys((np.flatnonzero(holding) + self._first_pattern).tolist(), 1.0), most=1.0)
        self.cuts += cuts
        self.cut_members = np.hstack([self.cut_members, members])

    def narrow(self, node: Node) -> None:
        """Move to a node that differs only in its fixed replicas."""
        self.node, highs, count = node, self._lp.highs, len(self.patterns)
        highs.changeRowsBounds(self._cut_rows, np.arange(self._cut_rows), *np.transpose(self._row_bounds()).copy())
        admitted = set(node.admits(self.patterns))
        most = np.array([np.inf if pattern in admitted else 0.0 for pattern in self.patterns])
        highs.changeColsBounds(count, self._first_pattern + np.arange(count), np.zeros(count), most)

    def raise_artificial_cost(self) -> bool:
        """False if it is already so high that the LP would lose its precision."""
        if self._artificial_cost > 1e9:
            return False
        self._artificial_cost *= 30
        count = len(self._artificial)
        self._lp.highs.changeColsCost(count, self._artificial, np.full(count, self._artificial_cost))
        return True

    def solve(self) -> Relaxation | None:
        """None if time ran out, or HiGHS failed."""
        lp = self._lp
        if not lp.solve_lp(self.search.seconds_left):
            lp.highs.clearSolver()
            if not self.search.seconds_left or not lp.solve_lp(self.search.seconds_left):
                return None
        self.work += 0.5 + 3e-4 * lp.highs.getInfo().simplex_iteration_count * self._cut_rows
        values, prices = lp.values(), -lp.duals() / self._scales[-1]
        counts = values[self._first_pattern :]
        return Relaxation(
            value=lp.objective / self._scales[-1] + self.constant,
            duals=Duals(
                kinds=np.maximum(prices[: self._pool_rows], 0.0),
                pools=prices[self._pool_rows : self._limit_rows - 1] + prices[self._limit_rows - 1],
                goals=np.append(np.maximum(-prices[self._limit_rows : self._cut_rows], 0.0) * self._scales[:-1], 1.0),
                cuts=np.maximum(-prices[self._cut_rows :], 0.0),
            ),
            used=[(self.patterns[index], float(counts[index])) for index in np.flatnonzero(counts > EPSILON)],
            unserved=values[: self._pool_rows],
            feasible=bool((values[self._artificial] <= EPSILON).all()),
        )

    def promising(self, count: int) -> list[Pattern]:
        """So many patterns, of the least reduced cost in the last solve."""
        reduced = self._lp.reduced_costs()[self._first_pattern :]
        return [self.patterns[index] for index in np.argsort(np.abs(reduced), kind="stable")[:count]]

    def basis(self) -> Basis:
        """The basis of the last solve."""
        basic = self._lp.highs.getBasicVariables()[1]
        rows, columns = -1 - basic[basic < 0], basic[basic >= 0]
        return Basis(
            patterns=[self.patterns[index] for index in columns[columns >= self._first_pattern] - self._first_pattern],
            unserved=columns[columns < self._pool_rows],
            overcovered=rows[rows < self._pool_rows],
        )

    def start_from(self, basis: Basis) -> None:
        """Start from what is left of an earlier basis. HiGHS completes one that it is told is alien."""
        status = highspy.HighsBasisStatus
        columns = [status.kLower] * (self._first_pattern + len(self.patterns))
        rows = [status.kLower] * self._pool_rows + [status.kBasic] * (self._cut_rows - self._pool_rows)
        position = {pattern: self._first_pattern + index for index, pattern in enumerate(self.patterns)}
        for column in chain(basis.unserved.tolist(), map(position.__getitem__, basis.patterns)):
            columns[column] = status.kBasic
        for row in basis.overcovered.tolist():
            rows[row] = status.kBasic
        start = highspy.HighsBasis()
        start.col_status, start.row_status, start.alien = columns, rows + [status.kUpper] * len(self.cuts), True
        self._lp.highs.setBasis(start)

    def _row_bounds(self) -> list[tuple[float, float]]:
        node = self.node
        return [
            *((demand, np.inf) for demand in node.demand.tolist()),
            *zip(node.kinds.min_replicas, node.kinds.max_replicas, strict=True),
            (node.min_total, node.max_total),
            *((-np.inf, most) for most in self.allowance * self._scales[:-1]),
        ]


def _in_cuts(patterns: Sequence[Pattern], members: Ints) -> Mask:
    """Pattern by cut: whether it holds two or more of the cut's gNBs."""
    held = np.zeros((len(patterns), members.shape[1]), np.int64)
    if held.size:
        kinds = np.fromiter(chain.from_iterable(pattern.kinds for pattern in patterns), np.int64)
        np.add.at(held, np.repeat(np.arange(len(patterns)), [len(each.kinds) for each in patterns]), members[kinds])
    return held >= 2


def _typical_charge(node: Node, goal: Goal) -> float:
    kinds = node.kinds
    full = goal.per_replica[kinds.pool] + goal.per_mbps[kinds.pool] * kinds.capacity
    return float(max(full.max(), goal.penalties(kinds)[kinds.servable & ~kinds.needed].max(initial=0.0))) or 1.0
