import gzip
import math

import pytest

from nfplace.errors import InputError
from nfplace.files.tables.table_format import TableFormat
from nfplace.files.traffic.trace import read_trace

NOON = 1773489600  # 2026-03-14 12:00 UTC
EXPECTED = {"007": [42.5, 1200], "café": [0, None]}
LONG = (
    "time,gnb,mbps\n2026-03-14 12:00,007,42.5\n2026-03-14 12:00,café,0\n"
    "2026-03-14 12:15,007,1200\n2026-03-14 12:15,café,\n"
)
WIDE = "time,007,café\n2026-03-14 12:00,42.5,0\n2026-03-14 12:15,1200,\n"
CELLS = "time,bs,cell name,load\n0,a,1,10\n0,a,2,10\n0,b,1,5\n900,a,1,7\n900,a,2,\n1800,a,1,3\n1800,b,1,4\n"


@pytest.fixture
def read(saved):
    return lambda content, **form: read_trace(saved(content), TableFormat(**form))


def loads(trace):
    return {
        gnb: [None if math.isnan(mbps) else mbps for mbps in column]
        for gnb, column in zip(trace.gnbs, trace.mbps.T.tolist(), strict=True)
    }


def reversed_rows(text):
    header, *rows = text.splitlines()
    return "\n".join([header, *reversed(rows)])


@pytest.mark.parametrize("clean", [LONG, WIDE], ids=["long", "wide"])
@pytest.mark.parametrize(
    "resaved",
    [
        pytest.param(lambda text: text, id="clean"),
        pytest.param(lambda text: text.encode("utf-8-sig"), id="bom"),
        pytest.param(lambda text: text.replace(",", "\t").replace("\n", "\r\n").encode("utf-16"), id="excel-unicode"),
        pytest.param(lambda text: text.replace(",", ";").replace("42.5", "42,5").replace("1200", "1.200"), id="german"),
        pytest.param(lambda text: f"Load, hourly\nDate,2026-03-15\n\n{text}".replace("42.5", " 42.5 "), id="title"),
        pytest.param(lambda text: text.replace("time", "Zeit").replace("mbps", "MBPS"), id="other-headings"),
        pytest.param(lambda text: text.replace("\n", "\n\n,,\n# checked\n"), id="empty-rows"),
        pytest.param(lambda text: "".join(f",,{line},\n" for line in text.splitlines()), id="margins"),
        pytest.param(lambda text: text.replace("time", "Date,Time").replace("-14 ", "-14,"), id="date-apart"),
        pytest.param(lambda text: text.replace("é", "e\u0301", 1), id="decomposed"),
        pytest.param(lambda text: text + text, id="joined-twice"),
        pytest.param(lambda text: gzip.compress(text.encode("utf-16")), id="gzip"),
        pytest.param(reversed_rows, id="newest-first"),
    ],
)
def test_traces_as_people_save_them_read_the_same(read, clean, resaved):
    trace = read(resaved(clean))
    assert (trace.times, loads(trace)) == ((NOON, NOON + 900), EXPECTED)


def test_three_columns_need_no_header_and_a_remarks_column_is_ignored(read):
    assert loads(read(LONG.partition("\n")[2])) == EXPECTED
    assert loads(read(WIDE.replace("café", "café,Notes").replace(",0\n", ",0,swap\n"))) == EXPECTED


def test_cells_add_up_and_a_sum_with_an_unknown_part_is_unknown(read):
    assert loads(read(CELLS)) == {"a": [20, None, None], "b": [5, None, 4]}


def test_a_cell_with_no_row_or_no_value_can_count_as_idle_but_not_a_gnb_with_no_row(read):
    assert loads(read(CELLS, missing_cells_idle=True)) == {"a": [20, 7, 3], "b": [5, None, 4]}
    assert loads(read(WIDE, missing_cells_idle=True))["café"] == [0, 0]


def test_the_cells_of_chosen_gnbs_can_count_as_idle_afterwards(read):
    trace = read(CELLS)
    assert "some cells of a lack a value" in trace.summary.warnings[0]
    assert loads(trace.with_idle_cells(["a"])) == {"a": [20, 7, 3], "b": [5, None, 4]}
    assert loads(trace.with_idle_cells(["b"])) == loads(trace)


def test_columns_can_be_chosen_by_number_with_or_without_a_header(read):
    rows = f"7\t{NOON}000\t0\t0.1\t\n7\t{NOON}000\t44\t0.2\t12.5\n7\t{NOON + 600}000\t44\t0.3\t20\n"
    numbers = {"gnb_columns": ["1"], "time_columns": ["2"], "cell_columns": ["3"], "load_columns": ["5"]}
    for above in ("", "Milan\n\n", "Feld\tZeit\tLand\tSMS\tNetz\n", "id\ttime\tcode\tsms\tnet\n"):
        trace = read(above + rows, **numbers)
        assert loads(trace) == {"7": [12.5, 20]}
        assert trace.summary.warnings == ["left out: 1 cell of 7 with no value at any time"]


def test_column_numbers_include_empty_columns_and_a_numeric_heading_takes_precedence(read):
    assert loads(read(",,0,a,1,2\n,,60,a,3,4\n", gnb_columns=["4"], load_columns=["6"])) == {"a": [2, 4]}
    assert loads(read("time,gnb,4,3\n0,a,1,2\n", load_columns=["3"])) == {"a": [2]}


@pytest.mark.parametrize("pair", [("ALDER", "alder"), ("site 1", "site  1"), ("site 1", "site1"), ("007", "7")])
def test_ids_that_differ_only_in_case_or_spacing_get_a_warning(read, pair):
    for text in ("time,gnb,mbps\n0,{},5\n60,{},5\n", "time,{},{}\n0,5,\n60,,5\n"):
        (warning,) = read(text.format(*pair)).summary.warnings
        assert all(repr(name) in warning for name in pair)


@pytest.mark.parametrize(
    "header",
    [
        "Knoten,Traffic (GB),PRB Utilisation (%)",
        "down,up,rnti_count",
        "dl_mbps,ul_mbps,x",
        "a,b,RRC.ConnMean",
        "a,b,c (%)",
        "Standort,Zelle,Verkehr (GB)",
        "a DL,a UL,b DL",
    ],
)
def test_columns_of_kpis_never_become_gnbs(read, header):
    with pytest.raises(InputError, match=r"KPI.*--load-column.*--only"):
        read(f"time,{header}\n0,1,2,3\n")


def test_a_table_of_kpis_gives_its_station_and_its_one_column_of_traffic(read):
    trace = read("Time,eNodeB ID,Traffic (GB),PRB Utilisation (%)\n0,410,45,61\n3600,410,90,75\n")
    assert loads(trace) == {"410": [100, 200]}
    assert trace.summary.columns == "times from Time, gNBs from eNodeB ID, load from Traffic (GB)"
    assert trace.summary.unit == "GB in each 3600 s"


@pytest.mark.parametrize(
    "names",
    [
        ("Power Station", "downtown"),
        ("GB-north", "mast MB"),
        ("mast (A)", "mast (B)"),
        ("a volume", "b volume"),
        ("cell-1", "s"),
        ("station", "ne", "Big Byte"),
        ("UES", *"abcdefghi"),
    ],
)
def test_names_that_only_resemble_kpis_or_units_are_gnbs(read, names):
    assert loads(read(f"time,{','.join(names)}\n0{',5' * len(names)}\n")) == {name: [5] for name in names}


def test_the_only_option_marks_a_kpi_like_column_as_a_gnb(read):
    assert loads(read("time,uplink,b,users\n0,5,6,7\n", only=["uplink", "b"])) == {"uplink": [5], "b": [6]}


def test_each_cell_can_be_read_as_a_gnb(read):
    assert read(CELLS, gnb_columns=["bs", "cell name"]).gnbs == ("a/1", "a/2", "b/1")


def test_options_name_the_columns_scale_the_load_and_choose_the_rows(read):
    text = "who,users,when,bytes\nfog_1,1,0,junk\nrrh_1,2,0,9e8\nrrh_1,3,3600,4.5e8\n"
    form = {"gnb_columns": ["WHO"], "time_columns": ["when"], "load_columns": ["bytes"], "only": ["rrh_*"]}
    assert loads(read(text, scale=8 / 3600e6, **form)) == {"rrh_1": pytest.approx([2, 1])}


def test_the_only_column_of_dates_needs_no_usual_heading(read):
    trace = read("bs,thour,users,bytes\n7,2026-03-14 12:00,2,9e8\n7,2026-03-14 13:00,3,4.5e8\n")
    assert (trace.times[0], loads(trace)) == (NOON, {"7": [2, 1]})


def test_one_site_needs_no_ids_and_its_columns_of_load_add_up(read):
    text = "time,down,up,users\n0,5,1,9\n120,6,,9\n"
    assert loads(read(text, gnb="born", load_columns=["down", "up"])) == {"born": [6, None]}


def test_a_code_page_matters_only_where_it_is_read(read):
    assert loads(read("Débit\ntime,gnb,mbps,city\n0,a,1,Orléans\n".encode("cp1252"))) == {"a": [1]}
    assert loads(read(WIDE.encode("cp1252"), encoding="cp1252")) == EXPECTED


@pytest.mark.parametrize(
    ("content", "form", "message"),
    [
        ("time,gnb,mbps\n0,a,1\n0,a,2\n", {}, ":3: a is also on line 2; .*--cell-column.*--timezone"),
        ("time,gnb,carrier,mbps\n0,a,x,1\n0,a,y,1\n", {}, ":3: a is also on line 2"),
        (f"{CELLS}0,a,2,11\n", {}, ":9: a is also on line 3; remove one"),
        ("time,a\n0,1\n0,2\n", {}, ":3: 0 is also on line 2"),
        ("time,a,b,a\n0,1,2,3\n", {}, ":1: two columns are called a"),
        ("time,a,Total\n0,1,1\n", {}, ":1: Total looks like a sum"),
        ("time,a,,b\n0,1,2,3\n", {}, ":1: expected a gNB id"),
        ("time,a,b\n0,1,2\n60,1,-2\n", {}, ":3: the load of b is '-2'"),
        ("time;a\n0;1,200\n", {}, ":2: 1,200 may be 1200 or 1.2; .*--decimal"),
        ("time\ta\n0\t950\n60\t1.200\n", {}, ":3: 1.200 may be 1.2 or 1200"),
        ("time,gnb,mbps\n0,a,5e12\n", {}, ":2: .*--scale"),
        ("time,gnb,bytes\n0,a,1\n", {}, ":1: the load is a volume.*--period"),
        ("time,mbps\n0,1\n", {}, ":1: no column of gNB ids .*--gnb-column.*--gnb"),
        ("gnb,mbps\na,1\n", {}, ":1: no column of times .*--time-column"),
        ("time,gnb,mbps,mbps\n0,a,1,2\n", {}, ":1: columns 3 and 4 are both mbps"),
        ("0,1,2,3\n", {}, ":1: expected a header"),
        ("0,a,1\ntime,gnb,mbps\n60,a,2\n", {}, ":1: this looks like data, and is above the header"),
        ('time,gnb,mbps,x\n0,a,1,"two\nlines"\n60,a,1,"open\n120,a,1,\n', {}, ":4: a cell that begins here does not"),
        (WIDE.encode("cp1252"), {}, ":1: byte 0xe9 .*--encoding"),
        (LONG, {"load_columns": ["mpbs"]}, ":1: --load-column: no column mpbs; did you mean mbps"),
        (LONG, {"only": ["x*"]}, r"--only x\* matches none of 007, café"),
        (LONG, {"gnb": "a"}, "--gnb is for a table with no ids"),
        (LONG, {"sheet": "a"}, "--sheet is for a workbook"),
        (b"\x1f\x8b\x08", {}, "gzip archive is damaged"),
        (LONG, {"load_columns": ["4"]}, "--load-column: no column 4; they are numbered from 1 to 3"),
    ],
    ids=lambda value: str(value)[:24],
)
def test_what_is_wrong_or_ambiguous_is_refused(read, content, form, message):
    with pytest.raises(InputError, match=message):
        read(content, **form)


def test_a_small_file_that_would_be_a_huge_trace_is_refused(read):
    rows = "".join(f"{NOON + n},gnb-{n},1\n" for n in range(5001))
    with pytest.raises(InputError, match="5,001 times of 5,001 gNBs exceed the limit"):
        read(f"time,gnb,mbps\n{rows}")


@pytest.mark.slow
def test_too_many_cells_or_bytes_are_refused(read, saved):
    with pytest.raises(InputError, match="more cells than the limit of 10,000,000"):
        read("1,2\n" * 20_000 + "," * 10_000_000)
    with (path := saved("")).open("wb") as file:
        file.truncate(128 * 2**20 + 1)
    with pytest.raises(InputError, match="larger than the limit of 128 MiB"):
        read_trace(path, TableFormat())
