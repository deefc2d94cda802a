"""Build a first plan greedily: each unit in turn takes the best option that still fits."""

import math
from collections import Counter

import numpy as np

from nfplace_optimizer.arrays import Floats, Ints
from nfplace_optimizer.pool import FITS
from nfplace_optimizer.vran.search.incumbent import VranSearch
from nfplace_optimizer.vran.search.model import VranModel
from nfplace_optimizer.vran.search.options import UNSERVED, DuLeg


def construct(search: VranSearch) -> None:
    """Offer the search a greedy plan by cost.

    If that leaves a unit unserved, place all units by least flow instead, and then lower the cost in the room left.
    """
    model, options = search.model, search.model.options
    if search.closed:
        return
    # Each unit bears a share of what it costs to open a CU.
    costs = model.min_costs + np.append(model.open_costs, 0)[options.cu] * math.sqrt(1 / max(1, len(options.units)))
    search.offer(_Greedy(model).sweep(costs))
    if not search.closed and not (search.best and search.best.choices.all()):
        flows = options.least_mbps_km.copy()
        flows[:, UNSERVED] = np.finfo(float).max
        by_flow = _Greedy(model)
        search.offer(by_flow.sweep(flows))
        if not search.over:
            search.offer(by_flow.sweep(costs))


class _Greedy:
    """The greedy pass leaves a unit unserved if nothing fits, whether or not the model allows that."""

    def __init__(self, model: VranModel) -> None:
        self._model, options = model, model.options
        self._choices = np.full(len(options.units), UNSERVED)
        self._room, self._arc_room = (model.room * FITS).T.tolist(), model.arc_room.tolist()
        self._holders = Counter(np.flatnonzero(options.always_open).tolist())  # of each open CU
        self._spent = [0.0] * len(model.limits)
        self._cus, self._hosted = options.cu.tolist(), options.hosted.tolist()
        self._uses = options.use.transpose(1, 2, 0).tolist()
        self._bookings: dict[int, tuple[int, dict[int, float]]] = {}  # a unit's choice, and its Mbps on each arc

    def sweep(self, keys: Floats) -> Ints:
        """Give each unit its option with the lowest key that fits beside the others. Large required units go first."""
        options, possible = self._model.options, np.isfinite(self._model.min_costs)
        ranked = np.lexsort((options.least_mbps_km, keys, ~possible), axis=1)
        for unit in np.lexsort((-options.load_mbps, options.optional)).tolist():
            if booking := self._bookings.get(unit):
                self._book(unit, *booking, -1)
            for choice in ranked[unit, : possible[unit].sum()].tolist():
                if booking and choice == booking[0]:
                    break
                if (
                    self._fits(unit, choice)
                    and (rates := _carry(options.legs(unit, choice), self._arc_room)) is not None
                ):
                    booking = self._bookings[unit] = choice, rates
                    break
            if booking:
                self._book(unit, *booking, 1)
                self._choices[unit] = booking[0]
        return self._choices.copy()

    def _fits(self, unit: int, choice: int) -> bool:
        if (cu := self._cus[choice]) >= 0:
            if any(map(float.__gt__, self._uses[unit][self._hosted[choice]], self._room[cu])):
                return False
            if cu not in self._holders and len(self._holders) >= self._model.most_open:
                return False
        limits = zip(self._spent, self._model.limits, strict=True)
        return all(spent + use[unit, choice] <= most * FITS for spent, (use, most) in limits)

    def _book(self, unit: int, choice: int, rates: dict[int, float], sign: int) -> None:
        if (cu := self._cus[choice]) >= 0:
            use = self._uses[unit][self._hosted[choice]]
            self._room[cu] = [have - sign * need for have, need in zip(self._room[cu], use, strict=True)]
            self._holders[cu] += sign
            if not self._holders[cu]:
                del self._holders[cu]
        for number, limit in enumerate(self._model.limits):
            self._spent[number] += sign * limit.use[unit, choice]
        for arc, mbps in rates.items():
            self._arc_room[arc] -= sign * mbps


def _carry(legs: list[DuLeg], room: list[float]) -> dict[int, float] | None:
    """Return the Mbps that the legs put on each arc, or None if they do not all fit."""
    rates: dict[int, float] = {}
    for mbps, paths in legs:
        for path in paths:
            rate = min([mbps, *(room[arc] - rates.get(arc, 0.0) for arc in path.arcs)])
            rates |= {arc: rates.get(arc, 0.0) + rate for arc in path.arcs}
            if not (mbps := mbps - rate):
                break
        else:
            return None
    return rates
