"""Take the fewest requests off queues and replicas that are past their limits."""

from collections.abc import Callable, Collection, Iterable

from nfplace_optimizer.latency.heuristics.insertion import insert
from nfplace_optimizer.latency.search.layout import LatencyLayout, ReplicaHost
from nfplace_optimizer.latency.search.model import DEGRADED, HEADROOM
from nfplace_optimizer.stability import NOISE


def relieve_queues(layout: LatencyLayout, fixed: Collection[int]) -> None:
    """Remove requests until every queue is stable and every delay limit holds, and leave them waiting."""
    model, traffic = layout.model, layout.traffic
    for queue, ceiling in enumerate(traffic.ceilings):
        if traffic.loads[queue] > ceiling:
            parts = ((request, dict(route.queues).get(queue, 0.0)) for request, (route, _) in layout.served.items())
            users = {request: model.mbps[request] * part / ceiling for request, part in parts if part}
            while users and (excess := traffic.loads[queue] / ceiling - 1) > 0:
                victim = _in_order(users, users.__getitem__, excess, fixed)[0]
                layout.unassign(victim)
                del users[victim]
    while late := set(traffic.late()):
        slow = [r for r, (route, _) in layout.served.items() if (route, model.class_of[r].limit_ms) in late]
        layout.unassign(min(slow, key=lambda r: (r in fixed, not model.class_of[r].optional, -model.mbps[r])))


def relieve_replicas(layout: LatencyLayout, fixed: Collection[int]) -> None:
    """Move requests off overloaded replicas to ones that serve them in full.

    If that is not enough, degrade requests, and then leave some waiting.
    """
    for host in list(layout.all_hosts()):
        while _excess(layout, host, HEADROOM) and _move_one(layout, host, fixed):
            pass
        while _excess(layout, host, DEGRADED):
            victims = _victims(layout, host, DEGRADED, fixed)
            layout.unassign(
                min(victims, key=lambda request: (request in fixed, not layout.model.class_of[request].optional))
            )
        # No request is degraded for the sake of an optional one.
        for request in [r for r in host.members if layout.model.class_of[r].optional and r not in fixed]:
            if _excess(layout, host, HEADROOM):
                layout.unassign(request)


def _move_one(layout: LatencyLayout, host: ReplicaHost, fixed: Collection[int]) -> bool:
    for level in range(HEADROOM + 1):
        for request in _victims(layout, host, HEADROOM, fixed):
            if request not in fixed and level in layout.levels_for(request):
                assignment = layout.unassign(request)
                if insert(layout, request, range(level, level + 1)):
                    return True
                layout.assign(request, assignment)
    return False


def _excess(layout: LatencyLayout, host: ReplicaHost, level: int) -> tuple[float, int] | None:
    """Return the replica's worst overload as a share of capacity, and the resource; or None if it has none.

    Resource 3 stands for the number of requests.
    """
    capacity = layout.model.capacities[host.pool]
    worst = max((-left / most, n) for n, (left, most) in enumerate(zip(host.rooms[level], capacity, strict=True)))
    if worst[0] > 0 and host.members:
        return worst
    return (0.0, 3) if len(host.members) > host.most_units else None


def _victims(layout: LatencyLayout, host: ReplicaHost, level: int, fixed: Collection[int]) -> list[int]:
    model, (excess, resource) = layout.model, _excess(layout, host, level) or (0.0, 3)

    def relief(request: int) -> float:
        if resource == 3:
            return 1 + model.mbps[request]
        return model.need(request, level)[resource] / model.capacities[host.pool][resource]

    return _in_order(filter(relief, host.members), relief, excess, fixed)


def _in_order(
    requests: Iterable[int], relief: Callable[[int], float], excess: float, fixed: Collection[int]
) -> list[int]:
    """Sort the requests for removal: the smallest that ends the overload with a margin, or else the largest."""

    def key(request: int) -> tuple[bool, bool, float]:
        ample = relief(request) >= excess + NOISE
        return request in fixed, not ample, relief(request) if ample else -relief(request)

    return sorted(requests, key=key)
