"""Tables as people and spreadsheets save them."""

import csv
import io
import re
from collections import Counter
from dataclasses import dataclass
from itertools import islice
from pathlib import Path

from nfplace.errors import InputError
from nfplace.files.text import decode, read_bytes, source_name

_DELIMITERS = "\t;,|"


@dataclass(frozen=True, slots=True)
class Row:
    """The cells are trimmed, and empty ones at the end are dropped."""

    line: int
    cells: tuple[str, ...]

    def __getitem__(self, column: int) -> str:
        return self.cells[column] if column < len(self.cells) else ""


@dataclass(frozen=True)
class Table:
    """Every row that holds something, titles and header included."""

    source: str
    delimiter: str
    rows: list[Row]

    def error(self, row: Row, message: str) -> InputError:
        return InputError(f"{self.source}:{row.line}: {message}")


def read_table(path: Path, encoding: str | None = None) -> Table:
    """Comma, semicolon, tab or bar, whichever splits the most lines alike. Lines that begin with # are comments."""
    source, data = source_name(path), read_bytes(path)
    if data.startswith((b"PK\x03\x04", b"\xd0\xcf\x11\xe0", b"\x1f\x8b")):
        raise InputError(f"{source}: this is a workbook or an archive; save the table as CSV")
    text = decode(data, source, encoding, advice="name its code page, such as --encoding cp1252")
    hint = re.match(r'"?sep=(.)"?\n', text)  # Excel's own way to say it
    delimiter = hint[1] if hint else max(_DELIMITERS, key=lambda candidate: _agreement(text, candidate))

    reader = csv.reader(io.StringIO(text), delimiter=delimiter, skipinitialspace=True, strict=False)
    rows = []
    try:
        for cells in reader:
            trimmed = [cell.strip().strip("\u200b\ufeff") for cell in cells]
            while trimmed and not trimmed[-1]:
                trimmed.pop()
            if trimmed and not trimmed[0].startswith(("#", "```")) and not (hint and reader.line_num == 1):
                rows.append(Row(reader.line_num, tuple(trimmed)))
    except csv.Error as error:
        raise InputError(f"{source}:{reader.line_num}: not a table: {error}; check the quotes up to here") from None
    if not rows:
        raise InputError(f"{source}: the file is empty")
    return Table(source, delimiter, rows)


def heading(cell: str) -> str:
    """A column's name with case, spaces and punctuation taken out."""
    return re.sub(r"[\W_]+", "", cell).casefold()


def _agreement(text: str, delimiter: str) -> int:
    try:
        widths = Counter(len(row) for row in islice(csv.reader(io.StringIO(text[:65536]), delimiter=delimiter), 200))
    except csv.Error:
        return 0
    return max((count for width, count in widths.items() if width > 1), default=0)
