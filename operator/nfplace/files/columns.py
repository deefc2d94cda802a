"""Find a column by the heading that the user names, or else by a usual one."""

from collections.abc import Sequence
from dataclasses import dataclass

from nfplace.api.problems import suggestion
from nfplace.files.dates import is_date
from nfplace.files.numbers import is_number
from nfplace.files.table import Row, Table, heading
from nfplace.wording import some

HEADER_ROWS = 50


@dataclass(frozen=True)
class Wanted:
    """`usual` is in order of preference, and in the form that `heading` gives."""

    what: str
    option: str
    usual: Sequence[str]
    named: Sequence[str] = ()

    def is_in(self, row: Row) -> bool:
        return bool(
            {heading(cell) for cell in row if cell} & set(map(heading, self.named) if self.named else self.usual)
        )

    def find(self, table: Table) -> list[int]:
        """Each named column, or else the best usual one, if there is one."""
        if self.named:
            return list(dict.fromkeys(self._named(table, name) for name in self.named))
        headings = list(map(heading, table.header))
        best = next((name for name in self.usual if name in headings), None)
        return [self._single(table, [n for n, name in enumerate(headings) if name == best])] if best else []

    def require(self, table: Table, otherwise: str = "") -> list[int]:
        if found := self.find(table):
            return found
        headings = some([cell[:40] for cell in table.header if cell], 12)
        raise table.header_error(f"no column of {self.what} among {headings}; name it with {self.option}{otherwise}")

    def _named(self, table: Table, name: str) -> int:
        found = [n for n, cell in enumerate(table.header) if cell == name]
        found = found or [n for n, cell in enumerate(table.header) if cell and heading(cell) == heading(name)]
        if not found:
            raise table.header_error(f"{self.option}: no column {name}; {suggestion(name, filter(None, table.header))}")
        return self._single(table, found)

    def _single(self, table: Table, found: list[int]) -> int:
        if len(found) > 1:
            first, second = found[:2]
            raise table.header_error(f"columns {first + 1} and {second + 1} are both {table.header[first]}; rename one")
        return found[0]


def header_position(table: Table, *wanted: Wanted) -> int | None:
    """The row with the most of those headings. A line of a title may have one too, but is seldom as wide."""
    ranks = [
        (sum(column.is_in(row) for column in wanted) if len(row) > 1 and not any(map(is_date, row)) else 0, len(row))
        for row in table.rows[:HEADER_ROWS]
    ]
    return ranks.index(max(ranks)) if max(ranks)[0] else None


def below_header(table: Table, position: int | None) -> Table:
    """With no known heading, the header is the first of the widest rows. What is above it must be a title."""
    if position is None:
        widths = [len(row) for row in table.rows[:HEADER_ROWS]]
        position = widths.index(max(widths))
    body = table.below(position)
    if position and table.lines[position - 1] + 1 == body.header_line:
        above, below = (list(map(is_number, row)) for row in (table.rows[position - 1], body.rows[0]))
        if any(above) and above == below:
            advice = "move the header to the top, or put an empty line below a title"
            raise table.error(position - 1, f"this looks like data, and is above the header; {advice}")
    return body
