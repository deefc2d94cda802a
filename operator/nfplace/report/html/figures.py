"""Format numbers for sentences, headlines and tables."""

import math
from collections.abc import Sequence
from typing import NamedTuple

_MAX_ROWS = 300

Cell = str | float | None


class Headline(NamedTuple):
    """Holds a key figure for the top of a page."""

    label: str
    value: str
    unit: str = ""
    note: str = ""
    alarming: bool = False


class HtmlRow(NamedTuple):
    """Holds a table row. `name` fills the first column, with `note` beneath it."""

    name: str
    cells: Sequence[Cell]
    note: str = ""


class HtmlColumn(NamedTuple):
    """Holds a column's title, and whether its cells are aligned as numbers."""

    title: str
    numeric: bool


class HtmlTable(NamedTuple):
    """Holds a formatted table, and the number of rows that were left out."""

    columns: Sequence[HtmlColumn]
    rows: Sequence[HtmlRow]
    left_out: int


def amount(value: float | None, largest: float | None = None) -> str:
    """Format a number with the decimals that suit `largest`, so that a column lines up.

    A positive one never shows 0.
    """
    if value is None:
        return "\N{EN DASH}"
    size = abs(largest or value)
    if isinstance(value, int) or size == 0 or size >= 1000:
        decimals = 0
    else:
        decimals = 1 if size >= 100 else 2 if size >= 1 else min(6, 2 - math.floor(math.log10(size)))
    if value > 0 and round(value, decimals) == 0:
        return f"<{10**-decimals:.{decimals}f}"
    return f"{value:,.{decimals}f}"


def brief(value: float) -> str:
    """Format a number for a sentence or a headline, without trailing zeros in its decimals."""
    text = amount(value)
    return text.rstrip("0").rstrip(".") if "." in text else text


def percent(value: float | None) -> str | None:
    """Format a percentage with a true minus sign, which is harder to overlook than a hyphen."""
    return None if value is None else f"{value:z,.1f}%".replace("-", "\N{MINUS SIGN}")


def table(titles: Sequence[str], rows: Sequence[HtmlRow]) -> HtmlTable:
    """Format the rows as a table, and cut a long one short. A title that begins with > marks a numeric column."""
    kept = rows[:_MAX_ROWS]
    largest = [
        max((abs(cell) for cell in column if isinstance(cell, int | float)), default=0)
        for column in zip(*(row.cells for row in kept), strict=True)
    ]

    def written(row: HtmlRow) -> HtmlRow:
        cells = zip(row.cells, largest, strict=True)
        return row._replace(cells=[cell if isinstance(cell, str) else amount(cell, size) for cell, size in cells])

    columns = [HtmlColumn(title.removeprefix(">"), title[0] == ">") for title in titles]
    return HtmlTable(columns, [written(row) for row in kept], len(rows) - len(kept))
