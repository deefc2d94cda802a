import pytest

from nfplace.errors import InputError
from nfplace.files.tables.table_format import DecimalMark, TableFormat
from nfplace.files.traffic.loads import read_loads

EXPECTED = {"007": 42.5, "café": 1200.0, "idle": None}
CLEAN = "gnb,mbps\n007,42.5\ncafé,1200\nidle,\n"


@pytest.fixture
def read(saved):
    return lambda content, **form: read_loads(saved(content), TableFormat(**form))


@pytest.mark.parametrize(
    "content",
    [
        CLEAN,
        CLEAN.encode("utf-8-sig"),
        CLEAN.replace(",", "\t").replace("\n", "\r\n").encode("utf-16"),
        CLEAN.removeprefix("gnb,mbps\n"),
        "sep=;\nGNB;Load (Mbps)\n007;42,5\ncafé;1.200\nidle;NaN\n",
        'Busy hour, Monday\n\n"MBPS", "Site", "gNB ID"\n42.5,x,007\n,,\n"1,200",x,café\n,x,idle\n',
        "# exported\nstation;traffic\n007;42,5\ncafé;1 200\nidle;\n",
    ],
    ids=["clean", "bom", "excel-unicode", "no-header", "german", "title-and-order", "other-headings"],
)
def test_tables_as_people_save_them_read_the_same(read, content):
    assert read(content) == EXPECTED


def test_options_resolve_an_ambiguous_file(read):
    assert read(CLEAN.encode("cp1252"), encoding="cp1252") == EXPECTED
    assert read("a;1,200\n", decimal=DecimalMark.COMMA) == {"a": 1.2}
    assert read("a;1,200\n", decimal=DecimalMark.POINT) == {"a": 1200}


def test_cells_add_up_and_options_name_columns_and_unit(read):
    text = "Site,Sector,Gbps\na,1,0.5\na,2,0.25\nb,1,#N/A\nb,2,1\n"
    assert read(text, gnb_columns=["site"], load_columns=["gbps"], scale=1000) == {"a": 750, "b": None}


def test_a_no_break_space_is_a_space_and_a_spreadsheets_error_is_no_comment(read):
    assert read("mbps,gnb\n#N/A,north\u00a0gate\n") == {"north gate": None}


@pytest.mark.parametrize(
    ("content", "message"),
    [
        ("gnb;mbps\na;1,200\n", ":2: 1,200 may be 1200 or 1.2; .*--decimal"),
        (CLEAN.encode("cp1252"), ":3: .*--encoding"),
        ("gnb,mbps\na,42,5\n", ":2: 3 cells"),
        ("a,1\nb,-1\n", ":2: the load of b is '-1'"),
        ("a,1 apple\nb,2\n", ":1: the load of a"),
        ("a,1\nb,inf\n", ":2: the load of b"),
        ("a,1\na,2\n", ":2: a is also on line 1"),
        ("a,1\nb,2\nTotal,3\n", ":3: Total looks like a sum"),
        ("gnb,mbps\n,5\n", ":2: expected a gNB id"),
        ("gnb,x,y\na,5,6\n", ":1: no column of load among gnb, x, y; .*--load-column"),
        ("a,1\nname,2\nb,3\n", ":1: this looks like data, and is above the header"),
        ("gnb,mbps\n", "no row below the header"),
        ("\n", "empty"),
    ],
)
def test_what_is_wrong_or_ambiguous_is_refused(read, content, message):
    with pytest.raises(InputError, match=message):
        read(content)
