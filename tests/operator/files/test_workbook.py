import io
import zipfile
from datetime import UTC, datetime, time

import openpyxl
import pytest

from nfplace.errors import InputError
from nfplace.files.tables.table_format import TableFormat
from nfplace.files.traffic.loads import read_loads
from nfplace.files.traffic.trace import read_trace

NOON = datetime(2026, 3, 4, 12, tzinfo=UTC)
LOADS = [["gnb", "mbps"], ["a", 1.234]]
SHEET = "xl/worksheets/sheet1.xml"


def workbook(**sheets):
    book = openpyxl.Workbook()
    book.remove(book.active)
    for title, rows in sheets.items():
        sheet = book.create_sheet(title)
        for row in rows:
            sheet.append(row)
    return book


@pytest.fixture
def edited(saved):
    """A workbook with some text of its parts replaced, as another program would have written it."""

    def edited(book, *replacements):
        with zipfile.ZipFile(saved(book)) as old, zipfile.ZipFile(buffer := io.BytesIO(), "w") as new:
            parts = {name: old.read(name).decode() for name in old.namelist()}
            for name, before, after in replacements:
                assert before in parts[name]
                parts[name] = parts[name].replace(before, after)
            for name, text in parts.items():
                new.writestr(name, text)
        return buffer.getvalue()

    return edited


@pytest.fixture
def read(saved):
    return lambda content, **form: read_loads(saved(content), TableFormat(**form))


def test_numbers_are_exact_whatever_the_text_beside_them_and_ids_are_as_shown(read):
    book = workbook(load=[["Busy hour"], [], [None, "gNB", "Mbps"], [None, 7, 1.234], [None, 8.0, "2,5"], [None, "09"]])
    book["load"]["B4"].number_format = "000"
    assert read(book) == {"007": 1.234, "8": 2.5, "09": None}


def test_stored_dates_need_no_date_order_and_are_rounded_to_the_second(saved):
    drifted = NOON.replace(minute=14, second=59, microsecond=998_000, tzinfo=None)
    together = workbook(trace=[["time", "a"], [NOON.replace(tzinfo=None), 1], [drifted, 2]])
    apart = workbook(trace=[["date", "time", "a"], [NOON.date(), time(12), 1], [NOON.date(), drifted.time(), 2]])
    for book in (together, apart):
        assert read_trace(saved(book), TableFormat()).times == (NOON.timestamp(), NOON.timestamp() + 900)


def test_the_one_visible_table_is_found_and_of_several_one_must_be_chosen(read):
    book = workbook(notes=[["By", "Ann"]], Monday=LOADS, Tuesday=[["b", 2]])
    with pytest.raises(InputError, match="choose one with --sheet: Monday, Tuesday"):
        read(book)
    with pytest.raises(InputError, match="no sheet Mondy; did you mean Monday"):
        read(book, sheet="Mondy")
    assert read(book, sheet="tuesday") == {"b": 2}
    book["Tuesday"].sheet_state = "hidden"
    assert read(book) == {"a": 1.234}


def test_a_formula_counts_only_with_a_result(read, edited):
    book = workbook(load=[*LOADS, ["b", "=B2*0"]])
    zero = SHEET, "<v />", "<v>0</v>"
    for uncalculated in (book, edited(book, zero)):
        with pytest.raises(InputError, match=r"table\[load\]:3: the formula in B3 has no result"):
            read(uncalculated)
    assert read(edited(book, zero, ("xl/workbook.xml", ' fullCalcOnLoad="1"', ""))) == {"a": 1.234, "b": 0}


def test_rows_past_the_declared_size_are_read(read, edited):
    assert read(edited(workbook(load=LOADS), (SHEET, 'ref="A1:B2"', 'ref="A1"'))) == {"a": 1.234}


@pytest.mark.slow
def test_a_damaged_workbook_or_one_with_entities_is_refused(read, saved, edited):
    book = workbook(load=LOADS)
    entities = SHEET, "<worksheet", '<!DOCTYPE worksheet [<!ENTITY a "aaaa">]><worksheet'
    for content in (saved(book).read_bytes()[:500], edited(book, (SHEET, "</row>", "")), edited(book, entities)):
        with pytest.raises(InputError, match="not a readable xlsx workbook"):
            read(content)


def test_a_workbook_that_unpacks_too_large_is_refused_before_it_is_read(read):
    with zipfile.ZipFile(buffer := io.BytesIO(), "w") as archive:
        archive.writestr(SHEET, "")
        archive.getinfo(SHEET).file_size = 2**30
    with pytest.raises(InputError, match="unpacks to more than the limit of 128 MiB"):
        read(buffer.getvalue())
