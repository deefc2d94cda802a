"""The routing LP spreads given flows over their paths, within the links' capacities."""

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from nfplace_optimizer.arrays import Floats
from nfplace_optimizer.highs import Program
from nfplace_optimizer.pool import FITS
from nfplace_optimizer.vran.search.options import DuLeg

Shares = Sequence[Sequence[float]]  # of each leg's flow, on each of its paths
_NOISE = 1e-9


class FlowRouting(NamedTuple):
    """A routing gives each path's share of its flow. If the flows do not fit, the shares overflow the least.

    An arc's dual value is the Mbps-km, or else the overflow, that one more Mbps of capacity on it would save.
    """

    fits: bool
    shares: Shares
    arc_mbps: Floats
    mbps_km: float
    arc_duals: Floats


def route(legs: Sequence[DuLeg], room: Floats, preferred: Shares | None = None) -> FlowRouting:
    """Route the legs with the fewest Mbps-km, after keeping as much as possible on the `preferred` shares."""
    first = [[1.0] + [0.0] * (len(leg.paths) - 1) for leg in legs]
    start = [own if any(own) else other for own, other in zip(preferred or first, first, strict=True)]
    unpriced = _routing(legs, start, np.zeros_like(room), fits=True)
    if (unpriced.arc_mbps <= room * FITS).all():
        return unpriced

    program = Program()
    for most in room.tolist():
        program.row(most=most)
    overflows = np.array([program.column(0, {arc: -1}, most=0) for arc in range(len(room))], np.int32)
    preference_bonus = 1 + 10 * max(path.km for leg in legs for path in leg.paths)
    columns = []
    for number, (mbps, paths) in enumerate(legs):
        convexity_row = program.row(least=1, most=1)
        for position, path in enumerate(paths):
            terms = dict.fromkeys(path.arcs, mbps) | {convexity_row: 1}
            columns.append((number, position, program.column(mbps * path.km, terms)))
            if preferred and (share := preferred[number][position]):
                columns.append(
                    (number, position, program.column(mbps * (path.km - preference_bonus), terms, most=share))
                )

    if not (fits := program.solve_lp()):
        count = len(room)
        program.highs.changeColsBounds(count, overflows, np.zeros(count), np.full(count, np.inf))
        program.set_costs(dict.fromkeys(range(count), 1.0))
        program.solve_lp()
    values, shares = program.values().tolist(), [[0.0] * len(leg.paths) for leg in legs]
    for number, position, column in columns:
        shares[number][position] += values[column] if values[column] > _NOISE else 0.0
    return _routing(legs, shares, program.duals()[: len(room)].clip(min=0), fits=fits)


def _routing(legs: Sequence[DuLeg], shares: Shares, arc_duals: Floats, *, fits: bool) -> FlowRouting:
    carried, mbps_km = [0.0] * len(arc_duals), 0.0
    for (mbps, paths), own in zip(legs, shares, strict=True):
        for path, share in zip(paths, own, strict=True):
            if share:
                mbps_km += mbps * share * path.km
                for arc in path.arcs:
                    carried[arc] += mbps * share
    return FlowRouting(fits, shares, np.array(carried), mbps_km, arc_duals)
