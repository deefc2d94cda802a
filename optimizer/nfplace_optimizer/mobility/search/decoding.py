"""Decode a plan into a solution in the problem's own terms."""

from nfplace_optimizer.mobility.objective import objective_of, point_of, sites_of
from nfplace_optimizer.mobility.search import goals
from nfplace_optimizer.mobility.search.incumbent import Frontier
from nfplace_optimizer.mobility.solution import Solution
from nfplace_optimizer.status import status_of


def solution_of(frontier: Frontier, goal_state: goals.GoalState, pareto: bool) -> Solution:
    """Return the goal's best plan as a solution, with the Pareto front if `pareto` is set."""
    problem, plan = frontier.model.problem, goal_state.plan
    sites = sites_of(problem, plan.replicas)
    point = point_of(problem, sites)
    objective = objective_of(problem.goal, point)
    proven = not goal_state.subproblems and plan.relocations <= problem.most_relocations
    return Solution(
        status=status_of(short=None in sites, proven=proven),
        proven=proven,
        sites=sites,
        replicas=plan.replicas,
        point=point,
        objective=objective,
        bound=_at_most(goal_state.bound, objective),
        relocations_bound=_at_most(float(frontier.lower[plan.level]), point.relocations_per_hour),
        threat=goal_state.threat,
        product_bound=goal_state.product_bound,
        uses_headroom=frontier.model.uses_headroom,
        front=goals.front(frontier, plan) if pareto else (),
    )


def _at_most(bound: float, figure: float) -> float:
    """Return the bound, or the figure itself if the bound exceeds it or differs only by rounding."""
    return figure if bound >= figure * (1 - 1e-12) else bound
