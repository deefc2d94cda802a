"""Read a table from CSV or xlsx, allowing for titles, margins and repeated headers."""

import re
import unicodedata
from collections.abc import Iterable, Sequence
from dataclasses import dataclass, field, replace
from functools import cached_property
from itertools import compress, count
from operator import itemgetter
from pathlib import Path

import numpy as np
from numpy.typing import NDArray

from nfplace.errors import InputError
from nfplace.files.formats import FileFormat, format_of, wrong_format
from nfplace.files.tables.delimited import delimited_rows, delimiter_of
from nfplace.files.tables.table_format import TableFormat
from nfplace.files.tables.workbook import Sheet
from nfplace.files.text import decode, normalize_text, read_bytes, source_name

MAX_TABLE_BYTES = 128 * 2**20
MAX_CELLS = 10_000_000

Row = tuple[str, ...]

_UNDECODED = re.compile(r"\\udc([89a-f][0-9a-f])")
_NOT_ALPHANUMERIC = bytes(code for code in range(128) if not chr(code).isalnum())
_CODE_PAGE = "name the file's code page, such as --encoding cp1252"


@dataclass(frozen=True)
class InputTable:
    """Holds a file's non-empty rows and their line numbers. Cells are trimmed, and trailing empty ones dropped."""

    source: str
    delimiter: str | None  # None in a workbook
    rows: list[Row]
    lines: list[int]
    header: Row = ()
    header_line: int = 0
    title: Sequence[str] = ()  # the rows above the header
    margin: int = 0  # the empty columns on the left, which were dropped
    places: Sequence[str] = ()  # each row's location, in a format that has no line numbers
    warnings: list[str] = field(default_factory=list)  # one list for all tables of a file

    def below(self, position: int) -> "InputTable":
        """Return the table whose header is the row at `position`, without the repeats that joined files have."""
        header = self.rows[position]
        rows, lines = self.rows[position + 1 :], self.lines[position + 1 :]
        title = [" ".join(row) for row in self.rows[:position]]
        table = replace(self, rows=rows, lines=lines, header=header, header_line=self.lines[position], title=title)
        if header in rows:
            table = table.where(row != header for row in rows)
        if not table.rows:
            raise table.header_error("there is no row below the header")
        if max(map(len, table.rows)) > len(header):
            n, row = next((n, row) for n, row in enumerate(table.rows) if len(row) > len(header))
            advice = "give each column a heading" + ", or quote a decimal comma" * (self.delimiter == ",")
            raise table.error(n, f"{len(row)} cells in a table of {len(header)} columns; {advice}")
        return table

    def headed(self, position: int, *header: str) -> "InputTable":
        """Return the rows from `position` on, under a header that the file lacks."""
        lines = self.lines[position:]
        return replace(self, rows=[header, *self.rows[position:]], lines=[lines[0], *lines]).below(0)

    def where(self, wanted: Iterable[bool]) -> "InputTable":
        wanted = list(wanted)
        return replace(self, rows=list(compress(self.rows, wanted)), lines=list(compress(self.lines, wanted)))

    def column(self, *numbers: int, joint: str = " ") -> "InputColumn":
        """Return one column, or several whose cells are joined with `joint`."""
        columns = list(map(self._cells, numbers))
        if len(columns) == 1:
            return InputColumn(self, columns[0])
        return InputColumn(self, [joint.join(filter(None, parts)) for parts in zip(*columns, strict=True)])

    def _cells(self, number: int) -> list[str]:
        try:
            return list(map(itemgetter(number), self.rows))
        except IndexError:
            return [row[number] if number < len(row) else "" for row in self.rows]

    def headings(self, numbers: Iterable[int]) -> str:
        """Return the names by which messages refer to those columns."""
        return " and ".join(self.header[number] or f"column {self.margin + number + 1}" for number in numbers)

    def place(self, position: int) -> str:
        """Describe where a row is, such as "on line 3"."""
        line = self.lines[position]
        return f"in {self.places[line - 1]}" if self.places else f"on line {line}"

    def warn(self, message: str) -> None:
        if message not in self.warnings:
            self.warnings.append(message)

    def located_warnings(self) -> list[str]:
        return [f"{self.source}: {warning}" for warning in self.warnings]

    def error(self, position: int, message: str) -> InputError:
        return self._error(self.lines[position], message)

    def header_error(self, message: str) -> InputError:
        return self._error(self.header_line, message)

    def _error(self, line: int, message: str) -> InputError:
        """Build an error at a line. If the message quotes undecodable bytes, blame the encoding instead."""
        if byte := _UNDECODED.search(ascii(message)):
            message = f"byte 0x{byte[1]} is not UTF-8 text; {_CODE_PAGE}"
        if self.places:
            return InputError(": ".join([self.source, *([self.places[line - 1]] if line else []), message]))
        return InputError(f"{self.source}:{line}: {message}")


@dataclass(frozen=True)
class InputColumn:
    """Holds one cell for each row of a table."""

    table: InputTable
    cells: list[str]

    @cached_property
    def distinct(self) -> list[str]:
        return list(dict.fromkeys(self.cells))

    def positions_in(self, values: Sequence[str]) -> NDArray[np.int64]:
        """Return, for each row, the index of its cell in `values`."""
        if self.cells == values and len(self.distinct) == len(values):
            return np.arange(len(values), dtype=np.int64)
        position = {value: n for n, value in enumerate(values)}
        return np.fromiter(map(position.__getitem__, self.cells), np.int64, len(self.cells))

    def error(self, cell: str, message: str) -> InputError:
        """Return an error located at the first row that has this cell."""
        return self.table.error(self.cells.index(cell), message)


def read_table(path: Path, form: TableFormat) -> InputTable:
    """Read a text or xlsx file, detected by its content. Titles and the header are still among the rows."""
    return table_of(source_name(path), read_bytes(path, MAX_TABLE_BYTES), form)


def table_of(source: str, data: bytes, form: TableFormat, expected: str = "a table as CSV or xlsx") -> InputTable:
    """Parse a file's content as `read_table` does."""
    if (found := format_of(data)) == FileFormat.WORKBOOK:
        sheet = Sheet(data, source, form.sheet, MAX_TABLE_BYTES)
        return _table(sheet.source, None, *_bounded(sheet))
    if found != FileFormat.TABLE:
        raise wrong_format(source, found, expected)
    if form.sheet is not None:
        raise InputError(f"{source}: --sheet is for a workbook, and this is text")
    # Bytes of an unnamed code page do no harm in a title, or in a column that is not read.
    text = normalize_text(decode(data, source, form.encoding, advice=_CODE_PAGE, lenient=True))
    delimiter = delimiter_of(text)
    require_cells(source, text.count(delimiter) + text.count("\n"))
    return _table(source, delimiter, *delimited_rows(text, delimiter, source))


def table_from_rows(source: str, header: Row, rows: list[Row], places: Sequence[str]) -> InputTable:
    """Build a table from data of another format, whose rows are located by `places` instead of line numbers."""
    return InputTable(source, ",", rows, list(range(1, len(rows) + 1)), header, places=places)


def heading(cell: str) -> str:
    """Normalise a column's name by removing case, spaces and punctuation."""
    if cell.isascii():
        return cell.encode().translate(None, _NOT_ALPHANUMERIC).decode().lower()
    return re.sub(r"[\W_]+", "", unicodedata.normalize("NFKC", cell)).casefold()


def _bounded(sheet: Sheet) -> tuple[list[Row], Sequence[int]]:
    rows, cells = [], 0
    for row in sheet.rows():
        require_cells(sheet.source, cells := cells + len(row))
        rows.append(row)
    return rows, range(1, len(rows) + 1)


def _table(source: str, delimiter: str | None, rows: list[Row], lines: Sequence[int]) -> InputTable:
    rows = [row if row and row[-1] else row[: max(compress(count(1), row), default=0)] for row in rows]
    rows, lines = list(filter(None, rows)), list(compress(lines, rows))
    if not rows:
        raise InputError(f"{source}: the file is empty")
    margin = 0
    if not any(row[0] for row in rows):
        margin = min(next(compress(count(), row)) for row in rows)
        rows = [row[margin:] for row in rows]
    return InputTable(source, delimiter, rows, lines, margin=margin)


def require_cells(source: str, cells: int) -> None:
    """Raise InputError if the table has so many cells that it would fill the memory."""
    if cells > MAX_CELLS:
        raise InputError(f"{source}: more cells than the limit of {MAX_CELLS:,}; remove columns or rows")
