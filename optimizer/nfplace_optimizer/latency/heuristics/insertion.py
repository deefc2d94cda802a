"""Cheapest insertion: a route and a replica for a request, and room made where it has none."""

import math
from collections import deque
from collections.abc import Callable, Collection, Iterator
from itertools import islice

from nfplace_optimizer.latency.search.layout import Assignment, Host, Layout
from nfplace_optimizer.latency.search.model import LINE, Shape

Finder = Callable[[int, int], Assignment | None]  # from a request and a level

TIE_MS = 1e-12
_MOST_VICTIMS = 24  # that are looked at in each site
_MOST_FAILURES = 100  # to make room, after which `fill` stops trying
_MOST_MISSES = 8  # among the requests that are offered the room of a bulky one


def best_assignment(layout: Layout, request: int, level: int, home: Host | None = None) -> Assignment | None:
    """The assignment that adds the least delay. Among equals: `home`, a replica that runs, the cheapest new one."""
    model, best, best_ms, best_cost = layout.model, None, math.inf, math.inf
    mbps, rise_ms = model.mbps[request], layout.traffic.rise_ms
    hosts: dict[int, Host | None] = {}
    if home and home.runs and layout.holds(home, request, level):
        hosts[home.site] = home
    for route in model.kind_of[request].routes:
        if route.fixed_ms > best_ms + TIE_MS:
            break
        if route.site not in hosts:
            hosts[route.site] = layout.host_for(request, route.site, level)
        if (host := hosts[route.site]) and (delay := rise_ms(route, mbps)) <= best_ms + TIE_MS:
            cost = -1.0 if host is home else 0.0 if host.runs else model.costs[host.pool]
            if (delay < best_ms - TIE_MS or cost < best_cost) and layout.carries(request, route, level):
                best, best_ms, best_cost = Assignment(route, host), delay, cost
    return best


def insert(layout: Layout, request: int, levels: range, home: Host | None = None) -> bool:
    """Give the request its best assignment, at the first level that has one."""
    for level in levels:
        if assignment := best_assignment(layout, request, level, home):
            layout.put(request, assignment)
            return True
    return False


def make_room(
    layout: Layout, request: int, level: int, find: Finder | None = None, fixed: Collection[int] = ()
) -> tuple[Host, Host] | None:
    """Serve the request by moving one other. Returns the replicas that the other left and entered."""
    model, routes = layout.model, layout.model.kind_of[request].routes
    stuck: dict[tuple[Shape, int], float] = {}  # the least Mbps that found no host at any site
    for site in model.kind_of[request].sites:
        for victim in list(_victims(layout.hosts[site])):
            kind, mbps = model.kind_of[victim], model.mbps[victim]
            host, its_level = layout.served[victim].host, LINE if kind.optional else level
            if victim in fixed or mbps >= stuck.get((kind.shape, its_level), math.inf):
                continue
            if not any(layout.host_for(victim, other, its_level) for other in kind.sites):
                if len(kind.sites) == len(model.sites):
                    stuck[kind.shape, its_level] = mbps
                continue
            if not layout.holds(host, request, level, (victim,)):
                continue
            mark = layout.mark()
            layout.lift(victim)
            if route := next(
                (route for route in routes if route.site == site and layout.carries(request, route, level)), None
            ):
                layout.put(request, Assignment(route, host))
                if assignment := find(victim, its_level) if find else best_assignment(layout, victim, its_level, host):
                    layout.put(victim, assignment)
                    return host, assignment.host
            layout.undo(mark)
    return None


def fill(layout: Layout, *, optional: bool = True) -> Layout:
    """Serve as many of the waiting requests as can be, each at the first level that takes it."""
    failures = 0
    for request in layout.waiting():
        if optional or not layout.model.kind_of[request].optional:
            levels = layout.levels_for(request)
            if not insert(layout, request, levels) and failures < _MOST_FAILURES:
                failures += make_room(layout, request, levels[-1]) is None
    return layout


def serve_more_requests(layout: Layout, most_dropped: float) -> None:
    """Give up bulky required requests for several small ones each, until no more than so many are dropped."""
    model, failures = layout.model, 0
    waiting = deque(sorted((r for r in layout.waiting() if not model.kind_of[r].optional), key=model.bulk))
    served = (request for request in layout.served if not model.kind_of[request].optional)
    excess = len(waiting) - most_dropped
    for victim in sorted(served, key=model.bulk, reverse=True):
        if excess <= 0 or failures >= _MOST_FAILURES:
            return
        mark, tried, missed = layout.mark(), list[int](), list[int]()
        layout.lift(victim)
        while waiting and len(missed) < _MOST_MISSES:
            tried.append(request := waiting.popleft())
            if not insert(layout, request, layout.levels_for(request)):
                missed.append(request)
        if (gain := len(tried) - len(missed) - 1) > 0:
            excess -= gain
            waiting.extendleft(reversed(missed))
        else:
            layout.undo(mark)
            failures += 1
            waiting.extend(tried)


def _victims(hosts: list[Host]) -> Iterator[int]:
    """The latest arrivals on each replica."""
    for host in hosts[-_MOST_VICTIMS:]:
        yield from islice(reversed(host.members), math.ceil(_MOST_VICTIMS / len(hosts)))
