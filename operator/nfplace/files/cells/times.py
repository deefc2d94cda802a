"""Convert a column of numbers or dates to Unix time, allowing for offsets and daylight saving time."""

import re
from collections import Counter
from datetime import UTC, datetime, timedelta

import numpy as np
from numpy.typing import NDArray

from nfplace.files.cells.dates import is_date, read_dates
from nfplace.files.cells.numbers import is_number, to_number
from nfplace.files.tables.table import InputColumn
from nfplace.files.tables.table_format import SECONDS_IN, SPREADSHEET_DAYS, DecimalMark, TableFormat

_LATEST = 5e9  # Unix time from 1985 to 2128 has its own order of magnitude in s, ms, µs and ns
_SPREADSHEET_DAYS_TO_1970 = 25569
_DATE_AND_HOUR = re.compile(r"20\d\d(0[1-9]|1[0-2])(0[1-9]|[12]\d|3[01])([01]\d|2[0-4])")


def is_time(cell: str) -> bool:
    """Return whether the cell could be a time, as a date or as a number."""
    return is_date(cell) or is_number(cell)


def read_times(column: InputColumn, series: NDArray[np.int64], form: TableFormat) -> NDArray[np.float64]:
    """Return the Unix time of each row. `series` has the same value for the rows of one gNB or cell."""
    rows, first = column.positions_in(column.distinct), column.distinct[0]
    if form.time_format == SPREADSHEET_DAYS:
        seconds = _in_range(column, (_numbers(column) - _SPREADSHEET_DAYS_TO_1970) * 86400)
        dates = [datetime(1970, 1, 1) + timedelta(seconds=round(second)) for second in seconds.tolist()]  # noqa: DTZ001
    elif form.time_format in SECONDS_IN or (not form.time_format and is_number(first) and not is_date(first)):
        numbers = _numbers(column)
        unit = SECONDS_IN[form.time_format] if form.time_format else _unix_unit(column, numbers)
        return _in_range(column, numbers * unit).round(3)[rows]
    else:
        dates = read_dates(column, form)
    earlier, later = _instants(column, dates, form)
    return _in_order_of_rows(column, _in_range(column, earlier)[rows], later[rows], series)


def _numbers(column: InputColumn) -> NDArray[np.float64]:
    numbers = []
    for cell in column.distinct:
        number = to_number(cell, DecimalMark.POINT)
        if number is None and (number := to_number(cell, DecimalMark.COMMA)) is None:
            raise column.error(cell, f"expected the time as a number, got {cell[:40]!r}; write all times in one form")
        numbers.append(number)
    return np.array(numbers)


def _unix_unit(column: InputColumn, numbers: NDArray[np.float64]) -> float:
    first = column.distinct[0]
    if all(map(_DATE_AND_HOUR.fullmatch, column.distinct)):
        advice = "say which with --time-format seconds or --time-format %Y%m%d%H"
        raise column.error(first, f"{first} may be Unix time, or a date and an hour; {advice}")
    for unit in (1, 1e-3, 1e-6, 1e-9):
        if (fits := (numbers * unit >= _LATEST / 10) & (numbers * unit < _LATEST))[0]:
            if not fits.all():
                cell = column.distinct[fits.argmin()]
                raise column.error(cell, f"{cell} is not Unix time in the unit of {first}; write all times in one form")
            return unit
    # Seconds since the start are Unix time too, but 0, 1, 2 or 0, 15, 30 are unlikely to be seconds.
    if not (numbers % 1).any() and np.diff(np.unique(numbers)).min(initial=86400) >= 60 and numbers.max() < 1e8:
        return 1
    units = ", ".join(SECONDS_IN)
    raise column.error(first, f"{first} is not Unix time; say what it counts with --time-format {units} or excel")


def _in_range(column: InputColumn, seconds: NDArray[np.float64]) -> NDArray[np.float64]:
    if not (fits := (seconds >= 0) & (seconds < _LATEST)).all():
        cell = column.distinct[fits.argmin()]
        raise column.error(cell, f"the time {cell[:40]} is not between 1970 and 2128; check it, and --time-format")
    return seconds


def _instants(column: InputColumn, dates: list[datetime], form: TableFormat) -> NDArray[np.float64]:
    """Return the earlier and the later Unix time of each date, which differ only when the clocks go back."""
    some_zoned = any(date.tzinfo for date in dates)
    instants = []
    for cell, date in zip(column.distinct, dates, strict=True):
        if date.tzinfo:
            instants.append([date.timestamp()] * 2)
            continue
        if some_zoned and not form.timezone:
            raise column.error(cell, f"{cell} has no offset, and other times have; give its zone with --timezone")
        earlier, later = (date.replace(tzinfo=form.timezone or UTC, fold=fold).timestamp() for fold in (0, 1))
        if earlier > later:
            raise column.error(cell, f"the clocks of {form.timezone} skip {cell}; check --timezone")
        instants.append([earlier, later])
    return np.array(instants).T


def _in_order_of_rows(
    column: InputColumn, earlier: NDArray[np.float64], later: NDArray[np.float64], series: NDArray[np.int64]
) -> NDArray[np.float64]:
    """Choose the earlier or the later time for rows in the repeated hour, by their order in their series."""
    repeated = np.flatnonzero(earlier != later).tolist()
    if not repeated:
        return earlier
    clear = np.flatnonzero(earlier == later)
    clear = clear[np.argsort(series[clear], kind="stable")]
    steps = np.diff(earlier[clear])[np.diff(series[clear]) == 0]
    rising, falling = bool((steps >= 0).all()), bool((steps <= 0).all())

    times = earlier.copy()
    seen: Counter[tuple[int, float]] = Counter()
    for row in repeated if rising else reversed(repeated):
        seen[key := (series[row], earlier[row])] += 1
        if seen[key] > 1:
            if not (rising or falling):
                cause = f"the clocks show {column.cells[row]} twice, and the rows are not in order of time"
                raise column.table.error(row, f"{cause}; write the times with their offset, or in UTC")
            times[row] = later[row]
    return times
