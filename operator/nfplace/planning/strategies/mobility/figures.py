"""The keys that Mobility adds to a plan."""

import math

from nfplace.api.base import Json
from nfplace.planning.strategies.mobility import problem as model
from nfplace.planning.strategy import Task
from nfplace_optimizer import mobility


def figures_of(task: Task, problem: mobility.Problem, evaluated: mobility.Solution, optimum: mobility.Solution) -> Json:
    """Return Mobility's keys for the plan's JSON.

    `evaluated` is the drafted placement. The Pareto front marks the optimum, which the draft may not have reached yet.
    """
    figures: Json = {
        "goal": problem.goal.value,
        "relocationsPerHour": _rounded(evaluated.point.relocations_per_hour),
        "relocationsBound": _rounded(evaluated.relocations_bound),
        "handoversPerHour": _rounded(math.fsum(per_hour for _, _, per_hour in problem.handovers)),
    }
    if evaluated.point.relocations_per_hour > problem.most_relocations:
        figures["relocationsOverLimit"] = _rounded(
            evaluated.point.relocations_per_hour - problem.max_relocations_per_hour
        )
    if unknown := model.groups_without_handovers(task.snapshot):
        figures["handoversUnknown"] = unknown
    if optimum.threat:
        figures["threatPoint"] = _point(optimum.threat)
    if optimum.front:
        figures["paretoFront"] = [
            _point(point) | {"proven": proven, "chosen": point.worst_latency_ms == optimum.point.worst_latency_ms}
            for point, proven in optimum.front
        ]
    return figures


def _point(point: mobility.Point) -> Json:
    return {"relocationsPerHour": _rounded(point[0]), "worstLatencyMs": _rounded(point[1])}


def _rounded(number: float) -> float:
    return float(f"{number:.12g}")
