"""What `--load` and `--trace` share: rows of a gNB's id and its load, of which the cells of one gNB add up."""

import re
from collections.abc import Callable, Iterable, Sequence
from dataclasses import dataclass
from fnmatch import fnmatchcase

import numpy as np
from numpy.typing import NDArray

from nfplace.api.fields import MAX_ID_LENGTH, MAX_MBPS
from nfplace.errors import InputError
from nfplace.files.columns import Wanted
from nfplace.files.numbers import decimal_mark, is_unknown, to_numbers
from nfplace.files.table import Column, Table, heading
from nfplace.files.table_format import TableFormat
from nfplace.wording import some

_GNB_HEADINGS = ("gnb", "gnbid", "gnbname", "gnodeb", "gnodebid", "gnodebname", "bs", "basestation", "id", "name")
_CELL_HEADINGS = ("cell", "cellid", "cellname", "nrcell", "sector")
_LOAD_HEADINGS = ("mbps", "loadmbps", "throughputmbps", "trafficmbps", "mbits", "loadmbits", "load")
_OTHER_UNIT = re.compile(r"[gkt]bps|[gkt]bit|byte|percent|%|(?<![a-z])(bps|bits?|[kmgt]i?b(?!/s)|[kgt]b)(?![a-z])")
_TOTALS = ("total", "totals", "sum", "grandtotal")
_UNPRINTABLE = re.compile("[\x00-\x1f\ud800-\udfff]")

Positions = NDArray[np.int64]
Values = NDArray[np.float64]


def gnb_column(form: TableFormat) -> Wanted:
    return Wanted("gNB ids", "--gnb-column", _GNB_HEADINGS, form.gnb_columns)


def load_column(form: TableFormat) -> Wanted:
    return Wanted("Mbps", "--load-column", _LOAD_HEADINGS, form.load_columns)


def may_be_mbps(name: str, form: TableFormat) -> bool:
    """Whether a column with that heading can be taken for the load, when there is no other."""
    return form.scale is not None or not _OTHER_UNIT.search(name.casefold())


@dataclass(frozen=True)
class Samples:
    """`gnb`, `series` and `mbps` have an entry for each row. A series is a cell, or a gNB where there are no cells."""

    table: Table
    gnbs: list[str]
    gnb: Positions
    series: Positions
    mbps: Values
    has_cells: bool

    def sums(self, step: Positions, form: TableFormat, advice: str = "") -> Values:
        """A row for each step and a column for each gNB. A sum with an unknown part is unknown."""
        remedy = "remove one" if self.has_cells else "remove one, or name the column of cells with --cell-column"
        rows = first_rows(
            self.table,
            step * (self.series.max() + 1) + self.series,
            lambda row, line: f"{self.gnbs[self.gnb[row]]} is also on line {line}; {remedy}{advice}",
        )
        shape = int(step.max()) + 1, len(self.gnbs)
        slots = step[rows] * shape[1] + self.gnb[rows]
        sums = np.bincount(slots, self.mbps[rows], shape[0] * shape[1]).reshape(shape).astype(np.float64, copy=False)
        cells = np.bincount(self.gnb[np.unique(self.series, return_index=True)[1]])
        sums[np.bincount(slots, minlength=sums.size).reshape(shape) < (1 if form.missing_cells_idle else cells)] = (
            np.nan
        )
        return sums


def read_samples(table: Table, ids: Sequence[int] | str, loads: Sequence[int], form: TableFormat) -> Samples:
    """`ids` is the columns that hold them, or the id of every row."""

    def id_column(table: Table) -> Column:
        return Column(table, [ids] * len(table.rows)) if isinstance(ids, str) else table.column(*ids, joint="/")

    column = id_column(table)
    gnbs = chosen_ids(column.distinct, form, column.error)
    if len(gnbs) < len(column.distinct):
        table = table.where(map(set(gnbs).__contains__, column.cells))
        column = id_column(table)
    series = gnb = column.positions_in(gnbs)
    if cell_columns := Wanted("cells", "--cell-column", _CELL_HEADINGS, form.cell_columns).find(table):
        cells = table.column(*cell_columns, joint="\n")
        series = np.unique(gnb * len(cells.distinct) + cells.positions_in(cells.distinct), return_inverse=True)[1]
    mbps = read_mbps(table, loads, form, lambda row, _: column.cells[row]).sum(axis=1)
    return Samples(table, gnbs, gnb, series, mbps, bool(cell_columns))


def chosen_ids(ids: Sequence[str], form: TableFormat, error: Callable[[str, str], InputError]) -> list[str]:
    """Those that --only keeps, sorted."""
    chosen = [gnb for gnb in ids if not form.only or matches(gnb, form.only)]
    if not chosen:
        raise error(ids[0], f"--only {' '.join(form.only)} matches none of {some([gnb[:40] for gnb in ids])}")
    for gnb in chosen:
        if not gnb:
            raise error(gnb, "expected a gNB id; fill it in, or remove what holds units or totals")
        if len(gnb) > MAX_ID_LENGTH or _UNPRINTABLE.search(gnb):
            raise error(gnb, f"expected a gNB id of 1 to {MAX_ID_LENGTH} printable characters, got {gnb[:40]!r}")
        if heading(gnb) in _TOTALS and gnb not in form.only:
            raise error(gnb, f"{gnb} looks like a sum and not a gNB; remove it, or choose the gNBs with --only")
    return sorted(chosen)


def matches(name: str, patterns: Iterable[str]) -> bool:
    """Whether it is one of them, or fits one's * and ?."""
    return any(name == pattern or fnmatchcase(name, pattern) for pattern in patterns)


def read_mbps(table: Table, numbers: Sequence[int], form: TableFormat, gnb_at: Callable[[int, int], str]) -> Values:
    """Those columns, scaled. `gnb_at` names the gNB of a row and a column."""
    columns = [table.column(number) for number in numbers]
    mark = form.decimal or decimal_mark(columns)
    mbps = np.empty((len(table.rows), len(columns)))
    for position, column in enumerate(columns):
        with np.errstate(over="ignore"):
            values = np.array(to_numbers(column.cells, mark)) * (form.scale or 1)
        for row in np.flatnonzero(~((values >= 0) & (values <= MAX_MBPS))).tolist():
            if not is_unknown(cell := column.cells[row]):
                expected = f"expected a number of 0 or more with a decimal {mark} and no unit, or an empty cell"
                advice = "that is too much for Mbps, so convert it with --scale" if values[row] > 0 else expected
                raise table.error(row, f"the load of {gnb_at(row, numbers[position])} is {cell[:40]!r}; {advice}")
        mbps[:, position] = np.abs(values)  # -0
    return mbps


def first_rows(table: Table, keys: Positions, conflict: Callable[[int, int], str]) -> Positions:
    """The first row with each key. A copy of it is passed over, and any other row with that key is refused."""
    _, firsts, key = np.unique(keys, return_index=True, return_inverse=True)
    for row in np.flatnonzero(firsts[key] != np.arange(len(keys))).tolist():
        if table.rows[row] != table.rows[first := firsts[key[row]]]:
            raise table.error(row, conflict(row, table.lines[first]))
    return firsts
