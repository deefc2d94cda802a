"""The changes that can wait, and whether they are worth their moves."""

import math
from collections.abc import Callable, Iterator
from dataclasses import replace

from nfplace_optimizer.latency.heuristics.local_search import LocalSearch
from nfplace_optimizer.latency.replan.start import Placement, Start, route_along
from nfplace_optimizer.latency.search.layout import Layout
from nfplace_optimizer.latency.search.model import Model
from nfplace_optimizer.stability import NOISE, Rules

_WORK = 10_000
_TIE = 1e-9


def save(start: Start, repaired: Placement) -> Placement | None:
    """A worthwhile saving on top of `repaired`, which is what `repair` gave, or None."""
    return saving(start, repaired, start.rules, begun=start.begun)


def saving(start: Start, repaired: Placement, rules: Rules, *, begun: bool) -> Placement | None:
    """The first steps of a saving that gains enough in all. Unless `begun`, it must do so with 5% more load too."""
    layout = _saved(start, repaired, rules, start.model)
    if layout and not begun:
        problem = replace(start.problem, headroom=1 - (1 - start.problem.headroom) / (1 + NOISE + NOISE**2 * 2))
        layout = _saved(start, repaired, rules, Model(problem)) and layout
    return start.placement_of(layout) if layout else None


def saving_ruled_out(start: Start, repaired: Placement) -> bool:
    """Whether no better optimum would give `save` anything. It uses that only for delay, which the bound can settle."""
    solution = repaired.solution
    settled = solution.bound >= solution.objective * (1 - start.rules.min_saving)
    return settled and start.worth(solution) == start.model.most_worth and save(start, repaired) is None


def _saved(start: Start, repaired: Placement, rules: Rules, model: Model) -> Layout | None:
    layout, optimum = start.layout_of(repaired, model), start.optimum
    cap = rules.most_moves(sum(len(request.traffic) for request in start.problem.requests))
    cost = layout.cost()
    layout.close_if_empty(*layout.all_hosts())
    closed = layout.cost() < cost

    # There is nothing to look for if the optimum is hardly quicker; or the bound, where that serves other requests.
    alike = optimum.unserved == repaired.solution.unserved
    if (optimum.objective if alike else repaired.solution.bound) < repaired.solution.objective * (1 - rules.min_saving):
        steps = LocalSearch(layout, _WORK).descend()
        if _take(layout, steps, layout.traffic.total, rules.min_saving, cap, first_is_free=cap > 0):
            return layout
        steps = _leap(start, layout) if alike else iter(())
        if _take(layout, steps, layout.traffic.total, rules.min_saving, cap, first_is_free=False):
            return layout
    steps = LocalSearch(layout, _WORK // 5).consolidate()
    return layout if _take(layout, steps, layout.cost, rules.min_saving, cap, first_is_free=True) or closed else None


def _leap(start: Start, layout: Layout) -> Iterator[int]:
    """One step, for where small ones gain nothing: every request goes to its site and path in the optimum."""
    model, optimum, search = layout.model, start.optimum, LocalSearch(layout, math.inf)
    for pool, requests in optimum.replicas:
        for request in requests:
            route = route_along(model, request, model.site_of[pool], optimum.paths[request])
            if route and route is not layout.served[request].route:
                search.routes[request] = [route]
    sites = {request: route.site for request, [route] in search.routes.items()}
    order = sorted(sites, key=lambda r: (sites[r] != layout.served[r].host.site, -model.bulk(r)))
    yield from search.step(order, [host for host in layout.all_hosts() if host.site not in sites.values()])


def _take(
    layout: Layout, steps: Iterator[int], value: Callable[[], float], least_gain: float, cap: int, first_is_free: bool
) -> bool:
    """Keep the steps that stay within the cap, if all of them together gain enough."""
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
