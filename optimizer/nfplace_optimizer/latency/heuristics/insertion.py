"""Insert each request where it adds the least delay, and make room for those that do not fit."""

import math
from collections import deque
from collections.abc import Callable, Collection, Iterable, Iterator, Sequence
from itertools import islice
from operator import sub

from nfplace_optimizer.latency.search.layout import LatencyLayout, ReplicaHost, RouteAndHost
from nfplace_optimizer.latency.search.model import LINE
from nfplace_optimizer.latency.search.routes import SiteRoute

Finder = Callable[[int, int], RouteAndHost | None]  # takes a request and a level

TIE_MS = 1e-12
_MOST_VICTIMS = 24  # the requests per site that are considered for a move
_MOST_FAILURES = 100  # to make room, after which `fill` stops trying
_MOST_FAILED_TRADES = 500


def best_assignment(
    layout: LatencyLayout,
    request: int,
    level: int,
    previous: ReplicaHost | None = None,
    routes: Sequence[SiteRoute] | None = None,
) -> RouteAndHost | None:
    """Return the assignment that adds the least delay, or None if the request fits nowhere.

    Ties go to the `previous` replica, then to a running one, and then to the cheapest new one.
    """
    model, best, best_ms, best_cost = layout.model, None, math.inf, math.inf
    mbps, rise_ms = model.mbps[request], layout.traffic.rise_ms
    hosts: dict[int, ReplicaHost | None] = {}
    if previous and previous.runs and layout.holds(previous, request, level):
        hosts[previous.site] = previous
    for route in routes or model.class_of[request].routes:
        if route.fixed_ms > best_ms + TIE_MS:
            break
        if route.site not in hosts:
            hosts[route.site] = layout.host_for(request, route.site, level)
        if (host := hosts[route.site]) and (delay := rise_ms(route, mbps)) <= best_ms + TIE_MS:
            cost = -1.0 if host is previous else 0.0 if host.runs else model.costs[host.pool]
            if (delay < best_ms - TIE_MS or cost < best_cost) and layout.carries(request, route, level):
                best, best_ms, best_cost = RouteAndHost(route, host), delay, cost
    return best


def insert(layout: LatencyLayout, request: int, levels: Iterable[int], previous: ReplicaHost | None = None) -> bool:
    """Give the request its best assignment at the first level that has one, and return whether any did."""
    for level in levels:
        if assignment := best_assignment(layout, request, level, previous):
            layout.assign(request, assignment)
            return True
    return False


def make_room(
    layout: LatencyLayout, request: int, level: int, find: Finder | None = None, fixed: Collection[int] = ()
) -> tuple[ReplicaHost, ReplicaHost] | None:
    """Serve the request by moving one other. Return the replicas that the other left and entered, or None."""
    model, routes = layout.model, layout.model.class_of[request].routes
    for victim in _victims(layout, request, level):
        host, its_level = layout.served[victim].host, LINE if model.class_of[victim].optional else level
        if victim not in fixed and any(
            layout.host_for(victim, site, its_level) for site in model.class_of[victim].sites
        ):
            mark = layout.mark()
            layout.unassign(victim)
            if route := next((r for r in routes if r.site == host.site and layout.carries(request, r, level)), None):
                layout.assign(request, RouteAndHost(route, host))
                if assignment := find(victim, its_level) if find else best_assignment(layout, victim, its_level, host):
                    layout.assign(victim, assignment)
                    return host, assignment.host
            layout.undo(mark)
    return None


def _victims(layout: LatencyLayout, request: int, level: int) -> Iterator[int]:
    """Yield the latest arrivals on each replica whose removal would make room for the request."""
    model = layout.model
    # A victim frees no more than fits elsewhere. When everything is full, that rules out most replicas cheaply.
    cpu, storage, network = map(sub, model.need(request, level), layout.largest_room(range(len(model.sites)), level))
    for site in model.class_of[request].sites:
        for host in (hosts := layout.hosts[site])[-_MOST_VICTIMS:]:
            if (room := host.rooms[level])[0] >= cpu and room[1] >= storage and room[2] >= network:
                latest = list(islice(reversed(host.members), math.ceil(_MOST_VICTIMS / len(hosts))))
                yield from (victim for victim in latest if layout.holds(host, request, level, (victim,)))


def fill(layout: LatencyLayout) -> LatencyLayout:
    """Serve as many waiting requests as possible, each at the first level at which it fits."""
    failures = 0
    for request in layout.waiting():
        levels = layout.levels_for(request)
        if not insert(layout, request, levels) and failures < _MOST_FAILURES:
            failures += make_room(layout, request, levels[-1]) is None
    return layout


def trade(layout: LatencyLayout, most_dropped: float) -> None:
    """Exchange served required requests for waiting ones.

    While more than `most_dropped` are unserved, a large request makes way for several. Otherwise a small request makes
    way for more Mbps.
    """
    model, failures = layout.model, 0
    waiting = deque(sorted((r for r in layout.waiting() if not model.class_of[r].optional), key=model.bulk))
    served = (request for request in layout.served if not model.class_of[request].optional)
    for victim in sorted(served, key=model.bulk, reverse=len(waiting) > most_dropped):
        if not waiting or failures >= _MOST_FAILED_TRADES:
            return
        mark, too_many, taken = layout.mark(), len(waiting) > most_dropped, list[int]()
        layout.unassign(victim)
        while waiting and insert(layout, waiting[0], layout.levels_for(waiting[0])):
            taken.append(waiting.popleft())
        if len(taken) > 1 if too_many else model.total_mbps(taken) > model.mbps[victim]:
            waiting.append(victim)
        else:
            layout.undo(mark)
            failures += 1
            waiting += taken
            waiting.rotate(-1)  # the request that found no room may never find any, so try the others first
