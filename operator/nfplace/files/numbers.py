"""Numbers with a decimal point or a decimal comma. The table as a whole decides which; nothing is guessed."""

import math
import re
from collections.abc import Iterable
from enum import StrEnum

from nfplace.files.table import Row, Table

_UNKNOWN = {"", "-", "nan", "na", "n/a", "#n/a", "null", "none"}
_SPACING = re.compile("(?<=\\d)[ '\u00a0\u202f\u2019](?=\\d{3}(\\D|$))")


class DecimalMark(StrEnum):
    """What stands before the fraction."""

    POINT = "point"
    COMMA = "comma"


def _pattern(mark: str, grouping: str) -> re.Pattern[str]:
    whole = rf"(\d+|[1-9]\d{{0,2}}([{grouping}]\d{{3}})+)"
    return re.compile(rf"[-+]?({whole}([{mark}]\d*)?|[{mark}]\d+)([eE][-+]?\d+)?", re.ASCII)


_PATTERNS = {DecimalMark.POINT: _pattern(".", ","), DecimalMark.COMMA: _pattern(",", ".")}


def is_unknown(cell: str) -> bool:
    """Whether the cell says that there is no value."""
    return cell.casefold() in _UNKNOWN


def to_number(cell: str, mark: DecimalMark) -> float | None:
    """The cell's finite value, or None if it has none with that mark."""
    cell = _SPACING.sub("", cell).replace("\u2212", "-")
    if not _PATTERNS[mark].fullmatch(cell):
        return None
    value = float(cell.replace(",", "") if mark == DecimalMark.POINT else cell.replace(".", "").replace(",", "."))
    return value if math.isfinite(value) else None


def is_number(cell: str) -> bool:
    """Whether it is one with either mark."""
    return any(to_number(cell, mark) is not None for mark in DecimalMark)


def decimal_mark(table: Table, cells: Iterable[tuple[Row, str]]) -> DecimalMark:
    """The mark shown by the first cell that can be read in only one way."""
    doubtful = None
    for row, cell in cells:
        point, comma = to_number(cell, DecimalMark.POINT), to_number(cell, DecimalMark.COMMA)
        if (point is None) != (comma is None):
            return DecimalMark.COMMA if point is None else DecimalMark.POINT
        # 1.200 is a plain fraction, except where semicolons show a locale that groups with points.
        if point != comma and ("," in cell or table.delimiter == ";"):
            doubtful = doubtful or table.error(
                row, f"{cell} may be {point:g} or {comma:g}; say which with --decimal point or --decimal comma"
            )
    if doubtful:
        raise doubtful
    return DecimalMark.POINT
