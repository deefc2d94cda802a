"""General solvers on the one-piece model. Reads a model as JSON from standard input and writes an outcome.

It runs as a process of its own and imports nothing of nfplace: OR-Tools and highspy each bundle HiGHS, and one
process cannot load both. Only a solver's run is timed, not the building of its model.
"""

from __future__ import annotations

import json
import math
import sys
import time
from collections.abc import Callable, Iterable
from dataclasses import asdict, dataclass
from typing import Any


@dataclass(frozen=True)
class Model:
    """Every possible replica is listed, those of one pool side by side."""

    loads: list[float]
    gains: list[float | None]  # of serving an optional gNB; None for a required one
    replicas: list[tuple[int, float, float, float]]  # pool, capacity, cost, cost per Mbps
    gap: float
    seconds: float


@dataclass(frozen=True)
class Outcome:
    seconds: float
    proven: bool
    objective: float | None


def _write(
    model: Model,
    binary: Callable[[], Any],
    add: Callable[[Any], Any],
    total: Callable[[Iterable[Any]], Any],
    *,
    whole: bool = False,
) -> Any:
    """Add the constraints and return the objective. With `whole`, loads are packed as whole kbit/s."""
    sizes = [math.ceil(load * 1e3) if whole else load for load in model.loads]
    runs = [binary() for _ in model.replicas]
    holds = [[binary() for _ in sizes] for _ in model.replicas]
    costs = []
    for replica, (pool, capacity, cost, per_mbps) in enumerate(model.replicas):
        room = int(capacity * 1e3) if whole else capacity
        add(total(size * held for size, held in zip(sizes, holds[replica], strict=True)) <= room * runs[replica])
        if replica and model.replicas[replica - 1][0] == pool:
            add(runs[replica] <= runs[replica - 1])
        costs.append(cost * runs[replica])
        for load, gain, held in zip(model.loads, model.gains, holds[replica], strict=True):
            costs.append((per_mbps * load - (gain or 0.0)) * held)
    for gnb, gain in enumerate(model.gains):
        served = total(held[gnb] for held in holds)
        add(served == 1 if gain is None else served <= 1)
    return total(costs)


def highs(model: Model) -> Outcome:
    import highspy

    solver = highspy.Highs()
    for option, value in {"output_flag": False, "mip_rel_gap": model.gap, "time_limit": model.seconds}.items():
        solver.setOptionValue(option, value)
    solver.setObjective(_write(model, solver.addBinary, solver.addConstr, solver.qsum))
    started = time.perf_counter()
    solver.run()
    seconds, objective = time.perf_counter() - started, solver.getObjectiveValue()
    proven = solver.getModelStatus() == highspy.HighsModelStatus.kOptimal
    return Outcome(seconds, proven, objective if math.isfinite(objective) else None)


def cp_sat(model: Model) -> Outcome:
    from ortools.sat.python import cp_model

    program = cp_model.CpModel()
    program.minimize(_write(model, lambda: program.new_bool_var(""), program.add, sum, whole=True))
    solver = cp_model.CpSolver()
    solver.parameters.relative_gap_limit = model.gap
    solver.parameters.max_time_in_seconds = model.seconds
    started = time.perf_counter()
    status = solver.solve(program)
    seconds, found = time.perf_counter() - started, status in (cp_model.OPTIMAL, cp_model.FEASIBLE)
    return Outcome(seconds, status == cp_model.OPTIMAL, solver.objective_value if found else None)


def scip(model: Model) -> Outcome:
    import pyscipopt

    solver = pyscipopt.Model()
    solver.hideOutput()
    solver.setParams({"limits/gap": model.gap, "limits/time": model.seconds})
    solver.setObjective(_write(model, lambda: solver.addVar(vtype="B"), solver.addCons, pyscipopt.quicksum))
    started = time.perf_counter()
    solver.optimize()
    seconds, proven = time.perf_counter() - started, solver.getStatus() in ("optimal", "gaplimit")
    return Outcome(seconds, proven, solver.getObjVal() if solver.getNSols() else None)


PEERS = {"HiGHS": highs, "CP-SAT": cp_sat, "SCIP": scip}

if __name__ == "__main__":
    print(json.dumps(asdict(PEERS[sys.argv[1]](Model(**json.load(sys.stdin))))))
