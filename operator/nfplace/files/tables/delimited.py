"""Read the rows of CSV and other delimited text."""

import csv
import io
import re
from collections.abc import Sequence
from itertools import accumulate, groupby, islice

from nfplace.errors import InputError

_DELIMITERS = "\t;,|"
_HINT = re.compile(r'"?sep=(.)"?(?=\n)')  # Excel's way to declare the delimiter
_COMMENT = re.compile(r"```|#(?!$|N/A$|[A-Z/0]+[!?]$)")  # a lone # is a heading, and #N/A a spreadsheet's error


def delimiter_of(text: str) -> str:
    """Return the delimiter (tab, semicolon, comma or bar) that splits the most consecutive lines."""
    hint = _HINT.match(text)
    return hint[1] if hint else max(_DELIMITERS, key=lambda candidate: _longest_run(text[:65536], candidate))


def delimited_rows(text: str, delimiter: str, source: str) -> tuple[list[tuple[str, ...]], Sequence[int]]:
    """Return the rows, with trimmed cells, and the line number of each. A comment becomes an empty row."""
    if hint := _HINT.match(text):
        text = text[hint.end() :]
    # StringIO would take four bytes a character. The empty last line comes back as such unless a quote is open.
    data = (text + "\n\n").encode(errors="surrogatepass")
    stream = io.TextIOWrapper(io.BytesIO(data), "utf-8", "surrogatepass")
    reader = csv.reader(stream, delimiter=delimiter, skipinitialspace=True)
    rows: list[tuple[str, ...]] = []
    try:
        rows.extend(map(tuple, reader))
    except csv.Error:  # a cell of over 128 KiB
        rows.append(("open",))
    lines: Sequence[int] = range(1, len(rows) + 1)
    if reader.line_num != len(rows):
        lines = list(accumulate((1 + "".join(row).count("\n") for row in rows[:-1]), initial=1))
    if rows[-1]:
        raise InputError(f"{source}:{lines[-1]}: a cell that begins here does not end; check the quotes")

    # Each pass over a large table takes a while, and most need neither.
    padding = {'"', "\t", " \n", f" {delimiter}"} - {delimiter}
    if not text.isascii() or any(sign in text for sign in padding):
        rows = [tuple(map(str.strip, row)) for row in rows]
    if "#" in text or "```" in text:
        rows = [() if row and _COMMENT.match(row[0]) else row for row in rows]
    return rows, lines


def _longest_run(sample: str, delimiter: str) -> int:
    rows = islice(filter(None, csv.reader(io.StringIO(sample), delimiter=delimiter)), 200)
    return max((len(list(run)) for split, run in groupby(len(row) > 1 for row in rows) if split), default=0)
