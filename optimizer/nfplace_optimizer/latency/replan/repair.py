"""Make the changes that cannot wait, in few moves."""

from collections import Counter
from collections.abc import Iterable

from nfplace_optimizer.latency.heuristics.insertion import insert, make_room
from nfplace_optimizer.latency.replan.overload import relieve_queues, relieve_replicas
from nfplace_optimizer.latency.replan.start import Placement, Start, route_along
from nfplace_optimizer.latency.search.layout import LatencyLayout, ReplicaHost, RouteAndHost
from nfplace_optimizer.latency.search.model import DEGRADED, HEADROOM, LINE
from nfplace_optimizer.stability import NOISE, State

_MOST_SEARCHES = 100  # for room, in one round


def repair(start: Start) -> Placement:
    """Change the running placement only where it breaks a limit, or leaves out a request that could be served.

    Args:
        start: The problem, its optimum and the running replicas.

    Returns:
        The repaired placement.
    """
    model, layout = start.model, _running_layout(start)
    previous_hosts = {request: assignment.host for request, assignment in layout.served.items()}
    relieve_queues(layout, start.fixed)
    relieve_replicas(layout, start.fixed)
    _leave_replicas_that_are_down(start, layout)
    _serve_required(start, layout, previous_hosts)

    served = model.served_mbps(layout.served)[0]
    possible = start.served_mbps(start.optimum)[0]
    # If even the optimum is short, its choice of requests changes with every fluctuation of the load.
    if possible > served * (1 if possible >= model.servable_mbps[0] else 1 + NOISE):
        layout = _optimum_on_running(start) or layout
    for request in layout.waiting():
        if model.class_of[request].optional:
            insert(layout, request, range(LINE + 1), previous_hosts.get(request))
    return start.placement_of(layout)


def _running_layout(start: Start) -> LatencyLayout:
    """Return the running placement as a layout, without the replicas and assignments that are no longer allowed."""
    model, layout = start.model, LatencyLayout(start.model, DEGRADED)
    order = _by_priority(start, range(len(start.running)))
    hosts = {origin: start.host(model, start.running[origin].pool, origin) for origin in order}
    for host in hosts.values():
        if layout.counts[host.pool] < model.pools[host.pool].min_replicas:
            layout.open(host)
    layout.open_minimums()
    for origin, host in hosts.items():
        if layout.admit(host):
            for request in start.running[origin].requests:
                if route := route_along(model, request, host.site, start.paths.get(request, ())):
                    layout.assign(request, RouteAndHost(route, host))
    return layout


def _by_priority(start: Start, origins: Iterable[int]) -> list[int]:
    """Sort running replicas by their priority to be kept: pinned ones, then serving ones, then fuller ones."""
    running = start.running
    return sorted(
        origins, key=lambda n: (not running[n].pinned, running[n].state != State.SERVING, -len(running[n].requests))
    )


def _leave_replicas_that_are_down(start: Start, layout: LatencyLayout) -> None:
    """Move requests from replicas that are down to serving ones.

    Leave those that do not fit, since their replica may come back.
    """
    stranded = [request for host in layout.all_hosts() if host.blocked for request in host.members]
    if not stranded:
        return
    starting = [h for h in layout.all_hosts() if h.origin is None or start.running[h.origin].state == State.STARTING]
    layout.opening = [()] * len(layout.hosts)
    _set_blocked(layout, starting, True)
    for request in sorted(stranded, key=lambda r: (layout.model.class_of[r].optional, -layout.model.mbps[r])):
        assignment = layout.unassign(request)
        if not insert(layout, request, (level for level in layout.levels_for(request) if level < DEGRADED)):
            layout.assign(request, assignment)
    layout.opening = layout.model.pools_at
    _set_blocked(layout, starting, False)


def _serve_required(start: Start, layout: LatencyLayout, previous_hosts: dict[int, ReplicaHost]) -> None:
    """Serve the waiting required requests, by the least disruptive means that works.

    In order, try free room below the headroom line, the room of optional requests and empty replicas, the headroom,
    degradation, and replicas that are down.
    """
    model = layout.model

    def serve(level: int) -> bool:
        waiting = [request for request in layout.waiting() if not model.class_of[request].optional]
        left = [
            request for request in waiting if not insert(layout, request, range(level + 1), previous_hosts.get(request))
        ]
        made = [make_room(layout, request, level, fixed=fixed) for request in left[:_MOST_SEARCHES]]
        return len(left) == sum(map(bool, made))

    fixed = start.fixed | {request for host in layout.all_hosts() if host.pinned for request in host.members}
    if serve(LINE):
        return
    evicted = {request: layout.unassign(request) for request in list(layout.served) if model.class_of[request].optional}
    emptied = [host for host in layout.all_hosts() if not host.members]
    if not serve(LINE):
        layout.close_if_empty(*emptied)
        if not (serve(LINE) or serve(HEADROOM) or serve(DEGRADED)):
            down = [host for host in layout.all_hosts() if host.blocked]
            _set_blocked(layout, down, False)
            serve(DEGRADED)
            _set_blocked(layout, down, True)
    for host in emptied:
        layout.admit(host)
    for request, (route, host) in evicted.items():
        blocked, host.blocked = host.blocked, False
        if host.runs and layout.holds(host, request, HEADROOM) and layout.carries(request, route, HEADROOM):
            layout.assign(request, RouteAndHost(route, host))
        host.blocked = blocked


def _set_blocked(layout: LatencyLayout, hosts: list[ReplicaHost], blocked: bool) -> None:
    for host in hosts:
        host.blocked = blocked
    layout.clear_fit_cache()


def _optimum_on_running(start: Start) -> LatencyLayout | None:
    """Map the optimum onto the running replicas, or return None if it does not fit them.

    Each of its replicas takes over the running one that shares the most requests. The rest stay if the limits allow.
    """
    replicas, running = start.optimum.replicas, start.running
    owners = {request: origin for origin, replica in enumerate(running) for request in replica.requests}
    shared = Counter((n, owners[r]) for n, replica in enumerate(replicas) for r in replica.requests if r in owners)
    free = _by_priority(start, range(len(running)))
    origins: list[int | None] = [None] * len(replicas)
    pairs = [pair for pair, _ in shared.most_common()] + [(n, origin) for origin in free for n in range(len(replicas))]
    for n, origin in pairs:
        if origins[n] is None and running[origin].pool == replicas[n].pool and origin in free:
            origins[n] = origin
            free.remove(origin)
    layout = start.layout_of(Placement(start.optimum, tuple(origins)), start.model)
    for origin in free:
        layout.admit(start.host(start.model, running[origin].pool, origin))
    # An older, smaller replica may not hold what the optimum gives it.
    return layout if all(min(host.rooms[DEGRADED]) >= 0 for host in layout.all_hosts()) else None
