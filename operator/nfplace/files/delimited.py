"""The rows of a text file: CSV and its kin."""

import csv
import io
import re
from collections.abc import Iterator
from itertools import groupby, islice

from nfplace.errors import InputError

_DELIMITERS = "\t;,|"
_HINT = re.compile(r'"?sep=(.)"?(?=\n)')  # Excel's own way to say it
_COMMENT = re.compile(r"```|#(?!$|N/A$|[A-Z/0]+[!?]$)")  # a lone # is a heading, and #N/A a spreadsheet's error


def delimiter_of(text: str) -> str:
    """Tab, semicolon, comma or bar, whichever splits the most lines in a row."""
    hint = _HINT.match(text)
    return hint[1] if hint else max(_DELIMITERS, key=lambda candidate: _longest_run(text[:65536], candidate))


def delimited_rows(text: str, delimiter: str, source: str) -> Iterator[tuple[int, tuple[str, ...]]]:
    """Each row's line and trimmed cells. Comments are left out."""
    if hint := _HINT.match(text):
        text = text[hint.end() :]
    # StringIO would take four bytes a character. The empty last line comes back as such unless a quote is open.
    data = (text.replace("\u200b", "").replace("\ufeff", "") + "\n\n").encode(errors="surrogatepass")
    lines = io.TextIOWrapper(io.BytesIO(data), "utf-8", "surrogatepass")
    reader = csv.reader(lines, delimiter=delimiter, skipinitialspace=True)
    line, start = 1, 1
    cells: list[str] = []
    try:
        for cells in reader:
            line, start = start, reader.line_num + 1
            if (row := tuple(map(str.strip, cells))) and not _COMMENT.match(row[0]):
                yield line, row
    except csv.Error as error:
        raise InputError(f"{source}:{start}: not a table: {error}; check the quotes from here on") from None
    if cells:
        raise InputError(f"{source}:{line}: a quote opens here and never closes; close or remove it")


def _longest_run(sample: str, delimiter: str) -> int:
    rows = islice(filter(None, csv.reader(io.StringIO(sample), delimiter=delimiter)), 200)
    return max((len(list(run)) for split, run in groupby(len(row) > 1 for row in rows) if split), default=0)
