"""Numbers with a decimal point or a decimal comma. The table as a whole decides which; nothing is guessed."""

import math
import re
import unicodedata
from collections.abc import Sequence
from contextlib import suppress

import numpy as np
from numpy.typing import NDArray

from nfplace.files.tables.table import Column
from nfplace.files.tables.table_format import DecimalMark
from nfplace.files.tables.workbook import StoredNumber

_UNKNOWN = {"", "-", "--", "\u2013", "\u2014", "nan", "na", "n/a", "#n/a", "null", "nil", "none", "\\n", "undefined"}
Positions = NDArray[np.int64]
Values = NDArray[np.float64]

_RUN = 32
_SPACING = re.compile("(?<=\\d)[ '\u2019](?=\\d{3}(\\D|$))")


def _pattern(mark: str, grouping: str) -> re.Pattern[str]:
    whole = rf"(\d+|[1-9]\d{{0,2}}([{grouping}]\d{{3}})+)"
    return re.compile(rf"[-+]?({whole}([{mark}]\d*)?|[{mark}]\d+)([eE][-+]?\d+)?", re.ASCII)


_MARKS = {DecimalMark.POINT: (".", ","), DecimalMark.COMMA: (",", ".")}
_PATTERNS = {name: _pattern(*marks) for name, marks in _MARKS.items()}


def is_unknown(cell: str) -> bool:
    """Whether the cell says that there is no value."""
    return cell.casefold() in _UNKNOWN


def stored_number(text: str) -> StoredNumber | None:
    """A number from a format that always has a decimal point, or None if it is none."""
    return StoredNumber(text) if "," not in text and _PATTERNS[DecimalMark.POINT].fullmatch(text) else None


def to_number(cell: str, mark: DecimalMark) -> float | None:
    """The cell's finite value, or None if it has none with that mark."""
    if isinstance(cell, StoredNumber):
        return float(cell)
    cell = _SPACING.sub("", unicodedata.normalize("NFKC", cell)).replace("\u2212", "-")
    if not _PATTERNS[mark].fullmatch(cell):
        return None
    point, grouping = _MARKS[mark]
    value = float(cell.replace(grouping, "").replace(point, "."))
    return value if math.isfinite(value) else None


def to_numbers(cells: Sequence[str], mark: DecimalMark) -> list[float]:
    """The value of each, or NaN. Runs of plain digits, which is nearly all of a large table, take a short cut."""
    point, values = _MARKS[mark][0], []
    for start in range(0, len(cells), _RUN):
        run = cells[start : start + _RUN]
        if "".join(run).replace(point, "").isdecimal():
            with suppress(ValueError):
                plain = run if point == "." and all(run) else [cell.replace(point, ".") or "nan" for cell in run]
                values += list(map(float, plain))
                continue
        values += [math.nan if (value := to_number(cell, mark)) is None else value for cell in run]
    return values


def is_number(cell: str) -> bool:
    """Whether it is one with either mark."""
    return any(to_number(cell, mark) is not None for mark in DecimalMark)


def decimal_mark(columns: Sequence[Column]) -> DecimalMark:
    """The mark shown by the first cell that can be read in only one way."""
    if not (_may_group_with_points(columns) or any("," in "".join(column.cells) for column in columns)):
        return DecimalMark.POINT
    doubtful = None
    for column in columns:
        for cell in (cell for cell in column.cells if not cell.isdecimal()):
            point, comma = to_number(cell, DecimalMark.POINT), to_number(cell, DecimalMark.COMMA)
            if (point is None) != (comma is None):
                return DecimalMark.COMMA if point is None else DecimalMark.POINT
            if point != comma and doubtful is None:
                advice = "say which with --decimal point or --decimal comma"
                doubtful = column.error(cell, f"{cell} may be {point:g} or {comma:g}; {advice}")
    if doubtful:
        raise doubtful
    return DecimalMark.POINT


def _may_group_with_points(columns: Sequence[Column]) -> bool:
    """1.200 is a plain fraction, except where semicolons show such a locale, or tabs and a 950 beside it allow one."""
    delimiter = columns[0].table.delimiter
    return delimiter == ";" or (delimiter != "," and any(any(map(str.isdecimal, c.cells)) for c in columns))
