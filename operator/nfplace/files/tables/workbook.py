"""Read the rows of one sheet of an xlsx workbook."""

import io
import re
import warnings
import zipfile
from collections.abc import Iterator
from contextlib import contextmanager
from datetime import datetime, time, timedelta
from itertools import islice
from typing import Any

from nfplace.api.problems import suggestion
from nfplace.errors import InputError
from nfplace.files.text import normalize_text
from nfplace.wording import some

_BOOK = "xl/workbook.xml"
_LONGEST_TEXT = 200  # more than any id or number; a million cells may share one long text
_LAST_ROW = 2**20  # of any spreadsheet program
_ROWS_TO_JUDGE = 100
_SHOWN_UNIT = re.compile(r'^[^";]*[0#](?:[\\ ]*%|[\\ ]*"([^"]*[^\W\d][^"]*|\s*%)")')


class StoredNumber(str):
    """Marks a cell that the file stores as a number, so its decimal mark is known to be a point."""

    __slots__ = ()


class NumberWithUnit(StoredNumber):
    """Marks a stored number whose cell format shows a percent sign or a unit such as "kbps"."""

    shown_unit: str


class Sheet:
    """Reads the named sheet, or else the only visible sheet that has a table of numbers."""

    def __init__(self, data: bytes, file: str, name: str | None, limit: int) -> None:
        self._data, self._file = data, file
        with self._reading():
            self._uncalculated_values = _inspect(data, file, limit)
            self._sheet = _chosen(self._sheets(data_only=True), file, name)
        self.source = f"{file}[{self._sheet.title}]"

    def rows(self) -> Iterator[tuple[str, ...]]:
        """Yield every row, including empty ones, with its cells as text."""
        doubtful = set()
        with self._reading():
            for line, cells in enumerate(_cells(self._sheet), start=1):
                doubtful |= {
                    (line, n)
                    for n, c in enumerate(cells)
                    if c.value in self._uncalculated_values and c.data_type == "n"
                }
                yield tuple(map(_text, cells))
            if doubtful:
                self._refuse_formulas(doubtful)

    def _refuse_formulas(self, doubtful: set[tuple[int, int]]) -> None:
        sheet = next(sheet for sheet in self._sheets(data_only=False) if sheet.title == self._sheet.title)
        for line, cells in enumerate(islice(_cells(sheet), max(doubtful)[0]), start=1):
            for column, cell in enumerate(cells):
                if cell.data_type == "f" and (line, column) in doubtful:
                    advice = "open the workbook in a spreadsheet program, recalculate it and save it"
                    raise InputError(f"{self.source}:{line}: the formula in {cell.coordinate} has no result; {advice}")

    def _sheets(self, *, data_only: bool) -> list[Any]:
        import openpyxl

        book = openpyxl.load_workbook(io.BytesIO(self._data), read_only=True, data_only=data_only, keep_links=False)
        return list(book.worksheets)

    @contextmanager
    def _reading(self) -> Iterator[None]:
        try:
            with warnings.catch_warnings(action="ignore"):  # openpyxl warns of styles that it could not save.
                yield
        except InputError:
            raise
        except Exception as error:  # a damaged file raises whatever the zip, XML or cell parser does
            advice = "save it again as xlsx or CSV"
            raise InputError(f"{self._file}: not a readable xlsx workbook ({type(error).__name__}); {advice}") from None


def _inspect(data: bytes, file: str, limit: int) -> tuple[int | None, ...]:
    """Reject a workbook that unpacks too large, and return the values that an uncalculated formula may show."""
    with zipfile.ZipFile(io.BytesIO(data)) as archive:
        if sum(entry.file_size for entry in archive.infolist()) > limit:  # zipfile reads no more than is declared
            raise InputError(f"{file}: unpacks to more than the limit of {limit // 2**20} MiB; save the sheet as CSV")
        if _BOOK not in archive.namelist():
            raise InputError(
                f"{file}: an archive, but not an xlsx workbook; unpack it, or save the table as xlsx or CSV"
            )
        if not any(_holds(archive, entry, rb"<(\w+:)?f[ />]") for entry in archive.infolist()):
            return ()
        # Programs that cannot calculate store nothing or 0, and ask for a calculation when the file is opened.
        return (None, 0) if _holds(archive, archive.getinfo(_BOOK), rb'fullCalcOnLoad="(1|true)"') else (None,)


def _holds(archive: zipfile.ZipFile, entry: zipfile.ZipInfo, pattern: bytes) -> bool:
    with archive.open(entry) as part:
        return entry.filename.endswith(".xml") and re.search(pattern, part.read(entry.file_size)) is not None


def _chosen(sheets: list[Any], file: str, name: str | None) -> Any:
    titles = {sheet.title.casefold(): sheet for sheet in sheets}
    if name is not None:
        if name.casefold() not in titles:
            raise InputError(f"{file}: --sheet: no sheet {name}; {suggestion(name, (s.title for s in sheets))}")
        return titles[name.casefold()]
    visible = [sheet for sheet in sheets if sheet.sheet_state == "visible"]
    tables = list(filter(_has_numbers, visible)) or visible
    if len(tables) > 1:
        raise InputError(f"{file}: several sheets; choose one with --sheet: {some([s.title for s in tables], 20)}")
    return tables[0]


def _has_numbers(sheet: Any) -> bool:
    rows = ([text for text in map(_text, cells) if text] for cells in islice(_cells(sheet), _ROWS_TO_JUDGE))
    return any(len(row) > 1 and any(re.fullmatch(r"\d[\d.,]*", text) for text in row) for row in rows)


def _cells(sheet: Any) -> Iterator[tuple[Any, ...]]:
    sheet.reset_dimensions()  # some programs declare too few rows, and others a million
    return islice(sheet.iter_rows(), _LAST_ROW)


def _text(cell: Any) -> str:
    value = cell.value
    if value is None:
        return ""
    if type(value) in (int, float):
        if shown := _SHOWN_UNIT.search(cell.number_format or ""):
            number = NumberWithUnit(value)
            number.shown_unit = "fraction" if shown[1] is None else shown[1].strip()
            return number
        if value == int(value) and abs(value) < 1e16:
            digits = len(cell.number_format) if set(cell.number_format) == {"0"} else 0  # 7 that shows as 007
            return StoredNumber(str(int(value)).zfill(digits))
        return StoredNumber(value)
    if isinstance(value, time):
        return _to_second(datetime.combine(datetime.min, value)).time().isoformat()  # noqa: DTZ901
    if isinstance(value, datetime):
        return _to_second(value).isoformat(" ").removesuffix(" 00:00:00")
    return normalize_text(str(value)[:_LONGEST_TEXT]).strip()


def _to_second(moment: datetime) -> datetime:
    """Round to the second, since a spreadsheet stores times as fractions of a day and they drift."""
    return (moment + timedelta(seconds=0.5)).replace(microsecond=0)
