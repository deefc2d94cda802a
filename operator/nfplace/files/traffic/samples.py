"""Read rows of gNB id and load for `--load` and `--trace`, and add up the cells of each gNB."""

import re
from collections.abc import Callable, Iterable, Sequence
from dataclasses import dataclass
from fnmatch import fnmatchcase

import numpy as np
from numpy.typing import NDArray

from nfplace.api.fields import MAX_ID_LENGTH
from nfplace.errors import InputError
from nfplace.files.cells.columns import ColumnSelector
from nfplace.files.cells.mbps import read_mbps
from nfplace.files.cells.numbers import Positions, Values, is_unknown
from nfplace.files.cells.periods import read_periods
from nfplace.files.lookalikes import lookalikes
from nfplace.files.tables.table import InputColumn, InputTable, heading
from nfplace.files.tables.table_format import TableFormat
from nfplace.files.tables.units import ParsedUnit, UnitKind, number_and_unit, unit_in, words_of
from nfplace.wording import counted, some

_GNB_HEADINGS = ("gnb", "gnbid", "gnbname", "gnodeb", "gnodebid", "gnodebname", "bs", "basestation", "id", "name")
_OTHER_NODES = ("enodeb", "enb", "nodeb", "bts", "bs", "basestation", "managedelement", "site", "station", "node")
_OTHER_HEADINGS = (*(node + end for node in _OTHER_NODES for end in ("", "id", "name")), "neid", "nename", "series")
_CELL_HEADINGS = ("cell", "cellid", "cellname", "nrcell", "sector")
_LOAD_HEADINGS = ("mbps", "loadmbps", "throughputmbps", "trafficmbps", "mbits", "loadmbits", "load")
_NOT_TRAFFIC = {"capacity", "bandwidth", "limit", "licensed", "memory", "storage"}
TOTALS = ("total", "totals", "sum", "grandtotal")
_UNPRINTABLE = re.compile("[\x00-\x1f\ud800-\udfff]")
_RISING_STEPS = 6


def gnb_column(form: TableFormat) -> ColumnSelector:
    """Return the selector of the gNB ids. With --gnb, a column of sites or nodes does not count as ids."""
    return ColumnSelector(
        "gNB ids", "--gnb-column", _GNB_HEADINGS + (() if form.gnb else _OTHER_HEADINGS), form.gnb_columns
    )


def may_be_a_place(name: str) -> bool:
    """Return whether a usual heading of ids, such as `station`, could also be a gNB's id."""
    return heading(name) in _OTHER_NODES and heading(name) not in _GNB_HEADINGS


def cell_column(form: TableFormat) -> ColumnSelector:
    """Return the selector of the column that names a gNB's radio cells."""
    return ColumnSelector("cells", "--cell-column", _CELL_HEADINGS, form.cell_columns)


def load_column(form: TableFormat) -> ColumnSelector:
    """Return the selector of the load columns."""
    return ColumnSelector("load", "--load-column", _LOAD_HEADINGS, form.load_columns)


def find_loads(table: InputTable, free: Iterable[int], form: TableFormat) -> list[int]:
    """Return the indexes of the load columns.

    These are the named or usual ones, or else the one among `free` that has a unit of traffic or is called `value`.
    """
    usual = load_column(form).find(table)
    if form.load_columns or (usual and (form.scale or not _is_other_measure(table, usual[0]))):
        return usual
    free = [number for number in free if not _NOT_TRAFFIC.intersection(words_of(table.header[number]))]
    traffic = [number for number in free if (unit := _unit_of_column(table, number)) and unit.is_traffic]
    if len(traffic) > 1:
        among = some([table.header[number] for number in traffic], 12)
        raise table.header_error(f"several columns may be the load: {among}; give --load-column for each that counts")
    return traffic or usual or [number for number in free if heading(table.header[number]) == "value"][:1]


def _is_other_measure(table: InputTable, number: int) -> bool:
    unit = _unit_of_column(table, number)
    return unit is not None and not unit.is_traffic


def _unit_of_column(table: InputTable, number: int) -> ParsedUnit | None:
    cells = (row[number] for row in table.rows if number < len(row) and not is_unknown(row[number]))
    unit = number_and_unit(next(cells, ""))[1]
    return unit if unit and len(unit.name) > unit.name.isalpha() else unit_in(table.header[number])  # not cell 1B


@dataclass(frozen=True)
class Samples:
    """Assigns each row of a table to a gNB and a series. A series is a radio cell, or a gNB that has no cells."""

    table: InputTable
    gnbs: list[str]
    gnb: Positions
    series: Positions
    cell_columns: list[int]

    def mbps(self, loads: Sequence[int], form: TableFormat, times: Values | None = None) -> tuple[Values, str]:
        """Return those columns in Mbps, and a description of their unit. `times` gives the period of volumes."""
        table, steps = self.table, None if times is None else (times, self.series)
        units = {number: unit_in(table.header[number]) for number in loads}
        mbps, unit = read_mbps(
            table, units, form, lambda row, _: self.gnbs[self.gnb[row]], lambda: read_periods(table, form, steps)
        )
        if times is not None and any(unit and unit.kind == UnitKind.VOLUME for unit in (form.unit, *units.values())):
            order = np.lexsort((times, self.series))
            warn_of_running_totals(table, np.diff(mbps[order], axis=0)[np.diff(self.series[order]) == 0])
        return mbps, unit

    def sums(self, mbps: Values, step: Positions, form: TableFormat, advice: str = "") -> tuple[Values, Values]:
        """Return two matrices of summed load, with a row for each step and a column for each gNB.

        In the first, a sum with an unknown part is unknown. The second adds up the parts that are known.
        """
        remedy = "remove one" if self.cell_columns else "remove one, or name the column of cells with --cell-column"
        rows = first_rows(
            self.table,
            step * (self.series.max() + 1) + self.series,
            lambda row, place: f"{self.gnbs[self.gnb[row]]} is also {place}; {remedy}{advice}",
        )
        shape, mbps = (int(step.max()) + 1, len(self.gnbs)), mbps[rows]
        slots, known = step[rows] * shape[1] + self.gnb[rows], ~np.isnan(mbps)

        def total(values: Values | None) -> Values:
            return np.bincount(slots, values, shape[0] * shape[1]).reshape(shape).astype(np.float64, copy=False)

        sums, counts = total(np.nansum(mbps, axis=1)), total(known.sum(axis=1))
        if form.missing_cells_idle:
            sums[total(None) == 0] = np.nan
            return sums, sums
        sums[counts == 0] = np.nan
        whole = np.where(counts < self._parts(self.series[rows], known, shape[0]), np.nan, sums)
        if lacking := [self.gnbs[n] for n in np.flatnonzero((np.isnan(whole) & (counts > 0)).any(axis=0))]:
            cause = f"some cells of {some(lacking)} lack a value"
            settings = "--missing-cells-idle" + " or the group's missingAsZero" * (shape[0] > 1)
            self.table.warn(f"{cause}; such a sum is unknown, unless {settings} counts them as 0")
        return whole, sums

    def _parts(self, series: Positions, known: NDArray[np.bool_], steps: int) -> Values:
        """Count the values in each gNB's sum. Over several steps, a cell that never has a value does not count."""
        exists = np.full((self.series.max() + 1, known.shape[1]), steps == 1)
        for column in range(known.shape[1]):
            exists[series[known[:, column]], column] = True
        owners = self.gnb[np.unique(self.series, return_index=True)[1]]
        parts = np.bincount(owners, exists.sum(axis=1)).astype(np.float64)
        if (silent := ~exists.all(axis=1) & (parts[owners] > 0)).any():
            gnbs = some([self.gnbs[owner] for owner in np.unique(owners[silent])])
            self.table.warn(f"left out: {counted(int(silent.sum()), 'cell')} of {gnbs} with no value at any time")
        return parts


def read_samples(table: InputTable, ids: Sequence[int] | str, form: TableFormat) -> Samples:
    """Group the rows by gNB and cell. `ids` is the indexes of the id columns, or one id for every row."""

    def id_column(table: InputTable) -> InputColumn:
        return InputColumn(table, [ids] * len(table.rows)) if isinstance(ids, str) else table.column(*ids, joint="/")

    column = id_column(table)
    gnbs = chosen_ids(column.distinct, form, column.error)
    warn_of_lookalikes(table, gnbs, "gNBs")
    if len(gnbs) < len(column.distinct):
        table = table.where(map(set(gnbs).__contains__, column.cells))
        column = id_column(table)
    series = gnb = column.positions_in(gnbs)
    if cell_columns := cell_column(form).find(table):
        cells = table.column(*cell_columns, joint="\n")
        pairs, series = np.unique(gnb * len(cells.distinct) + cells.positions_in(cells.distinct), return_inverse=True)
        named = (divmod(pair, len(cells.distinct)) for pair in pairs.tolist())
        if not lookalikes(gnbs):
            warn_of_lookalikes(table, (f"{gnbs[n]}/{cells.distinct[m]}" for n, m in named), "cells")
    return Samples(table, gnbs, gnb, series, cell_columns)


def warn_of_lookalikes(table: InputTable, ids: Iterable[str], what: str) -> None:
    """Warn of ids that look alike, since a renamed gNB would count twice: its old id keeps its last load."""
    if alike := lookalikes(ids):
        table.warn(f"{alike}, and are read as different {what}; if they are one, spell them alike")


def warn_of_running_totals(table: InputTable, changes: Values) -> None:
    """Warn if the volumes only ever rise. `changes` holds their differences from one time to the next."""
    if (changes > 0).sum() >= _RISING_STEPS and not (changes < 0).any():
        table.warn("the volumes only ever rise; if they are running totals, give the volume of each period instead")


def chosen_ids(ids: Sequence[str], form: TableFormat, error: Callable[[str, str], InputError]) -> list[str]:
    """Return the sorted ids that --only keeps, and raise `error` for one that cannot be a gNB's id."""
    chosen = [gnb for gnb in ids if matches(gnb, form.only)] if form.only else ids
    if not chosen:
        raise error(ids[0], f"--only {' '.join(form.only)} matches none of {some([gnb[:40] for gnb in ids])}")
    for gnb in () if _clearly_valid(chosen) else chosen:
        if not gnb:
            raise error(gnb, "expected a gNB id; fill it in, or remove what holds units or totals")
        if len(gnb) > MAX_ID_LENGTH or _UNPRINTABLE.search(gnb):
            raise error(gnb, f"expected a gNB id of 1 to {MAX_ID_LENGTH} printable characters, got {gnb[:40]!r}")
        if heading(gnb) in TOTALS and gnb not in form.only:
            raise error(gnb, f"{gnb} looks like a sum and not a gNB; remove it, or choose the gNBs with --only")
    return sorted(chosen)


def _clearly_valid(ids: Sequence[str]) -> bool:
    """Check all ids at once for speed. True means that all are valid, and False that some may not be."""
    text = " ".join(ids)
    if not (all(ids) and max(map(len, ids)) <= MAX_ID_LENGTH and text.isprintable()):
        return False
    letters = heading(text)
    return not any(total in letters for total in TOTALS)


def matches(name: str, patterns: Iterable[str]) -> bool:
    """Return whether the name equals one of the patterns, or matches one with its * and ? wildcards."""
    return any(name == pattern or fnmatchcase(name, pattern) for pattern in patterns)


def first_rows(table: InputTable, keys: Positions, conflict: Callable[[int, str], str]) -> Positions:
    """Return the first row for each key. Ignore exact copies, and raise InputError for rows that conflict."""
    _, firsts, key = np.unique(keys, return_index=True, return_inverse=True)
    for row in np.flatnonzero(firsts[key] != np.arange(len(keys))).tolist():
        if table.rows[row] != table.rows[first := firsts[key[row]]]:
            raise table.error(row, conflict(row, table.place(first)))
    return firsts
