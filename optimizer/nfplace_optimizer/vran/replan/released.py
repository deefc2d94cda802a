"""Offer `repair` and `save` with the arguments of release 0.1.0. New code calls those of the package `vran`."""

from dataclasses import replace

from nfplace_optimizer.stability import Rules
from nfplace_optimizer.vran.replan.repair import repair as _repair
from nfplace_optimizer.vran.replan.save import saving
from nfplace_optimizer.vran.replan.start import Start
from nfplace_optimizer.vran.solution import Solution


def repair(start: Start, *, method: str = "auto", time_limit: float = 10.0, gap: float = 1e-4) -> Solution:
    """Call `vran.repair` with its settings as separate arguments.

    Args:
        start: The problem, its optimum and the running placement.
        method: Replaces `start.method`.
        time_limit: Replaces `start.time_limit`.
        gap: Replaces `start.gap`.

    Returns:
        The repaired placement.

    Raises:
        ValueError: A search is needed, and the method is unknown.
    """
    return _repair(replace(start, method=method, time_limit=time_limit, gap=gap))


def save(
    start: Start, *, rules: Rules, method: str = "auto", time_limit: float = 10.0, gap: float = 1e-4
) -> Solution | None:
    """Look for a saving as `vran.save` does, from a start that needs no repair.

    Args:
        start: The problem, its optimum and the repaired placement.
        rules: Replaces `start.rules`.
        method: Replaces `start.method`.
        time_limit: Replaces `start.time_limit`.
        gap: Replaces `start.gap`.

    Returns:
        The placement after one step, or None if no step is worthwhile.

    Raises:
        ValueError: A search is needed, and the method is unknown.
    """
    return saving(replace(start, rules=rules, method=method, time_limit=time_limit, gap=gap))
