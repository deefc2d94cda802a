"""Read the `--handovers` table, which has a row for each pair of gNBs or is a matrix of gNBs."""

from collections import defaultdict
from collections.abc import Collection
from dataclasses import dataclass
from pathlib import Path

import numpy as np

from nfplace.files.cells.columns import ColumnSelector, below_header, header_position
from nfplace.files.cells.numbers import Values, decimal_mark, is_number, is_unknown, to_numbers
from nfplace.files.cells.periods import read_periods
from nfplace.files.cells.times import read_times
from nfplace.files.lookalikes import lookalike_key
from nfplace.files.tables.table import InputTable, heading, read_table
from nfplace.files.tables.table_format import TableFormat
from nfplace.files.tables.units import UnitKind, seconds_of, unit_in, words_of
from nfplace.files.traffic.trace import time_columns
from nfplace.wording import counted, some

ASSUMED_PER_HOUR = 100

Pairs = dict[tuple[str, str], float]

_ENDS = (
    "",
    "id",
    *(node + end for node in ("gnb", "gnodeb", "enb", "enodeb", "site", "station", "bs") for end in ("", "id", "name")),
)
_FROM = tuple(side + end for side in ("from", "source", "src", "serving", "origin") for end in _ENDS)
_TO = tuple(side + end for side in ("to", "target", "dst", "destination", "neighbour", "neighbor") for end in _ENDS)
_COUNTS = {"handovers", "handover", "ho", "hos", "count", "attempts", "per", "rate", "weight", "value"}


@dataclass(frozen=True, kw_only=True)
class HandoverColumns:
    """Holds the options of `sites import` that name the columns of the handover table."""

    origin: str | None = None
    target: str | None = None
    count: str | None = None


def read_handovers(
    path: Path, form: TableFormat, named: HandoverColumns, stations: Collection[str]
) -> tuple[Pairs, list[str]]:
    """Return the handovers per hour between those stations, and warnings about the file."""
    ends = (
        ColumnSelector.by_option("the gNBs that users leave", "--from-column", _FROM, named.origin),
        ColumnSelector.by_option("the gNBs that users arrive at", "--to-column", _TO, named.target),
    )
    table = read_table(path, form)
    header = header_position(table, *ends)
    if header is None and len(first := table.rows[0]) == 3 and first[0] in stations and is_number(first[2]):
        table = table.headed(0, "from", "to", "handovers")
    else:
        table = below_header(table, header, *ends)

    if not ends[1].find(table) and len(set(table.header[1:]).intersection(stations)) > 1:
        numbers = list(range(1, len(table.header)))
        counts = _counts(table, numbers, form) / _hours(table, "", form)
        rows = zip(table.column(0).cells, counts.tolist(), strict=True)
        rates = [
            (origin, target, rate) for origin, row in rows for target, rate in zip(table.header[1:], row, strict=True)
        ]
    else:
        origin, target = (end.require(table)[0] for end in ends)
        per_hour = _per_hour(table, (origin, target), named, form).tolist()
        rates = list(zip(table.column(origin).cells, table.column(target).cells, per_hour, strict=True))
    return _between(table, rates, stations), table.located_warnings()


def _per_hour(table: InputTable, ends: tuple[int, int], named: HandoverColumns, form: TableFormat) -> Values:
    time = time_columns(table, form)
    rest = [number for number in range(len(table.header)) if number not in (*ends, *time)]
    likely = [n for n in rest if _COUNTS.intersection(words_of(table.header[n])) and not _is_share(table.header[n])]
    wanted = ColumnSelector.by_option("handovers", "--count-column", (), named.count)
    if not (rest or named.count):
        table.warn(f"no column of counts, so each pair is assumed to have {ASSUMED_PER_HOUR} handovers an hour")
        return np.full(len(table.rows), float(ASSUMED_PER_HOUR))
    (number,) = wanted.find(table) or (likely or rest if len(likely or rest) == 1 else wanted.require(table))
    if _is_share(name := table.header[number]):
        raise table.header_error(f"{name} is a share; name a column of counts with --count-column")
    counts = _counts(table, [number], form)[:, 0]
    series = np.zeros(len(counts), np.int64)
    if time and (steps := len(np.unique(times := read_times(table.column(*time), series, form)))) > 1:
        seconds = _seconds_in(name) or read_periods(table, form, (times, series), "--handover-period")
        table.warn(f"handovers are the mean over {counted(steps, 'time')}")
        return counts * 3600 / seconds / steps
    return counts / _hours(table, name, form)


def _is_share(name: str) -> bool:
    return (unit := unit_in(name)) is not None and unit.kind == UnitKind.SHARE


def _seconds_in(name: str) -> float | None:
    """Return the seconds of a period in a heading, such as `per day`, `HO (15 min)` or `daily`."""
    words = words_of(name)
    spans = ("".join(words[-2:]), *words[-1:], *(word for word in words if word.endswith("ly")))
    return next(filter(None, (seconds_of(span) for span in spans if heading(span) != heading(name))), None)


def _hours(table: InputTable, name: str, form: TableFormat) -> float:
    if not (seconds := form.period or _seconds_in(name)):
        table.warn("the counts are taken to be those of an hour; if they are not, give --handover-period")
    return (seconds or 3600) / 3600


def _counts(table: InputTable, numbers: list[int], form: TableFormat) -> Values:
    """Parse the columns as counts, with 0 for an empty cell."""
    columns = [table.column(number) for number in numbers]
    mark = form.decimal or decimal_mark(columns)
    counts: Values = np.array([to_numbers(column.cells, mark) for column in columns]).T
    for row, position in np.argwhere(~(counts >= 0)).tolist():
        if not is_unknown(cell := columns[position].cells[row]):
            expected = f"expected a number of 0 or more with a decimal {mark}, or an empty cell"
            raise table.error(row, f"{table.headings([numbers[position]])} is {cell[:40]!r}; {expected}")
    if len(numbers) == 1 and (unknown := int(np.isnan(counts).sum())):
        table.warn(f"left out: {counted(unknown, 'row')} with no count")
    counts[np.isnan(counts)] = 0
    return counts


def _between(table: InputTable, rates: list[tuple[str, str, float]], stations: Collection[str]) -> Pairs:
    """Sum the rates of each pair of stations, and leave out neighbours outside the planned area with a warning."""
    pairs: Pairs = defaultdict(float)
    outsiders: dict[str, None] = {}
    for origin, target, rate in rates:
        if unknown := [gnb for gnb in (origin, target) if gnb not in stations]:
            outsiders |= dict.fromkeys(unknown)
        elif origin != target and rate > 0:
            pairs[origin, target] += rate
    for gnb in outsiders:
        if not (gnb and gnb.isprintable()):
            row = next((n for n, cells in enumerate(table.rows) if gnb in cells), 0)
            raise table.error(row, f"expected the id of a station, got {gnb[:40]!r}")
    spellings = {lookalike_key(gnb): gnb for gnb in stations}
    if alike := next((gnb for gnb in outsiders if lookalike_key(gnb) in spellings), None):
        raise table.header_error(
            f"{alike!r} is no station, but {spellings[lookalike_key(alike)]!r} is; spell them alike"
        )
    absent = f"{some([repr(gnb[:40]) for gnb in outsiders])}, which the stations do not have"
    if not pairs:
        raise table.header_error(
            "no handover is between two of the stations" + f"; it names {absent}" * bool(outsiders)
        )
    if outsiders:
        table.warn(f"left out: the handovers of {absent}")
    return dict(pairs)
