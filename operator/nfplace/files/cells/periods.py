"""Find the length of time that each row's volume or count covers."""

import re

import numpy as np

from nfplace.files.cells.numbers import Positions, Values, to_number
from nfplace.files.tables.table import InputTable
from nfplace.files.tables.table_format import DecimalMark, TableFormat
from nfplace.files.tables.units import seconds_of, words_of

_HEADING = re.compile(
    r"(?:(?:gran|granularity|measurement|result) )?(?:period|granularity|duration|interval)(?: in)? ?(.*)"
)
_JITTER = 0.02


def read_periods(
    table: InputTable, form: TableFormat, steps: tuple[Values, Positions] | None = None, option: str = "--period"
) -> Values:
    """Return the seconds that each row covers, or one value for all rows.

    They come from --period, from a column of periods, or from the gaps in `steps`, which has each row's time and
    series.
    """
    if form.period:
        return np.array([form.period])
    if (stated := _stated(table)) is not None:
        return stated
    if steps is None or not (gaps := _gaps(*steps)).size:
        advice = f"give it with {option}, such as {option} 15m or {option} 1h"
        raise table.header_error(f"the load is a volume, and nothing here says over how long a time; {advice}")
    lengths, uses = np.unique(gaps.round(3), return_counts=True)
    usual = lengths[uses.argmax()]
    if (np.abs(lengths - usual) > _JITTER * usual).any():
        table.warn(f"the times are uneven, and each row is taken to cover {usual:.10g} s; if not, give {option}")
    return np.array([usual])


def only_period(table: InputTable, form: TableFormat) -> float | None:
    """Return the seconds that --period or a column gives, or None unless all rows have the same period."""
    stated = _stated(table)
    return form.period or (float(stated[0]) if stated is not None and np.ptp(stated) == 0 else None)


def _stated(table: InputTable) -> Values | None:
    for number, name in enumerate(table.header):
        if match := _HEADING.fullmatch(" ".join(words_of(name))):
            column, size = table.column(number), seconds_of(match[1]) or 0
            seconds = [seconds_of(cell) or (to_number(cell, DecimalMark.POINT) or 0) * size for cell in column.distinct]
            if all(length > 0 for length in seconds):
                return np.array(seconds)[column.positions_in(column.distinct)]
    return None


def _gaps(times: Values, series: Positions) -> Values:
    """Return the gaps between times within each series, since gNBs may report at different minutes."""
    order = np.lexsort((times, series))
    gaps = np.diff(times[order])[np.diff(series[order]) == 0]
    return gaps[gaps > 0] if gaps.any() else np.diff(np.unique(times))
