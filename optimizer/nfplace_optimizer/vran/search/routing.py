"""The routing LP: spread given flows over their paths, within the links' room."""

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from nfplace_optimizer.arrays import Floats
from nfplace_optimizer.highs import Program
from nfplace_optimizer.pool import FITS
from nfplace_optimizer.vran.search.options import Leg

Shares = Sequence[Sequence[float]]  # of each leg's flow, on each of its paths
_NOISE = 1e-9


class Routing(NamedTuple):
    """If the flows do not fit, the shares are those that overflow the least.

    The tolls are the LP's duals: the Mbps-km, or else the overflow, that one more Mbps of room on an arc would save.
    """

    fits: bool
    shares: Shares
    arc_mbps: Floats
    mbps_km: float
    tolls: Floats


def route(legs: Sequence[Leg], room: Floats, preferred: Shares | None = None) -> Routing:
    """The fewest Mbps-km; but first, as much as can be on the `preferred` shares."""
    first = [[1.0] + [0.0] * (len(leg.paths) - 1) for leg in legs]
    start = [own if any(own) else other for own, other in zip(preferred or first, first, strict=True)]
    unpriced = _routing(legs, start, np.zeros_like(room), fits=True)
    if (unpriced.arc_mbps <= room * FITS).all():
        return unpriced

    program = Program()
    for most in room.tolist():
        program.row(most=most)
    overflows = np.array([program.column(0, {arc: -1}, most=0) for arc in range(len(room))], np.int32)
    loyalty = 1 + 10 * max(path.km for leg in legs for path in leg.paths)
    columns = []
    for number, (mbps, paths) in enumerate(legs):
        whole = program.row(least=1, most=1)
        for position, path in enumerate(paths):
            terms = dict.fromkeys(path.arcs, mbps) | {whole: 1}
            columns.append((number, position, program.column(mbps * path.km, terms)))
            if preferred and (share := preferred[number][position]):
                columns.append((number, position, program.column(mbps * (path.km - loyalty), terms, most=share)))

    if not (fits := program.solve_lp()):
        count = len(room)
        program.highs.changeColsBounds(count, overflows, np.zeros(count), np.full(count, np.inf))
        program.set_costs(dict.fromkeys(range(count), 1.0))
        program.solve_lp()
    values, shares = program.values().tolist(), [[0.0] * len(leg.paths) for leg in legs]
    for number, position, column in columns:
        shares[number][position] += values[column] if values[column] > _NOISE else 0.0
    return _routing(legs, shares, program.duals()[: len(room)].clip(min=0), fits=fits)


def _routing(legs: Sequence[Leg], shares: Shares, tolls: Floats, *, fits: bool) -> Routing:
    carried, mbps_km = [0.0] * len(tolls), 0.0
    for (mbps, paths), own in zip(legs, shares, strict=True):
        for path, share in zip(paths, own, strict=True):
            if share:
                mbps_km += mbps * share * path.km
                for arc in path.arcs:
                    carried[arc] += mbps * share
    return Routing(fits, shares, np.array(carried), mbps_km, tolls)
