"""HiGHS, set up the way the models here need it."""

from __future__ import annotations

import math
from collections.abc import Iterable, Mapping
from dataclasses import dataclass
from typing import Any

import highspy
import numpy as np
from numpy.typing import NDArray


def new_solver(**options: bool | float | str) -> Any:
    """A silent, serial solver.

    `threads` is left alone: HiGHS refuses to run if it differs from that of an earlier solver in the same thread.
    """
    solver = highspy.Highs()
    for name, value in {"output_flag": False, "parallel": "off", **options}.items():
        solver.setOptionValue(name, value)
    return solver


@dataclass(frozen=True, slots=True)
class Answer:
    """The best values found, if any, and a lower bound, which is infinite if there are none to find."""

    values: NDArray[np.float64] | None
    bound: float


class SmallMilp:
    """A minimisation that is built and solved within milliseconds, where a modelling layer would take longer."""

    def __init__(self) -> None:
        self._bounds: list[tuple[float, float]] = []
        self._whole: list[int] = []
        self._rows: list[tuple[float, Mapping[int, float], float]] = []

    def variable(self, most: float, *, whole: bool = False) -> int:
        """The index of a new variable between 0 and `most`."""
        self._bounds.append((0.0, most))
        if whole:
            self._whole.append(len(self._bounds) - 1)
        return len(self._bounds) - 1

    def require(self, terms: Mapping[int, float], *, least: float = -math.inf, most: float = math.inf) -> None:
        self._rows.append((least, terms, most))

    def minimise(self, costs: Mapping[int, float], *, gap: float, nodes: int, seconds: float = math.inf) -> Answer:
        """Solve to an absolute gap, within a number of branch-and-bound nodes."""
        solver = new_solver(
            time_limit=seconds,
            mip_max_nodes=nodes,
            mip_rel_gap=0.0,
            mip_abs_gap=gap,
            mip_feasibility_tolerance=1e-7,
            # These pay on large models; here they are most of the time.
            presolve="off",
            mip_heuristic_run_feasibility_jump=False,
            mip_heuristic_run_rins=False,
            mip_heuristic_run_rens=False,
            mip_heuristic_run_root_reduced_cost=False,
            mip_detect_symmetry=False,
        )
        solver.addVars(len(self._bounds), *np.array(self._bounds).T.copy())
        solver.changeColsCost(len(costs), _indices(costs), np.array(list(costs.values()), np.float64))
        solver.changeColsIntegrality(len(self._whole), _indices(self._whole), np.ones(len(self._whole), np.uint8))
        for least, terms, most in self._rows:
            solver.addRow(least, most, len(terms), _indices(terms), np.array(list(terms.values()), np.float64))
        solver.run()
        if solver.getModelStatus() == highspy.HighsModelStatus.kInfeasible:
            return Answer(None, math.inf)
        info = solver.getInfo()
        found = info.primal_solution_status == highspy.kSolutionStatusFeasible
        bound = info.mip_dual_bound if info.valid and math.isfinite(info.mip_dual_bound) else -math.inf
        return Answer(np.array(solver.getSolution().col_value) if found else None, bound)


def _indices(indices: Iterable[int]) -> NDArray[np.int32]:
    return np.fromiter(indices, np.int32)
