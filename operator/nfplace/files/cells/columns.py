"""Find a column by the heading or the number that the user gives, or else by a usual one."""

from collections.abc import Sequence
from dataclasses import dataclass, replace
from itertools import zip_longest

from nfplace.api.problems import suggestion
from nfplace.files.cells.dates import is_date
from nfplace.files.cells.numbers import is_number, is_unknown
from nfplace.files.tables.table import InputTable, Row, heading
from nfplace.files.tables.units import number_and_unit, unit_of
from nfplace.wording import some

HEADER_ROWS = 50


@dataclass(frozen=True)
class ColumnSelector:
    """Selects a column by the names or numbers that the user gave (`named`), or else by a usual heading.

    `usual` is in order of preference, and normalised as `heading` does.
    """

    what: str
    option: str
    usual: Sequence[str]
    named: Sequence[str] = ()

    @classmethod
    def by_option(cls, what: str, option: str, usual: Sequence[str], named: str | None) -> "ColumnSelector":
        """Build a selector for an option that names at most one column."""
        return cls(what, option, usual, [named] if named else [])

    def is_in(self, row: Row) -> bool:
        names = {heading(name) for name in self.named if not name.isdecimal()} if self.named else self.usual
        return any(heading(cell) in names for cell in row if cell)

    @property
    def is_numbered(self) -> bool:
        return any(map(str.isdecimal, self.named))

    def find(self, table: InputTable) -> list[int]:
        """Return the index of each named column, or else of the best usual one, or an empty list."""
        if self.named:
            return list(dict.fromkeys(self._named(table, name) for name in self.named))
        headings = list(map(heading, table.header))
        best = next((name for name in self.usual if name in headings), None)
        return [self._single(table, [n for n, name in enumerate(headings) if name == best])] if best else []

    def require(self, table: InputTable, otherwise: str = "") -> list[int]:
        if found := self.find(table):
            return found
        headings = some([cell[:40] for cell in table.header if cell], 12)
        raise table.header_error(f"no column of {self.what} among {headings}; name it with {self.option}{otherwise}")

    def _named(self, table: InputTable, name: str) -> int:
        found = [n for n, cell in enumerate(table.header) if cell == name]
        found = found or [n for n, cell in enumerate(table.header) if cell and heading(cell) == heading(name)]
        if not found and name.isdecimal():
            first, last = table.margin + 1, table.margin + len(table.header)
            if not first <= int(name[:20]) <= last:
                raise table.header_error(f"{self.option}: no column {name}; they are numbered from {first} to {last}")
            return int(name) - first
        if not found:
            raise table.header_error(f"{self.option}: no column {name}; {suggestion(name, filter(None, table.header))}")
        return self._single(table, found)

    def _single(self, table: InputTable, found: list[int]) -> int:
        if len(found) > 1:
            first, second = found[:2]
            raise table.header_error(f"columns {first + 1} and {second + 1} are both {table.header[first]}; rename one")
        return found[0]


def header_position(table: InputTable, *wanted: ColumnSelector) -> int | None:
    """Return the index of the row with the most expected headings, or None if no row has any.

    The wider row wins a tie, since a title may contain such a heading too.
    """
    ranks = [
        (sum(column.is_in(row) for column in wanted) if len(row) > 1 and not any(map(is_date, row)) else 0, len(row))
        for row in table.rows[:HEADER_ROWS]
    ]
    return ranks.index(max(ranks)) if max(ranks)[0] else None


def below_header(table: InputTable, position: int | None, *wanted: ColumnSelector) -> InputTable:
    """Return the table below its header, and check that the rows above the header are only a title.

    If `position` is None, the header is the first of the widest rows. A table needs no header if the user gave any of
    the `wanted` columns by number.
    """
    if position is None and any(column.is_numbered for column in wanted):
        first, width = _first_of_data(table), max(map(len, table.rows))
        if not first or len(table.rows[first - 1]) < len(table.rows[first]):
            return table.headed(first, *(f"column {table.margin + n + 1}" for n in range(width)))
        position = first - 1
    if position is None:
        widths = [len(row) for row in table.rows[:HEADER_ROWS]]
        position = widths.index(max(widths))
    body = table.below(position)
    if position and table.lines[position - 1] + 1 == body.header_line:
        above, below = (list(map(is_number, row)) for row in (table.rows[position - 1], body.rows[0]))
        if any(above) and above == below:
            advice = "move the header to the top, or put an empty line below a title"
            raise table.error(position - 1, f"this looks like data, and is above the header; {advice}")
    return _with_row_of_units(body)


def _first_of_data(table: InputTable) -> int:
    """Return the index of the first row that has a value, and no word where the next row has a value."""
    rows = table.rows[:HEADER_ROWS]
    for position, (row, following) in enumerate(zip(rows, [*rows[1:], ()], strict=True)):
        words = (cell for cell, below in zip(row, following, strict=False) if _is_value(below) and not _is_value(cell))
        if len(row) > 1 and any(map(_is_value, row)) and all(map(is_unknown, words)):
            return position
    return 0


def _is_value(cell: str) -> bool:
    return is_date(cell) or is_number(number_and_unit(cell)[0])


def _with_row_of_units(table: InputTable) -> InputTable:
    """Merge a row of units below the header into the header."""
    row, units = table.rows[0], [unit_of(cell.strip("()[]")) for cell in table.rows[0]]
    if (
        len(table.rows) < 2
        or any(map(_is_value, row))
        or not any(u and len(u.name) > 1 and u.is_traffic for u in units)
    ):
        return table
    if not all(unit or not cell or not number for number, (cell, unit) in enumerate(zip(row, units, strict=True))):
        return table
    header = (f"{name} ({unit.name})" if unit else name for name, unit in zip_longest(table.header, units))
    return replace(table, header=tuple(header), rows=table.rows[1:], lines=table.lines[1:])
