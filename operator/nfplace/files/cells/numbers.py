"""Parse numbers with a decimal point or a decimal comma. The whole table decides which, and ambiguity is an error."""

import math
import re
import unicodedata
from collections.abc import Sequence
from contextlib import suppress

import numpy as np
from numpy.typing import NDArray

from nfplace.files.tables.table import InputColumn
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
    """Return whether the cell is empty or a placeholder such as N/A."""
    return cell.casefold() in _UNKNOWN


def stored_number(text: str) -> StoredNumber | None:
    """Mark text from a format that always uses a decimal point as a number, or return None if it is not one."""
    return StoredNumber(text) if "," not in text and _PATTERNS[DecimalMark.POINT].fullmatch(text) else None


def to_number(cell: str, mark: DecimalMark) -> float | None:
    """Parse the cell as a finite number with that decimal mark, or return None."""
    if isinstance(cell, StoredNumber):
        return float(cell)
    cell = _SPACING.sub("", unicodedata.normalize("NFKC", cell)).replace("\u2212", "-")
    if not _PATTERNS[mark].fullmatch(cell):
        return None
    point, grouping = _MARKS[mark]
    value = float(cell.replace(grouping, "").replace(point, "."))
    return value if math.isfinite(value) else None


def to_numbers(cells: Sequence[str], mark: DecimalMark) -> list[float]:
    """Parse each cell, with NaN for one that is not a number. Plain digits are converted in batches for speed."""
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
    """Return whether the cell is a number with either decimal mark."""
    return any(to_number(cell, mark) is not None for mark in DecimalMark)


def decimal_mark(columns: Sequence[InputColumn]) -> DecimalMark:
    """Return the decimal mark of the first unambiguous cell, or raise InputError if only ambiguous ones have one."""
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


def _may_group_with_points(columns: Sequence[InputColumn]) -> bool:
    """Return whether 1.200 could mean 1200.

    It could if semicolons suggest such a locale, or if a table that is not comma-separated also has whole numbers.
    """
    delimiter = columns[0].table.delimiter
    return delimiter == ";" or (delimiter != "," and any(any(map(str.isdecimal, c.cells)) for c in columns))
