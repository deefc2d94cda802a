"""The `--load` table: a gNB's id and its Mbps."""

import re
from dataclasses import dataclass
from pathlib import Path

from nfplace.api.fields import MAX_ID_LENGTH, MAX_MBPS
from nfplace.files.numbers import DecimalMark, decimal_mark, is_number, is_unknown, to_number
from nfplace.files.table import Row, Table, heading, read_table

_CONTROL = re.compile(r"[\x00-\x1f]")
_ID_HEADINGS = ("gnb", "gnbid", "id", "gnodeb", "name")
_LOAD_HEADINGS = ("mbps", "loadmbps", "load")
_TOTALS = ("total", "totals", "sum", "grandtotal")
_OTHER_UNITS = ("gbps", "kbps", "gbit", "kbit", "byte")


@dataclass(frozen=True, kw_only=True)
class TableFormat:
    """What a file cannot always say about itself."""

    encoding: str | None = None
    decimal: DecimalMark | None = None


def read_loads(path: Path, form: TableFormat) -> dict[str, float | None]:
    """Mbps by gNB id. An empty cell is None: unknown, not 0."""
    table = read_table(path, form.encoding)
    rows, id_column, load_column, width = _layout(table)
    mark = form.decimal or decimal_mark(table, ((row, row[load_column]) for row in rows))

    loads: dict[str, float | None] = {}
    lines: dict[str, int] = {}
    for row in rows:
        gnb, cell = row[id_column], row[load_column]
        if len(row.cells) > width:
            raise table.error(row, f"{len(row.cells)} cells in a table of {width} columns; quote a decimal comma")
        if not gnb or len(gnb) > MAX_ID_LENGTH or _CONTROL.search(gnb):
            raise table.error(
                row, f"expected a gNB id of 1 to {MAX_ID_LENGTH} printable characters in column {id_column + 1}"
            )
        if lines.setdefault(gnb, row.line) != row.line:
            raise table.error(row, f"{gnb} is also on line {lines[gnb]}; give each gNB one row")
        mbps = to_number(cell, mark)
        if not is_unknown(cell) and (mbps is None or not 0 <= mbps <= MAX_MBPS):
            expected = f"Mbps as a number of 0 or more, with a decimal {mark} and no unit"
            raise table.error(row, f"the load of {gnb} is {cell[:40]!r}; expected {expected}")
        if row is rows[-1] and heading(gnb) in _TOTALS:
            raise table.error(row, f"{gnb} looks like a sum and not a gNB; remove that row")
        loads[gnb] = mbps
    return loads


def _layout(table: Table) -> tuple[list[Row], int, int, int]:
    """The data rows, the columns of id and load, and the width."""
    for position, row in enumerate(table.rows[:20]):
        names = [heading(cell) for cell in row.cells]
        ids = [names.index(name) for name in _ID_HEADINGS if name in names]
        loads = [names.index(name) for name in _LOAD_HEADINGS if name in names]
        if ids and loads:
            return _below(table, position), ids[0], loads[0], len(row.cells)

    # With no headings that we know, two columns are id and load.
    position, first = next(((n, row) for n, row in enumerate(table.rows) if len(row.cells) > 1), (0, table.rows[0]))
    if len(first.cells) != 2 or any(unit in heading(first[1]) for unit in _OTHER_UNITS):
        raise table.error(first, "expected two columns, gNB id and Mbps, or a header that names them gnb and mbps")
    # A first row whose load has a digit in it is data, and is reported as such if it is no number.
    if is_number(first[1]) or is_unknown(first[1]) or any(character.isdigit() for character in first[1]):
        return table.rows, 0, 1, 2
    return _below(table, position), 0, 1, 2


def _below(table: Table, header: int) -> list[Row]:
    if not (rows := [row for row in table.rows[header + 1 :] if row.cells != table.rows[header].cells]):
        raise table.error(table.rows[header], "there is no row below the header")
    return rows
