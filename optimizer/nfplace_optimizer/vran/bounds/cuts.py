"""Tighten the LP relaxation by mixed-integer rounding cuts on the rows that a fractional solution fills.

The LP puts a part of an S3 flow into the last Mbps of every bottleneck, and a part of a DU into the last core of every
CU. A bottleneck is a set of arcs, and an option loads it as often as the best of its paths crosses it.
"""

import math
from collections import defaultdict
from collections.abc import Callable, Iterable, Iterator, Mapping, Sequence
from functools import partial
from typing import NamedTuple

import numpy as np

from nfplace_optimizer.arrays import Floats
from nfplace_optimizer.pool import FITS
from nfplace_optimizer.vran.bounds.master import Cut, Option
from nfplace_optimizer.vran.search.model import VranModel

_LEAST_VIOLATION = 0.01  # as a share of the largest term
_FRACTIONAL = 1e-4
# Lifting is capped: a cut stays valid without an option, and each option in it needs its paths computed.
_LIFTED_A_UNIT, _LIFTED_A_CU = 48, 300


class _Knapsack(NamedTuple):
    """A knapsack limits the chosen options' weights to `room`. If `cu` is given, only its options have weight."""

    weight: Callable[[Option], float]
    room: float
    cu: int | None
    support: Sequence[Option]


class _Rounding(NamedTuple):
    """A rounding subtracts each unit's base from its weights, and then divides them by the divisor."""

    divisor: float
    bases: Mapping[int, float]


def separate(
    model: VranModel, values: Mapping[Option, float], opened: Floats, arc_duals: Sequence[float]
) -> Iterator[Cut]:
    """Yield cuts that the LP's values violate, at most one for each knapsack of a CU or a bottleneck."""
    for knapsack in (*_of_cus(model, values), *_of_bottlenecks(model, values, arc_duals)):
        weights = {option: weight for option in knapsack.support if (weight := knapsack.weight(option))}
        scale = 1.0 if knapsack.cu is None else max(float(opened[knapsack.cu]), _FRACTIONAL)
        shares = {option: values[option] / scale for option in weights}
        if rounding := _rounding(weights, shares, knapsack.room, _LEAST_VIOLATION / scale):
            yield _lifted(model, knapsack, weights, rounding)


def _of_cus(model: VranModel, values: Iterable[Option]) -> Iterator[_Knapsack]:
    options, at = model.options, defaultdict(list)

    def use(kind: int, cu: int, option: Option) -> float:
        return float(options.use[kind, option[0], options.hosted[option[1]]]) if options.cu[option[1]] == cu else 0.0

    for option in values:
        at[int(options.cu[option[1]])].append(option)
    for cu in sorted(at.keys() - {-1}):
        for kind in (0, 1):
            if (room := model.fillable[kind, cu]) < math.inf:
                yield _Knapsack(partial(use, kind, cu), room * FITS, cu, at[cu])


def _of_bottlenecks(model: VranModel, values: Iterable[Option], arc_duals: Sequence[float]) -> Iterator[_Knapsack]:
    """Yield knapsacks for sets of arcs with positive dual values.

    The sets are each arc alone, the arcs on one option's paths, and the unions of those that overlap.
    """
    options, binding = model.options, {arc for arc, dual in enumerate(arc_duals) if dual > 1e-12}

    def crossing(arcs: frozenset[int], cu: int | None, option: Option) -> float:
        legs = options.legs(*option) if cu is None or options.cu[option[1]] == cu else ()
        return sum(mbps * min([len(arcs.intersection(p.arcs)) for p in paths], default=0) for mbps, paths in legs)

    near: dict[frozenset[int], list[Option]] = defaultdict(list)
    for option in values:
        arcs = (arc for leg in options.legs(*option) for path in leg.paths for arc in path.arcs)
        if met := frozenset(binding.intersection(arcs)):
            near[met].append(option)
    joined: list[frozenset[int]] = []
    for met in near:
        joined = [*(other for other in joined if not other & met), met.union(*(o for o in joined if o & met))]

    for bottleneck in dict.fromkeys([*(frozenset([arc]) for arc in sorted(binding)), *near, *joined]):
        met_by = (option for met, group in near.items() if met & bottleneck for option in group)
        support = [option for option in met_by if crossing(bottleneck, None, option)]
        room = float(model.arc_room[list(bottleneck)].sum()) * FITS
        yield _Knapsack(partial(crossing, bottleneck, None), room, None, support)
        for cu in sorted({int(options.cu[choice]) for _, choice in support} - {-1}):
            if not model.surely_open[cu]:
                yield _Knapsack(partial(crossing, bottleneck, cu), room, cu, support)


def _rounding(
    weights: Mapping[Option, float], shares: Mapping[Option, float], room: float, least: float
) -> _Rounding | None:
    fractional = [option for option, share in shares.items() if _FRACTIONAL < share < 1 - _FRACTIONAL]
    if not fractional or sum(weights[option] * share for option, share in shares.items()) < 0.5 * room:
        return None
    present: dict[int, float] = defaultdict(float)
    lightest: dict[int, float] = {}
    likeliest: dict[int, float] = {}
    for option in sorted(shares, key=shares.__getitem__):
        unit = option[0]
        present[unit] += shares[option]
        lightest[unit], likeliest[unit] = min(lightest.get(unit, math.inf), weights[option]), weights[option]
    weight, share = np.array(list(weights.values())), np.array([shares[option] for option in weights])

    # The first rules are the same for all units, so the LP cannot escape their cuts by swapping two.
    for rule in ({}, dict.fromkeys(present, weight.min()), lightest, likeliest):
        bases = {unit: base for unit, base in rule.items() if present[unit] > 0.5}
        base, all_bases = np.array([bases.get(unit, 0.0) for unit, _ in weights]), np.array(list(bases.values()))
        sampled = [*fractional[:6], *list(weights)[:: len(weights) // 6 + 1]]
        steps = {abs(weights[option] - less) for option in sampled for less in (0, bases.get(option[0], 0))}
        steps |= {weights[first] - weights[second] for first in fractional[:4] for second in fractional[:4]}
        if large := sorted(step for step in steps if step > 1e-4 * room):
            divisors = (np.array(large)[:, None] / [1, 2, 3, 4, 5]).reshape(-1, 1)
            terms, most = _rounded(weight, base, all_bases, room, divisors)
            violations = (terms @ share - most) / np.maximum(1, terms.max(axis=1))
            if violations.max() > least:
                return _Rounding(float(divisors[violations.argmax(), 0]), bases)
    return None


def _rounded(weight: Floats, base: Floats, bases: Floats, room: float, divisors: Floats) -> tuple[Floats, Floats]:
    """Return the cut's coefficients and right-hand side for each divisor.

    Each unit takes exactly one option, so its base may be subtracted from all its weights before rounding, and added
    back after. Options of no weight then have no coefficient.
    """
    floored, part = np.divmod((room - bases.sum()) / divisors + 1e-9, 1)

    def down(amount: Floats) -> Floats:
        quotient, remainder = np.divmod(amount / divisors, 1)
        rounded: Floats = quotient + np.maximum(0, remainder - part) / np.maximum(1 - part, 1e-3)
        return rounded

    most = floored[:, 0] - down(-bases).sum(axis=1)
    return down(weight - base) - down(-base), np.where(part[:, 0] < 0.999, most, math.inf)


def _lifted(model: VranModel, knapsack: _Knapsack, weights: Mapping[Option, float], rounding: _Rounding) -> Cut:
    """Return the cut, lifted with coefficients for the other options that the LP would turn to."""
    if knapsack.cu is None:
        units = sorted({unit for unit, _ in weights})
        ranked = np.argsort(model.min_costs[units], axis=1, kind="stable")[:, :_LIFTED_A_UNIT].tolist()
        others = [(unit, choice) for unit, choices in zip(units, ranked, strict=True) for choice in choices]
    else:
        choices = np.flatnonzero(model.options.cu == knapsack.cu).tolist()
        nearest = np.argsort(model.options.least_mbps_km[:, choices[0]], kind="stable")[:_LIFTED_A_CU]
        others = [(unit, choice) for unit in {*nearest.tolist(), *(u for u, _ in weights)} for choice in choices]
    others = [option for option in others if option not in weights and model.min_costs[option] < math.inf]
    weights = {**weights, **{option: weight for option in others if (weight := knapsack.weight(option))}}
    base = np.array([rounding.bases.get(unit, 0.0) for unit, _ in weights])
    bases, divisor = np.array(list(rounding.bases.values())), np.array([[rounding.divisor]])
    terms, most = _rounded(np.array(list(weights.values())), base, bases, knapsack.room, divisor)
    named = {option: term for option, term in zip(weights, terms[0].tolist(), strict=True) if term > 1e-6}
    return Cut(named, float(most[0]), knapsack.cu)
