"""Find the changes that can wait, and decide whether they are worth their moves."""

import math
from collections.abc import Callable, Iterator
from dataclasses import replace

from nfplace_optimizer.latency.heuristics.local_search import ReinsertionSearch
from nfplace_optimizer.latency.replan.start import Placement, Start, route_along
from nfplace_optimizer.latency.search.layout import LatencyLayout
from nfplace_optimizer.latency.search.model import LatencyModel
from nfplace_optimizer.stability import NOISE, Rules

_WORK = 10_000
_TIE = 1e-9


def save(start: Start, repaired: Placement) -> Placement | None:
    """Take a step that lowers the delay, or else the price, if it is worth its moves.

    Args:
        start: The problem, its optimum, the running replicas and the rules.
        repaired: The result of `repair(start)`.

    Returns:
        The placement after the step, or None if no step is worthwhile.
    """
    return saving(start, repaired, start.rules, begun=start.begun)


def saving(start: Start, repaired: Placement, rules: Rules, *, begun: bool) -> Placement | None:
    """Take the first steps of a saving whose steps together gain enough.

    Args:
        start: The problem, its optimum and the running replicas.
        repaired: The result of `repair(start)`.
        rules: The least gain and the cap on moves.
        begun: Whether a saving is under way. If not, the saving must also be possible with 5% more load.

    Returns:
        The placement after those steps, or None if there is no such saving.
    """
    layout = _saved(start, repaired, rules, start.model)
    if layout and not begun:
        problem = replace(start.problem, headroom=1 - (1 - start.problem.headroom) / (1 + NOISE + NOISE**2 * 2))
        layout = _saved(start, repaired, rules, LatencyModel(problem)) and layout
    return start.placement_of(layout) if layout else None


def saving_ruled_out(start: Start, repaired: Placement) -> bool:
    """Decide whether `save` would find nothing, however good the optimum were.

    `save` uses the optimum only to lower the delay, and the bound can show that too little is left to gain.

    Args:
        start: The problem, its optimum, the running replicas and the rules.
        repaired: The result of `repair(start)`.

    Returns:
        True if a further search for the optimum cannot lead to a saving.
    """
    solution = repaired.solution
    settled = solution.bound >= solution.objective * (1 - start.rules.min_saving)
    return settled and start.served_mbps(solution) == start.model.servable_mbps and save(start, repaired) is None


def _saved(start: Start, repaired: Placement, rules: Rules, model: LatencyModel) -> LatencyLayout | None:
    layout, optimum = start.layout_of(repaired, model), start.optimum
    cap = rules.most_moves(sum(len(request.traffic) for request in start.problem.requests))
    cost = layout.cost()
    layout.close_if_empty(*layout.all_hosts())
    closed = layout.cost() < cost

    # Skip the search if the optimum is hardly quicker. If it serves other requests, compare with the bound.
    alike = optimum.unserved == repaired.solution.unserved
    if (optimum.objective if alike else repaired.solution.bound) < repaired.solution.objective * (1 - rules.min_saving):
        steps = ReinsertionSearch(layout, _WORK).descend()
        if _take(layout, steps, layout.traffic.total, rules.min_saving, cap, first_is_free=cap > 0):
            return layout
        steps = _jump_to_optimum(start, layout) if alike else iter(())
        if _take(layout, steps, layout.traffic.total, rules.min_saving, cap, first_is_free=False):
            return layout
    steps = ReinsertionSearch(layout, _WORK // 5).consolidate()
    return layout if _take(layout, steps, layout.cost, rules.min_saving, cap, first_is_free=True) or closed else None


def _jump_to_optimum(start: Start, layout: LatencyLayout) -> Iterator[int]:
    """Move every request to its site and path in the optimum in one step, for when small steps gain nothing."""
    model, optimum, search = layout.model, start.optimum, ReinsertionSearch(layout, math.inf)
    for pool, requests in optimum.replicas:
        for request in requests:
            route = route_along(model, request, model.site_of[pool], optimum.paths[request])
            if route and route is not layout.served[request].route:
                search.routes[request] = [route]
    sites = {request: route.site for request, [route] in search.routes.items()}
    order = sorted(sites, key=lambda r: (sites[r] != layout.served[r].host.site, -model.bulk(r)))
    yield from search.step(order, [host for host in layout.all_hosts() if host.site not in sites.values()])


def _take(
    layout: LatencyLayout,
    steps: Iterator[int],
    value: Callable[[], float],
    least_gain: float,
    cap: int,
    first_is_free: bool,
) -> bool:
    """Keep the steps within the cap on moves if all steps together gain enough, and return whether they do."""
    first = kept = layout.mark()
    target, moves = value() * (1 - max(least_gain, _TIE)), 0
    for moved in steps:
        free, moves = first_is_free and not moves, moves + moved
        if moves <= cap or free:
            kept = layout.mark()
        if moves >= cap and kept != first and value() <= target:
            break
    worthwhile = value() <= target and kept != first
    layout.undo(kept if worthwhile else first)
    return worthwhile
