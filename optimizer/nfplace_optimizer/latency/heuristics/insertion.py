"""Cheapest insertion: a route and a replica for a request, and room made where it has none."""

import math
from collections import deque
from collections.abc import Callable, Collection, Iterable, Iterator, Sequence
from itertools import islice
from operator import sub

from nfplace_optimizer.latency.search.layout import Assignment, Host, Layout
from nfplace_optimizer.latency.search.model import LINE
from nfplace_optimizer.latency.search.routes import Route

Finder = Callable[[int, int], Assignment | None]  # from a request and a level

TIE_MS = 1e-12
_MOST_VICTIMS = 24  # that are looked at in each site
_MOST_FAILURES = 100  # to make room, after which `fill` stops trying
_MOST_FAILED_TRADES = 500


def best_assignment(
    layout: Layout, request: int, level: int, home: Host | None = None, routes: Sequence[Route] | None = None
) -> Assignment | None:
    """The assignment that adds the least delay. Among equals: `home`, a replica that runs, the cheapest new one."""
    model, best, best_ms, best_cost = layout.model, None, math.inf, math.inf
    mbps, rise_ms = model.mbps[request], layout.traffic.rise_ms
    hosts: dict[int, Host | None] = {}
    if home and home.runs and layout.holds(home, request, level):
        hosts[home.site] = home
    for route in routes or model.kind_of[request].routes:
        if route.fixed_ms > best_ms + TIE_MS:
            break
        if route.site not in hosts:
            hosts[route.site] = layout.host_for(request, route.site, level)
        if (host := hosts[route.site]) and (delay := rise_ms(route, mbps)) <= best_ms + TIE_MS:
            cost = -1.0 if host is home else 0.0 if host.runs else model.costs[host.pool]
            if (delay < best_ms - TIE_MS or cost < best_cost) and layout.carries(request, route, level):
                best, best_ms, best_cost = Assignment(route, host), delay, cost
    return best


def insert(layout: Layout, request: int, levels: Iterable[int], home: Host | None = None) -> bool:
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
    for victim in _victims(layout, request, level):
        host, its_level = layout.served[victim].host, LINE if model.kind_of[victim].optional else level
        if victim not in fixed and any(
            layout.host_for(victim, site, its_level) for site in model.kind_of[victim].sites
        ):
            mark = layout.mark()
            layout.lift(victim)
            if route := next((r for r in routes if r.site == host.site and layout.carries(request, r, level)), None):
                layout.put(request, Assignment(route, host))
                if assignment := find(victim, its_level) if find else best_assignment(layout, victim, its_level, host):
                    layout.put(victim, assignment)
                    return host, assignment.host
            layout.undo(mark)
    return None


def _victims(layout: Layout, request: int, level: int) -> Iterator[int]:
    """The latest arrivals on each replica whose leaving would make room for the request."""
    model = layout.model
    # A victim frees no more than fits elsewhere. Where all is full, that rules out most replicas at a glance.
    cpu, storage, network = map(sub, model.need(request, level), layout.largest_room(range(len(model.sites)), level))
    for site in model.kind_of[request].sites:
        for host in (hosts := layout.hosts[site])[-_MOST_VICTIMS:]:
            if (room := host.rooms[level])[0] >= cpu and room[1] >= storage and room[2] >= network:
                latest = list(islice(reversed(host.members), math.ceil(_MOST_VICTIMS / len(hosts))))
                yield from (victim for victim in latest if layout.holds(host, request, level, (victim,)))


def fill(layout: Layout) -> Layout:
    """Serve as many of the waiting requests as can be, each at the first level that takes it."""
    failures = 0
    for request in layout.waiting():
        levels = layout.levels_for(request)
        if not insert(layout, request, levels) and failures < _MOST_FAILURES:
            failures += make_room(layout, request, levels[-1]) is None
    return layout


def trade(layout: Layout, most_dropped: float) -> None:
    """Give up required requests for waiting ones.

    While more than so many are dropped, bulky ones go for several each. Otherwise small ones go for more Mbps.
    """
    model, failures = layout.model, 0
    waiting = deque(sorted((r for r in layout.waiting() if not model.kind_of[r].optional), key=model.bulk))
    served = (request for request in layout.served if not model.kind_of[request].optional)
    for victim in sorted(served, key=model.bulk, reverse=len(waiting) > most_dropped):
        if not waiting or failures >= _MOST_FAILED_TRADES:
            return
        mark, too_many, taken = layout.mark(), len(waiting) > most_dropped, list[int]()
        layout.lift(victim)
        while waiting and insert(layout, waiting[0], layout.levels_for(waiting[0])):
            taken.append(waiting.popleft())
        if len(taken) > 1 if too_many else model.total_mbps(taken) > model.mbps[victim]:
            waiting.append(victim)
        else:
            layout.undo(mark)
            failures += 1
            waiting += taken
            waiting.rotate(-1)  # the one that found no room may never do so
