"""Ruin and recreate finds better packings where requests are too large for exchanges of two or three."""

import math
import random
import time
from collections.abc import Callable, Iterator

from nfplace_optimizer.latency.heuristics.insertion import insert
from nfplace_optimizer.latency.search.layout import LatencyLayout

_MOST_REMOVED = 10  # from each replica
_TEMPERATURE = 0.05  # the initial temperature, as a share of the total delay per request


def ruin_and_recreate(layout: LatencyLayout, work: int, target: float, stop: Callable[[], float]) -> Iterator[None]:
    """Anneal until the total delay reaches `target` or `work` requests have been inserted.

    Yield at each new best layout, and restore the best one at the end.
    """
    model, rng, requests = layout.model, random.Random(0), list(layout.served)
    best = now = layout.traffic.total()
    kept, done, temperature = layout.mark(), 0, _TEMPERATURE * now / len(requests)
    while done < work and best > target and time.monotonic() < stop():
        mark, removed = layout.mark(), _ruin(layout, rng.choice(requests), rng)
        done += len(removed) + 1
        layout.opening = [rng.sample(pools, len(pools)) for pools in model.pools_at]
        most = now - temperature * (1 - done / work) * math.log(1 - rng.random())
        if _recreate(layout, removed, rng) and (total := layout.traffic.total()) <= most:
            now = total
            if now < best * (1 - 1e-10):
                best, kept = now, layout.mark()
                yield
        else:
            layout.undo(mark)
    layout.undo(kept)
    layout.opening = model.pools_at
    layout.clear_fit_cache()


def _ruin(layout: LatencyLayout, request: int, rng: random.Random) -> list[int]:
    """Remove requests from this request's replica and from up to three others, mostly at its nearest sites."""
    sites, hosts = layout.model.class_of[request].sites, [layout.served[request].host]
    for _ in range(rng.randint(1, 3)):
        if there := layout.hosts[sites[int(len(sites) * rng.random() ** 3)]]:
            hosts.append(rng.choice(there))
    share = rng.choice((0.5, 1.0))
    removed = [request]
    layout.unassign(request)
    for host in hosts:
        for other in rng.sample(list(host.members), min(_MOST_REMOVED, math.ceil(share * len(host.members)))):
            layout.unassign(other)
            removed.append(other)
    layout.close_if_empty(*hosts)
    return removed


def _recreate(layout: LatencyLayout, removed: list[int], rng: random.Random) -> bool:
    """Insert the requests again, and return whether all fit.

    Either the bulkiest go first, which packs best, or those with the most traffic, which gain most from a near site.
    """
    model = layout.model
    size = rng.choice((model.bulk, model.mbps.__getitem__))
    removed.sort(key=lambda request: (model.class_of[request].optional, -size(request) * rng.uniform(0.4, 1)))
    return all(insert(layout, request, layout.levels_for(request)) for request in removed)
