"""The first move of a search: whole replicas for splittable loads, filled exactly. On real traffic it is often all."""

from typing import NamedTuple

from nfplace_optimizer.arrays import Ints
from nfplace_optimizer.pooling.bounds.capacity import capacity_bound
from nfplace_optimizer.pooling.heuristics.exact_fill import Effort, fill_gaps, fill_replicas, first_fit
from nfplace_optimizer.pooling.search.incumbent import Search
from nfplace_optimizer.pooling.search.model import Placement

_FILL_STEPS = 300


class Construction(NamedTuple):
    placement: Placement  # may leave out gNBs that must be served
    replicas: Ints | None  # by shape: what the bound asked for, if that was worth following
    effort: Effort


def construct(search: Search, *, quick: bool = False) -> Construction | None:
    """Give the search a bound and a placement. None if that closed it."""
    if search.closed:
        return None
    model, goals = search.model, search.goals
    bound, replicas = capacity_bound(model, search.goal, gap=search.gap / 10, nodes=40 if quick else 400)
    search.prove(bound)
    if search.closed:
        return None

    effort = Effort(_FILL_STEPS, search.gap / 5, search.deadline - model.pass_seconds)
    if search.limits and search.best:  # a fresh fill would hardly match what the earlier goals reached
        placement, replicas = fill_gaps(model, goals, search.best, effort), None
    elif replicas is None or replicas @ model.max_units < model.needed.sum():  # the bound does not count gNBs
        placement, replicas = first_fit(model, goals), None
    else:
        placement = fill_replicas(model, goals, replicas, effort)
    search.offer(placement)
    return None if search.closed else Construction(placement, replicas, effort)
