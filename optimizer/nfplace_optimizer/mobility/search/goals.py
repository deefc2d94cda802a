"""Find each goal's best known plan, and the levels that must still be searched to prove it."""

import math
from collections.abc import Callable
from itertools import pairwise
from typing import NamedTuple

import numpy as np

from nfplace_optimizer.mobility.objective import MICROSECONDS_PER_MS, bargain_bound, product
from nfplace_optimizer.mobility.problem import Goal
from nfplace_optimizer.mobility.search.incumbent import Frontier, SitePlan
from nfplace_optimizer.mobility.solution import FrontPoint, Point

_TURNS_FOR_THREAT = 4


class Subproblem(NamedTuple):
    """A subproblem asks for the fewest relocations at a level. Any bound above `cutoff` settles it."""

    level: int
    cutoff: float = math.inf


class GoalState(NamedTuple):
    """A goal's state is its best plan, its bound and its open subproblems. With none open, the plan is proven."""

    plan: SitePlan
    bound: float
    subproblems: list[Subproblem]
    threat: Point | None = None
    product_bound: float = 0.0


GoalFunction = Callable[[Frontier], GoalState]


def fewest_relocations(frontier: Frontier) -> GoalState:
    """Return the state of FewestRelocations, which breaks ties by the worst latency."""
    plan, bound = frontier.plans[-1], float(frontier.lower[-1])
    if not frontier.settled(frontier.top):
        return GoalState(plan, bound, [Subproblem(frontier.top)])
    if _is_quickest(frontier, plan):
        return GoalState(plan, bound, [])
    # The next level down usually rules out a tie at once. If ties persist, every other turn bisects the range.
    tie = plan.relocations * (1 + 1e-12)
    level = (
        _halfway(frontier, plan, tie) if frontier.turns.total() > 2 and frontier.turns.total() % 2 else plan.level - 1
    )
    return GoalState(plan, bound, [Subproblem(level, tie)])


def shortest_path(frontier: Frontier) -> GoalState:
    """Return the state of ShortestPath. If no plan meets the limit on relocations, take the closest one."""
    limit = frontier.model.problem.most_relocations
    lowest = min(_first_open(frontier, limit), frontier.top)
    bound = float(frontier.levels[lowest]) * MICROSECONDS_PER_MS
    plan = next((plan for plan in frontier.plans if plan.relocations <= limit), None)
    if plan is None:
        closest = fewest_relocations(frontier)
        undecided = [Subproblem(frontier.top, limit)] if frontier.lower[-1] <= limit else []
        return GoalState(closest.plan, bound, closest.subproblems or undecided)

    subproblems = []
    objective = frontier.levels[plan.level] * MICROSECONDS_PER_MS
    if objective - bound > frontier.gap * max(1.0, objective):
        untried = limit == math.inf and not frontier.turns[lowest]
        subproblems.append(Subproblem(lowest if untried else _halfway(frontier, plan, limit), limit))
    if not frontier.settled(plan.level):
        subproblems.append(Subproblem(plan.level))
    return GoalState(plan, bound, subproblems)


def fair(frontier: Frontier) -> GoalState:
    """Return the state of Fair.

    The bound holds for the threat point of the best plans of the other two goals, so those must be proven too.
    """
    quickest, fewest = shortest_path(frontier), fewest_relocations(frontier)
    threat = Point(quickest.plan.relocations, frontier.point(fewest.plan).worst_latency_ms)
    plan = max([quickest.plan, *frontier.plans], key=lambda plan: product(frontier.point(plan), threat))
    point, latency_gains = frontier.point(plan), (threat.worst_latency_ms - frontier.levels).clip(min=0)
    products = (threat.relocations_per_hour - frontier.lower).clip(min=0) * latency_gains
    bound = bargain_bound(point, threat, float(products.max()), otherwise=float(frontier.lower[plan.level]))

    subproblems, ends = [], [*fewest.subproblems, *quickest.subproblems]
    if plan.relocations - bound > frontier.tolerance(plan.relocations) and latency_gains[plan.level]:
        best, level = product(point, threat), int(products.argmax())
        # The largest product may be owed to a weak bound, or to a bound that is borrowed from a far level.
        lender = min((other for other in frontier.turns if other >= level), default=frontier.top)
        borrowed, weak = products[level] - products[lender], products[lender] - best
        level = (level + lender) // 2 if borrowed * frontier.turns[lender] >= weak else lender
        for asked in (level, level, _beside(frontier, plan)):
            gain = best / latency_gains[asked] if latency_gains[asked] else 0.0
            subproblems.append(Subproblem(asked, threat.relocations_per_hour - gain))
    # The threat point soon stops moving. Its proof, which may never finish, then waits for that of the bargain.
    young = [end for end in ends if frontier.turns[end.level] < _TURNS_FOR_THREAT]
    return GoalState(plan, bound, young + subproblems or ends, threat, float(products.max()))


GOAL_STATES = {Goal.FAIR: fair, Goal.FEWEST_RELOCATIONS: fewest_relocations, Goal.SHORTEST_PATH: shortest_path}


def whole_front(frontier: Frontier) -> GoalState:
    """Return a state that targets the least certain stretch of the Pareto front, relative to the work spent on it."""
    limit, uncertainties = frontier.model.problem.most_relocations, []
    plans = [plan for plan in frontier.plans if plan.relocations <= limit]
    for plan, end in zip(plans, [*(plan.level for plan in plans[1:]), frontier.top + 1], strict=False):
        if not frontier.settled(end - 1):
            tried = [plan.level, *sorted(level for level in frontier.turns if plan.level < level < end - 1), end - 1]
            low, high = max(pairwise(tried), key=lambda ends: ends[1] - ends[0])
            uncertainty = (
                (plan.relocations - frontier.lower[end - 1]) * (high - low + 1) / (1 + frontier.turns[end - 1])
            )
            uncertainties.append((uncertainty, (low + high) // 2 if high - low > 8 else end - 1))
    widest = [Subproblem(max(uncertainties)[1])] * 3 if uncertainties else []
    quickest = shortest_path(frontier)
    return quickest._replace(subproblems=widest + quickest.subproblems)


def front(frontier: Frontier, chosen: SitePlan) -> tuple[FrontPoint, ...]:
    """Return the points of the known plans within the limit on relocations, and of the chosen plan in any case."""
    return tuple(
        FrontPoint(frontier.point(plan), frontier.settled(plan.level) and _is_quickest(frontier, plan))
        for plan in frontier.plans
        if plan is chosen or plan.relocations <= frontier.model.problem.most_relocations
    )


def _is_quickest(frontier: Frontier, plan: SitePlan) -> bool:
    """Return whether it is proven, within the gap, that no plan of lower latency has as few relocations."""
    return (
        plan.level == 0 or float(frontier.lower[plan.level - 1]) > plan.relocations or frontier.settled(plan.level - 1)
    )


def _first_open(frontier: Frontier, limit: float) -> int:
    """Return the lowest level that may have a plan within the limit on relocations."""
    return int(((frontier.lower > limit) | np.isinf(frontier.lower)).sum())


def _halfway(frontier: Frontier, plan: SitePlan, limit: float) -> int:
    """Return the level midway between the plan's and the highest below it that was ruled out or already tried."""
    low = max([_first_open(frontier, limit), *(level + 1 for level in frontier.turns if level < plan.level)])
    return min((low + plan.level) // 2, plan.level - 1)


def _beside(frontier: Frontier, plan: SitePlan) -> int:
    """Return the middle of the wider range of untried levels next to the plan's."""
    below = max((level for level in frontier.turns if level < plan.level), default=plan.level)
    above = min((level for level in frontier.turns if level > plan.level), default=plan.level)
    return (plan.level + (below + 1 if plan.level - below > above - plan.level else above)) // 2
