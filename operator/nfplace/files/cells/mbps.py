"""Convert columns of load to Mbps, using the unit from the options, the cells or the headings."""

import re
from collections.abc import Callable, Mapping
from dataclasses import dataclass

import numpy as np

from nfplace.api.fields import MAX_MBPS
from nfplace.errors import InputError
from nfplace.files.cells.columns import ColumnSelector
from nfplace.files.cells.numbers import Positions, Values, decimal_mark, is_unknown, to_numbers
from nfplace.files.tables.table import InputColumn, InputTable
from nfplace.files.tables.table_format import TableFormat
from nfplace.files.tables.units import MBPS, ParsedUnit, UnitKind, number_and_unit, unit_in, unit_of, words_of
from nfplace.wording import some

_LETTER = re.compile(r"[^-+\d\s.,eE]")
_IN_BRACKETS = re.compile(r"[(\[][^)\]]{0,40}/")  # such as a rate in another language
_UNITS = ColumnSelector("units", "--unit", ("unit", "units", "uom"))
_RATE_WORDS = {"throughput", "thp", "rate", "speed", "bandwidth"}
_LIKELY_MBPS = 100_000

Periods = Callable[[], Values]


@dataclass(frozen=True)
class _LoadColumn:
    """Holds a column with its numbers and units split. `unit` is each row's index in `units`."""

    name: str
    numbers: InputColumn
    units: list[ParsedUnit | None]
    unit: Positions


def read_mbps(
    table: InputTable,
    columns: Mapping[int, ParsedUnit | None],
    form: TableFormat,
    gnb_at: Callable[[int, int], str],
    periods: Periods,
) -> tuple[Values, str]:
    """Return the columns in Mbps, and a description of the unit that they were read in.

    `columns` maps each column's index to the unit in its heading. `gnb_at` returns the gNB of a row and a column, for
    messages. `periods` returns the seconds that each row covers, and is called only for volumes.
    """
    if form.scale and form.unit:
        raise InputError("give --scale or --unit, not both")
    written = [_split_units(table, number, form.unit or unit, form) for number, unit in columns.items()]
    mark = form.decimal or decimal_mark([column.numbers for column in written])
    units = list(dict.fromkeys(unit for column in written for unit in column.units))
    has_volumes = not form.scale and any(unit and unit.kind == UnitKind.VOLUME for unit in units)
    seconds = periods() if has_volumes else np.ones(1)

    mbps = np.empty((len(table.rows), len(written)))
    for position, (number, column) in enumerate(zip(columns, written, strict=True)):
        values = np.array(to_numbers(column.numbers.cells, mark))
        _require_usable(table, column, values, form)
        with np.errstate(over="ignore"):
            values = values * form.scale if form.scale else _converted(column, values, seconds)
        for row in np.flatnonzero(~((values >= 0) & (values <= MAX_MBPS))).tolist():
            if not is_unknown(column.numbers.cells[row]):
                expected = f"expected a number of 0 or more with a decimal {mark}, perhaps with a unit, or nothing"
                advice = "that is too much for Mbps, so give --unit or --scale" if values[row] > 0 else expected
                raise table.error(
                    row, f"the load of {gnb_at(row, number)} is {table.rows[row][number][:40]!r}; {advice}"
                )
        mbps[:, position] = np.abs(values)  # This turns -0 into 0.
    if form.scale:
        return mbps, f"{form.scale:.6g} Mbps, by --scale"
    _warn_of_ambiguous_units(table, written, mbps)
    return mbps, _described(units, seconds)


def _split_units(table: InputTable, number: int, of_heading: ParsedUnit | None, form: TableFormat) -> _LoadColumn:
    name, column = table.header[number], table.column(number)
    beside = [] if form.unit else _UNITS.find(table)
    if not (beside or table.delimiter is None or _LETTER.search("".join(column.cells))):
        return _LoadColumn(name, column, [of_heading], np.zeros(len(column.cells), np.int64))
    stated = table.column(*beside).cells if beside else [""] * len(column.cells)
    cells, units = [], []
    for cell, text in zip(column.cells, stated, strict=True):
        digits, unit = number_and_unit(cell)
        cells.append(digits)
        units.append(unit or (text and (unit_of(text) or ParsedUnit(text, UnitKind.OTHER))) or of_heading)
    # An empty cell or a plain 0 needs no unit, so it takes its column's.
    counts = [unit is not of_heading or not (is_unknown(c) or c == "0") for c, unit in zip(cells, units, strict=True)]
    distinct = list(dict.fromkeys(unit for unit, counted in zip(units, counts, strict=True) if counted)) or [of_heading]
    place = {unit: position for position, unit in enumerate(distinct)}
    return _LoadColumn(name, InputColumn(table, cells), distinct, np.array([place.get(unit, 0) for unit in units]))


def _require_usable(table: InputTable, column: _LoadColumn, values: Values, form: TableFormat) -> None:
    firsts = {
        column.units[place]: int(np.argmax((column.unit == place) & (values > 0)))
        for place in (np.unique(column.unit[values > 0]).tolist() if len(column.units) > 1 else [0])
    }
    named = [unit for unit in firsts if unit]
    if form.scale:
        if len({(unit.kind, unit.factor) for unit in named}) > 1:
            cause = f"{column.name} has several units, {some([unit.name for unit in named])}"
            raise table.error(firsts[named[1]], f"{cause}, and one --scale cannot fit them all; leave it out")
        return
    for unit in named:
        if unit.kind == UnitKind.SHARE:
            example = "1000 if a full load is 1,000 Mbps and is written as 1, or 10 if it is written as 100"
            advice = f"give the Mbps that 1 stands for with --scale: {example}"
            raise table.error(firsts[unit], f"{column.name} is a share ({unit.name}), not a load; {advice}")
        if unit.kind == UnitKind.OTHER:
            advice = "choose another --load-column, or give the Mbps that 1 stands for with --scale"
            raise table.error(
                firsts[unit], f"{column.name} is in {unit.name[:40]}, which is not a unit of traffic; {advice}"
            )
    if None in firsts and any((unit.kind, unit.factor) != (UnitKind.RATE, 1) for unit in named):
        cause = f"{column.numbers.cells[firsts[None]]} has no unit, and other cells of {column.name} have one"
        raise table.error(firsts[None], f"{cause}; write it, or give it with --unit")


def _converted(column: _LoadColumn, values: Values, seconds: Values) -> Values:
    units = [unit or MBPS for unit in column.units]
    if all((unit.kind, unit.factor) == (UnitKind.RATE, 1) for unit in units):
        return values
    factors = np.array([unit.factor for unit in units])[column.unit]
    is_volume = np.array([unit.kind == UnitKind.VOLUME for unit in units])[column.unit]
    mbps: Values = values * factors / np.where(is_volume, seconds, 1)
    return mbps.round(12)  # 700 kbps is 0.7, and not 0.7000000000000001


def _warn_of_ambiguous_units(table: InputTable, written: list[_LoadColumn], mbps: Values) -> None:
    remedy = "give --unit or --scale"
    for column in written:
        for unit in filter(None, column.units):
            if unit.ambiguity:
                table.warn(f"{unit.ambiguity}; if that is wrong, {remedy}")
            if unit.kind == UnitKind.VOLUME and _RATE_WORDS.intersection(words_of(column.name)):
                table.warn(f"{column.name} is read as a volume in each period; if it is a rate, {remedy}")
    bare = [position for position, column in enumerate(written) if column.units == [None]]
    if not bare:
        return
    name, peak = written[bare[0]].name, np.nan_to_num(mbps[:, bare]).max()
    if titled := next((unit for unit in map(unit_in, table.title) if unit and unit.is_traffic), None):
        if (titled.kind, titled.factor) != (UnitKind.RATE, 1):
            table.warn(
                f"the title says {titled.name}, but the load is read as Mbps; if it holds, give --unit {titled.name}"
            )
    elif len(bare) < len(written):
        table.warn(f"{name} has no unit, though other columns have, and is read as Mbps; write it in the heading")
    elif table.places or _IN_BRACKETS.search(name) or {"vol", "volume"}.intersection(words_of(name)):
        table.warn(f"no unit is given for {name}, so it is read as Mbps; if it is not, {remedy}")
    elif peak > _LIKELY_MBPS or 0 < peak <= 1:
        table.warn(f"no unit is given, and the highest load is {peak:,.6g}; if that is not Mbps, {remedy}")


def _described(units: list[ParsedUnit | None], seconds: Values) -> str:
    lengths = some([f"{length:.10g}" for length in np.unique(seconds).tolist()], 3)
    names = (
        "Mbps (assumed)" if unit is None else unit.name + f" in each {lengths} s" * (unit.kind == UnitKind.VOLUME)
        for unit in units
    )
    return some(
        list(dict.fromkeys(MBPS.name if name.casefold() == "mbps" and name != "MBps" else name for name in names))
    )
