"""The changes that cannot wait, in few moves."""

from collections import Counter
from collections.abc import Iterable

from nfplace_optimizer.latency.heuristics.insertion import insert, make_room
from nfplace_optimizer.latency.replan.overload import relieve_queues, relieve_replicas
from nfplace_optimizer.latency.replan.start import Placement, Start, route_along
from nfplace_optimizer.latency.search.layout import Assignment, Host, Layout
from nfplace_optimizer.latency.search.model import DEGRADED, HEADROOM, LINE
from nfplace_optimizer.stability import NOISE, State

_MOST_SEARCHES = 100  # for room, in one round


def repair(start: Start) -> Placement:
    """The running placement, changed only where it breaks a limit or leaves out a request that has room."""
    model, layout = start.model, _as_it_runs(start)
    homes = {request: assignment.host for request, assignment in layout.served.items()}
    relieve_queues(layout, start.fixed)
    relieve_replicas(layout, start.fixed)
    _leave_replicas_that_are_down(start, layout)
    _serve_required(start, layout, homes)

    served = model.worth(layout.served)[0]
    possible = start.worth(start.optimum)[0]
    # Where even the optimum is short, its choice changes with every wobble of the load.
    if possible > served * (1 if possible >= model.most_worth[0] else 1 + NOISE):
        layout = _optimum_on_running(start) or layout
    for request in layout.waiting():
        if model.kind_of[request].optional:
            insert(layout, request, range(LINE + 1), homes.get(request))
    return start.placement_of(layout)


def _as_it_runs(start: Start) -> Layout:
    """Without the replicas that the limits no longer allow, and the requests that may no longer be where they are."""
    model, layout = start.model, Layout(start.model, DEGRADED)
    order = _by_claim(start, range(len(start.running)))
    hosts = {origin: start.host(model, start.running[origin].pool, origin) for origin in order}
    for host in hosts.values():
        if layout.counts[host.pool] < model.pools[host.pool].min_replicas:
            layout.open(host)
    layout.open_minimums()
    for origin, host in hosts.items():
        if layout.admit(host):
            for request in start.running[origin].requests:
                if route := route_along(model, request, host.site, start.paths.get(request, ())):
                    layout.put(request, Assignment(route, host))
    return layout


def _by_claim(start: Start, origins: Iterable[int]) -> list[int]:
    """Pinned replicas first, then those that serve, then the fuller ones."""
    running = start.running
    return sorted(
        origins, key=lambda n: (not running[n].pinned, running[n].state != State.SERVING, -len(running[n].requests))
    )


def _leave_replicas_that_are_down(start: Start, layout: Layout) -> None:
    """For replicas that serve now. Whoever finds none stays, since the replica may come back."""
    stranded = [request for host in layout.all_hosts() if host.shut for request in host.members]
    if not stranded:
        return
    starting = [h for h in layout.all_hosts() if h.origin is None or start.running[h.origin].state == State.STARTING]
    layout.opening = [()] * len(layout.hosts)
    _shut(layout, starting, True)
    for request in sorted(stranded, key=lambda r: (layout.model.kind_of[r].optional, -layout.model.mbps[r])):
        assignment = layout.lift(request)
        if not insert(layout, request, (level for level in layout.levels_for(request) if level < DEGRADED)):
            layout.put(request, assignment)
    layout.opening = layout.model.pools_at
    _shut(layout, starting, False)


def _serve_required(start: Start, layout: Layout, homes: dict[int, Host]) -> None:
    """Under a line; in place of optional requests or empty replicas; past the line; on a replica that is down."""
    model = layout.model

    def serve(level: int) -> bool:
        waiting = [request for request in layout.waiting() if not model.kind_of[request].optional]
        left = [request for request in waiting if not insert(layout, request, range(level + 1), homes.get(request))]
        made = [make_room(layout, request, level, fixed=fixed) for request in left[:_MOST_SEARCHES]]
        return len(left) == sum(map(bool, made))

    fixed = start.fixed | {request for host in layout.all_hosts() if host.pinned for request in host.members}
    if serve(LINE):
        return
    evicted = {request: layout.lift(request) for request in list(layout.served) if model.kind_of[request].optional}
    emptied = [host for host in layout.all_hosts() if not host.members]
    if not serve(LINE):
        layout.close_if_empty(*emptied)
        if not (serve(LINE) or serve(HEADROOM) or serve(DEGRADED)):
            down = [host for host in layout.all_hosts() if host.shut]
            _shut(layout, down, False)
            serve(DEGRADED)
            _shut(layout, down, True)
    for host in emptied:
        layout.admit(host)
    for request, (route, host) in evicted.items():
        shut, host.shut = host.shut, False
        if host.runs and layout.holds(host, request, HEADROOM) and layout.carries(request, route, HEADROOM):
            layout.put(request, Assignment(route, host))
        host.shut = shut


def _shut(layout: Layout, hosts: list[Host], shut: bool) -> None:
    for host in hosts:
        host.shut = shut
    layout.forget()


def _optimum_on_running(start: Start) -> Layout | None:
    """Each of its replicas takes over the running one that it has most in common with. The rest stay, if they may."""
    replicas, running = start.optimum.replicas, start.running
    owners = {request: origin for origin, replica in enumerate(running) for request in replica.requests}
    shared = Counter((n, owners[r]) for n, replica in enumerate(replicas) for r in replica.requests if r in owners)
    free = _by_claim(start, range(len(running)))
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
