"""A linear or mixed-integer program in HiGHS that grows by rows and columns, and keeps its basis."""

from __future__ import annotations

import math
from collections.abc import Mapping, Sequence
from itertools import accumulate, chain
from typing import Any, NamedTuple

import highspy
import numpy as np

from nfplace_optimizer.highs import Answer, new_solver
from nfplace_optimizer.vran.atlas import Floats

Terms = Mapping[int, float]
# On programs of this size, these take longer than they save.
LEAN = {"mip_heuristic_run_feasibility_jump": False, "mip_detect_symmetry": False, "mip_allow_restart": False}
_INFEASIBLE = highspy.HighsModelStatus.kInfeasible, highspy.HighsModelStatus.kUnboundedOrInfeasible


class Basis(NamedTuple):
    """HiGHS's own, and the size of the program at the time."""

    statuses: Any
    rows: int
    columns: int


class Program:
    """A minimisation. A new column may name any row; a new row, only columns that have been flushed."""

    def __init__(self, **options: bool | float | str) -> None:
        self.highs = new_solver(**options)
        self.rows = self.columns = 0
        self._rows: list[tuple[float, float, Terms]] = []
        self._columns: list[tuple[float, float, float, Terms]] = []

    def row(self, most: float, terms: Terms | None = None, *, least: float = -math.inf) -> int:
        self._rows.append((least, most, terms or {}))
        self.rows += 1
        return self.rows - 1

    def column(self, cost: float, terms: Terms, *, least: float = 0.0, most: float = math.inf) -> int:
        self._columns.append((cost, least, most, terms))
        self.columns += 1
        return self.columns - 1

    def flush(self) -> None:
        for add, pending in ((self.highs.addRows, self._rows), (self.highs.addCols, self._columns)):
            if pending:
                *numbers, terms = zip(*pending, strict=True)
                add(len(terms), *np.array(numbers, np.float64), *_sparse(terms))
                pending.clear()

    def make_whole(self, columns: Sequence[int]) -> None:
        self.flush()
        self.highs.changeColsIntegrality(len(columns), np.array(columns, np.int32), np.ones(len(columns), np.uint8))

    def basis(self) -> Basis:
        return Basis(self.highs.getBasis(), self.rows, self.columns)

    def restore(self, basis: Basis) -> None:
        """Rows that are newer than the basis are slack, and columns are 0."""
        self.flush()
        kept, status = basis.statuses, highspy.HighsBasisStatus
        if (basis.rows, basis.columns) != (self.rows, self.columns):
            kept = highspy.HighsBasis()
            kept.row_status = basis.statuses.row_status + [status.kBasic] * (self.rows - basis.rows)
            kept.col_status = basis.statuses.col_status + [status.kLower] * (self.columns - basis.columns)
            kept.valid, kept.alien = True, False
        self.highs.setBasis(kept)

    def solve_lp(self, seconds: float = math.inf) -> bool:
        """Whether the optimum was found."""
        self.flush()
        self.highs.setOptionValue("time_limit", self.highs.getRunTime() + seconds)  # its clock runs on between solves
        self.highs.run()
        return bool(self.highs.getModelStatus() == highspy.HighsModelStatus.kOptimal)

    def solve_milp(self, seconds: float, *, gap: float, cutoff: float = math.inf) -> Answer:
        """Look for values that cost less than the cutoff, to a gap as the models measure it."""
        self.flush()
        for name, value in (("time_limit", seconds), ("objective_bound", cutoff)):
            self.highs.setOptionValue(name, value)
        for name in ("mip_rel_gap", "mip_abs_gap"):
            self.highs.setOptionValue(name, gap)
        self.highs.run()
        if self.infeasible:
            return Answer(None, cutoff)
        info = self.highs.getInfo()
        found = info.primal_solution_status == highspy.kSolutionStatusFeasible
        bound = info.mip_dual_bound if info.valid and math.isfinite(info.mip_dual_bound) else -math.inf
        return Answer(self.values() if found else None, min(bound, cutoff))

    @property
    def infeasible(self) -> bool:
        return self.highs.getModelStatus() in _INFEASIBLE

    @property
    def objective(self) -> float:
        return float(self.highs.getObjectiveValue())

    def values(self) -> Floats:
        return np.array(self.highs.getSolution().col_value)

    def reduced_costs(self) -> Floats:
        return np.array(self.highs.getSolution().col_dual)

    def prices(self) -> Floats:
        """What one more of each row's `most` would save."""
        return -np.array(self.highs.getSolution().row_dual)


def _sparse(lines: Sequence[Terms]) -> tuple[Any, ...]:
    *starts, count = accumulate(map(len, lines), initial=0)
    indices = np.fromiter(chain.from_iterable(lines), np.int32, count)
    values = np.fromiter(chain.from_iterable(line.values() for line in lines), np.float64, count)
    return count, np.array(starts, np.int32), indices, values
