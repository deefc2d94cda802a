"""For each goal: the best known plan, and the levels that must be worked on to prove it."""

import math
from collections.abc import Callable
from itertools import pairwise
from typing import NamedTuple

import numpy as np

from nfplace_optimizer.mobility.objective import MICROSECONDS_PER_MS, bargain_bound, product
from nfplace_optimizer.mobility.problem import Goal
from nfplace_optimizer.mobility.search.incumbent import Frontier, Plan
from nfplace_optimizer.mobility.solution import FrontPoint, Point

_TURNS_FOR_THREAT = 4


class Question(NamedTuple):
    """What are the least relocations at the level? Any bound above `cutoff` is answer enough."""

    level: int
    cutoff: float = math.inf


class Verdict(NamedTuple):
    """The plan is proven if no question is open."""

    plan: Plan
    bound: float
    questions: list[Question]
    threat: Point | None = None
    product_bound: float = 0.0


Judge = Callable[[Frontier], Verdict]


def fewest_relocations(frontier: Frontier) -> Verdict:
    plan, bound = frontier.plans[-1], float(frontier.lower[-1])
    if not frontier.settled(frontier.top):
        return Verdict(plan, bound, [Question(frontier.top)])
    if _is_quickest(frontier, plan):
        return Verdict(plan, bound, [])
    # The next level down mostly refutes a tie at once. Where ties go on, every other turn halves the range.
    tie = plan.relocations * (1 + 1e-12)
    level = (
        _halfway(frontier, plan, tie) if frontier.turns.total() > 2 and frontier.turns.total() % 2 else plan.level - 1
    )
    return Verdict(plan, bound, [Question(level, tie)])


def shortest_path(frontier: Frontier) -> Verdict:
    """If no plan keeps to the limit on relocations, the one that comes closest."""
    limit = frontier.model.problem.most_relocations
    lowest = min(_first_open(frontier, limit), frontier.top)
    bound = float(frontier.levels[lowest]) * MICROSECONDS_PER_MS
    plan = next((plan for plan in frontier.plans if plan.relocations <= limit), None)
    if plan is None:
        closest = fewest_relocations(frontier)
        undecided = [Question(frontier.top, limit)] if frontier.lower[-1] <= limit else []
        return Verdict(closest.plan, bound, closest.questions or undecided)

    questions = []
    objective = frontier.levels[plan.level] * MICROSECONDS_PER_MS
    if objective - bound > frontier.gap * max(1.0, objective):
        untried = limit == math.inf and not frontier.turns[lowest]
        questions.append(Question(lowest if untried else _halfway(frontier, plan, limit), limit))
    if not frontier.settled(plan.level):
        questions.append(Question(plan.level))
    return Verdict(plan, bound, questions)


def fair(frontier: Frontier) -> Verdict:
    """The bound holds for the threat point of the two plans found; those must be proven too."""
    quickest, fewest = shortest_path(frontier), fewest_relocations(frontier)
    threat = Point(quickest.plan.relocations, frontier.point(fewest.plan).worst_latency_ms)
    plan = max([quickest.plan, *frontier.plans], key=lambda plan: product(frontier.point(plan), threat))
    point, latency_gains = frontier.point(plan), (threat.worst_latency_ms - frontier.levels).clip(min=0)
    products = (threat.relocations_per_hour - frontier.lower).clip(min=0) * latency_gains
    bound = bargain_bound(point, threat, float(products.max()), otherwise=float(frontier.lower[plan.level]))

    questions, ends = [], [*fewest.questions, *quickest.questions]
    if plan.relocations - bound > frontier.tolerance(plan.relocations) and latency_gains[plan.level]:
        best, level = product(point, threat), int(products.argmax())
        # The largest product may be owed to a weak bound, or to a bound that is borrowed from a far level.
        lender = min((other for other in frontier.turns if other >= level), default=frontier.top)
        borrowed, weak = products[level] - products[lender], products[lender] - best
        level = (level + lender) // 2 if borrowed * frontier.turns[lender] >= weak else lender
        for asked in (level, level, _beside(frontier, plan)):
            gain = best / latency_gains[asked] if latency_gains[asked] else 0.0
            questions.append(Question(asked, threat.relocations_per_hour - gain))
    # The ends soon stop moving the threat point. Their proof, which may never come, then waits for the bargain's.
    young = [end for end in ends if frontier.turns[end.level] < _TURNS_FOR_THREAT]
    return Verdict(plan, bound, young + questions or ends, threat, float(products.max()))


VERDICTS = {Goal.FAIR: fair, Goal.FEWEST_RELOCATIONS: fewest_relocations, Goal.SHORTEST_PATH: shortest_path}


def whole_front(frontier: Frontier) -> Verdict:
    """The stretch between two known plans that leaves most in doubt, for the work spent on it."""
    limit, doubts = frontier.model.problem.most_relocations, []
    plans = [plan for plan in frontier.plans if plan.relocations <= limit]
    for plan, end in zip(plans, [*(plan.level for plan in plans[1:]), frontier.top + 1], strict=False):
        if not frontier.settled(end - 1):
            tried = [plan.level, *sorted(level for level in frontier.turns if plan.level < level < end - 1), end - 1]
            low, high = max(pairwise(tried), key=lambda ends: ends[1] - ends[0])
            doubt = (plan.relocations - frontier.lower[end - 1]) * (high - low + 1) / (1 + frontier.turns[end - 1])
            doubts.append((doubt, (low + high) // 2 if high - low > 8 else end - 1))
    widest = [Question(max(doubts)[1])] * 3 if doubts else []
    quickest = shortest_path(frontier)
    return quickest._replace(questions=widest + quickest.questions)


def front(frontier: Frontier, chosen: Plan) -> tuple[FrontPoint, ...]:
    """The known plans that keep to the limit on relocations, and the chosen one in any case."""
    return tuple(
        FrontPoint(frontier.point(plan), frontier.settled(plan.level) and _is_quickest(frontier, plan))
        for plan in frontier.plans
        if plan is chosen or plan.relocations <= frontier.model.problem.most_relocations
    )


def _is_quickest(frontier: Frontier, plan: Plan) -> bool:
    """Whether no quicker plan has as few relocations, as far as the gap asks."""
    return (
        plan.level == 0 or float(frontier.lower[plan.level - 1]) > plan.relocations or frontier.settled(plan.level - 1)
    )


def _first_open(frontier: Frontier, limit: float) -> int:
    """The lowest level that may have a plan within the limit."""
    return int(((frontier.lower > limit) | np.isinf(frontier.lower)).sum())


def _halfway(frontier: Frontier, plan: Plan, limit: float) -> int:
    """A level between the plan's and the highest one that was refuted, or tried in vain."""
    low = max([_first_open(frontier, limit), *(level + 1 for level in frontier.turns if level < plan.level)])
    return min((low + plan.level) // 2, plan.level - 1)


def _beside(frontier: Frontier, plan: Plan) -> int:
    """The middle of the wider untried stretch next to the plan."""
    below = max((level for level in frontier.turns if level < plan.level), default=plan.level)
    above = min((level for level in frontier.turns if level > plan.level), default=plan.level)
    return (plan.level + (below + 1 if plan.level - below > above - plan.level else above)) // 2
