"""Ruin and recreate, for where requests are so large that no exchange of two or three finds the better packing."""

import math
import random
import time
from collections.abc import Callable, Iterator

from nfplace_optimizer.latency.heuristics.insertion import insert
from nfplace_optimizer.latency.search.layout import Layout

_MOST_LIFTED = 10  # from each replica
_HEAT = 0.05  # the rise in total delay that is accepted at first, in mean requests' worth


def ruin_and_recreate(layout: Layout, work: int, target: float, stop: Callable[[], float]) -> Iterator[None]:
    """Anneal until the total delay is down to `target` or `work` requests are inserted. It ends at its last yield."""
    model, rng, requests = layout.model, random.Random(0), list(layout.served)
    best = now = layout.traffic.total()
    kept, done, heat = layout.mark(), 0, _HEAT * now / len(requests)
    while done < work and best > target and time.monotonic() < stop():
        mark, lifted = layout.mark(), _ruin(layout, rng.choice(requests), rng)
        done += len(lifted) + 1
        layout.opening = [rng.sample(pools, len(pools)) for pools in model.pools_at]
        most = now - heat * (1 - done / work) * math.log(1 - rng.random())
        if _recreate(layout, lifted, rng) and (total := layout.traffic.total()) <= most:
            now = total
            if now < best * (1 - 1e-10):
                best, kept = now, layout.mark()
                yield
        else:
            layout.undo(mark)
    layout.undo(kept)
    layout.opening = model.pools_at
    layout.forget()


def _ruin(layout: Layout, request: int, rng: random.Random) -> list[int]:
    """Lift from the request's replica, and from one to three others, mostly at the sites nearest to it."""
    sites, hosts = layout.model.kind_of[request].sites, [layout.served[request].host]
    for _ in range(rng.randint(1, 3)):
        if there := layout.hosts[sites[int(len(sites) * rng.random() ** 3)]]:
            hosts.append(rng.choice(there))
    share = rng.choice((0.5, 1.0))
    lifted = [request]
    layout.lift(request)
    for host in hosts:
        for other in rng.sample(list(host.members), min(_MOST_LIFTED, math.ceil(share * len(host.members)))):
            layout.lift(other)
            lifted.append(other)
    layout.close_if_empty(*hosts)
    return lifted


def _recreate(layout: Layout, lifted: list[int], rng: random.Random) -> bool:
    """The bulky first, which packs best; or those with the most traffic, which gain the most from a near site."""
    model = layout.model
    size = rng.choice((model.bulk, model.mbps.__getitem__))
    lifted.sort(key=lambda request: (model.kind_of[request].optional, -size(request) * rng.uniform(0.4, 1)))
    return all(insert(layout, request, layout.levels_for(request)) for request in lifted)
