import openpyxl
import pytest

from nfplace.errors import InputError
from nfplace.files.tables.table_format import TableFormat
from nfplace.files.tables.units import unit_of
from nfplace.files.traffic.loads import read_loads
from nfplace.files.traffic.trace import read_trace

# What 450 of each is in Mbps, where a volume covers 900 seconds.
UNITS = {
    **dict.fromkeys(["Mbps", "MBPS", "mbps", "Mb/s", "Mbit/s", "Mbits/sec", "megabits per second"], 450),
    **dict.fromkeys(["kbps", "Kbps", "kb/s", "kbit/s"], 0.45),
    **dict.fromkeys(["MB/s", "MBps", "MByte/s", "Mo/s"], 3600),
    **dict.fromkeys(["bps", "b/s", "bit/s"], 0.00045),
    **dict.fromkeys(["B/s", "Bps", "bytes/s"], 0.0036),
    **dict.fromkeys(["GB", "Gbytes", "gigabytes", "Go"], 4000),
    "Gbps": 450_000,
    "MiB/s": 3774.8736,
    "Kib/s": 0.4608,
    "Mbit": 0.5,
    "Gb": 500,
    "bytes": 4e-6,
    "GiB": 4294.967296,
    "GB/h": 1000,
    "MB/15min": 4,
    "TB/day": 450 * 8e6 / 86400,
}


@pytest.fixture
def read(saved):
    return lambda content, **form: read_trace(saved(content), TableFormat(**form))


def first(trace):
    return trace.mbps[0, 0]


@pytest.mark.parametrize(("unit", "mbps"), UNITS.items())
def test_a_unit_is_read_wherever_it_stands(read, unit, mbps):
    tables = (
        f"time,gnb,Load ({unit})\n0,a,450\n900,a,1\n",
        f"time,gnb,users,DL [{unit}]\n0,a,7,450\n900,a,7,1\n",
        f"time,gnb,load\n0,a,450 {unit}\n900,a,0\n",
        f"time,gnb,load\n,,{unit}\n0,a,450\n900,a,1\n",
        f"time,gnb,value,unit\n0,a,450,{unit}\n900,a,1,{unit}\n",
        f"time,a ({unit})\n0,450\n900,1\n",
        f"time,a\n0,450{unit}\n900,\n",
    )
    traces = [*map(read, tables), read("time,a\n0,450\n900,1\n", unit=unit_of(unit))]
    assert [(trace.gnbs, first(trace)) for trace in traces] == [(("a",), pytest.approx(mbps))] * len(traces)


@pytest.mark.parametrize(
    ("heading", "unit"),
    {
        "dl_kbps": "kbps",
        "DLKbps": "kbps",
        "throughput_kbit_s": "kbps",
        "Bit rate in kb/s": "kbps",
        "VolMbit": "Mbit",
        "DLVolumeGB": "GB",
        "traffic_gb": "GB",
        "5G Payload, GB": "GB",
        "rxbytes": "bytes",
        "ifHCInOctets": "bytes",
        "rx_bytes_per_second": "B/s",
        "gnb:rx_bytes:rate5m": "B/s",
        "bytes_sent": "bytes",
        "BYTES_SENT": "bytes",
        "GB/site": "GB",
        "kbpsDL": "kbps",
        "BitRate": "Mbps",
        "orbits": "Mbps",
        "Traffic (DL)": "Mbps",
    }.items(),
)
def test_a_unit_is_found_among_the_words_of_a_heading(read, heading, unit):
    assert first(read(f'time,gnb,"{heading}"\n0,a,450\n900,a,1\n')) == pytest.approx(UNITS[unit])


def test_each_cell_and_each_column_has_its_own_unit(read):
    assert read("time,a\n0,900 kb/s\n60,1.20 Gb/s\n120,0 b/s\n").mbps[:, 0].tolist() == [0.9, 1200, 0]
    assert first(read("time,gnb,DL (Mbps),UL (kbps)\n0,a,5,500\n", load_columns=["3", "4"])) == 5.5


def test_the_scale_option_overrides_the_files_unit(read):
    for text in ("time,gnb,load (GB)\n0,a,5\n", "time,a (%)\n0,5\n", "time,a\n0,5 kbps\n", "time,a\n0,5%\n"):
        assert first(read(text, scale=10)) == 50


def test_a_period_comes_from_the_option_a_column_or_each_gnbs_own_times(read):
    assert first(read("time,a (GB)\n0,9\n900,9\n", period=3600)) == 20
    assert read("time,gnb,Period (min),GB\n0,a,15,9\n900,a,60,9\n").mbps[:, 0].tolist() == [80, 20]
    assert first(read("time,gnb,GB\n0,a,9\n60,b,9\n3600,a,9\n3660,b,9\n")) == 20
    with_hole = read("time,a (GB)\n0,9\n7200,9\n10800,9\n14400,9\n")
    assert first(with_hole) == 20
    assert "each row is taken to cover 3600 s" in with_hole.summary.warnings[0]


def test_loads_have_units_too(saved):
    assert read_loads(saved("gnb,Throughput (MB/s)\na,45\n"), TableFormat()) == {"a": 360}
    assert read_loads(saved("Knoten,N3 traffic (GB)\na,45\n"), TableFormat(period=3600)) == {"a": 100}
    assert read_loads(saved("a,2 Gbps\nb,5 kbps\n"), TableFormat()) == {"a": 2000, "b": 0.005}
    assert read_loads(saved("x,a,2\ny,b,5\n"), TableFormat(gnb_columns=["2"], load_columns=["3"])) == {"a": 2, "b": 5}


def test_the_number_format_of_a_workbook_is_a_unit(saved):
    book = openpyxl.Workbook()
    book.active.append(["gnb", "load"]), book.active.append(["a", 0.5])
    book.active["B2"].number_format = '#,##0.0" Gbps"'
    assert read_loads(saved(book), TableFormat()) == {"a": 500}
    book.active["B2"].number_format = "0%"
    assert read_loads(saved(book), TableFormat(scale=200)) == {"a": 100}
    with pytest.raises(InputError, match="load is a share"):
        read_loads(saved(book), TableFormat())


@pytest.mark.parametrize(
    ("text", "warning"),
    [
        ("time,gnb,traffic_mb\n0,a,5\n60,a,5\n", "mb is taken to count bytes"),
        ("time,gnb,Throughput (Mbit)\n0,a,5\n60,a,5\n", "read as a volume"),
        ("time,gnb,DL volume\n0,a,5\n", "no unit is given for DL volume"),
        ("Traffic in kbps\n\ntime,a\n0,5\n", "the title says kbps"),
        ("time,gnb,流量 (千比特/秒)\n0,a,5\n", "no unit is given for"),
        ("time,gnb,load\n0,a,0.5\n", "the highest load is 0.5"),
        ("time,a\n0,2e8\n", "the highest load is 2e+08"),
        ("time,gnb,bytes\n" + "".join(f"{60 * n},a,{n}\n" for n in range(9)), "running totals"),
    ],
)
def test_an_ambiguous_unit_gets_a_warning(read, text, warning):
    (said,) = read(text).summary.warnings
    assert warning in said


@pytest.mark.parametrize(
    ("text", "form", "message"),
    [
        ("time,gnb,load (%)\n0,a,45\n", {}, "load .%. is a share .*--scale"),
        ("time,gnb,load\n0,a,45%\n", {}, ":2: load is a share"),
        ("time,gnb,PRB utilisation\n0,a,45\n", {}, "is a share"),
        ("time,a (%),b (%)\n0,1,2\n", {}, "is a share"),
        ("time,gnb,Traffic (Erl)\n0,a,45\n", {}, "in Erl, which is not a unit of traffic"),
        ("time,gnb,Traffic (1000 bytes)\n0,a,45\n", {}, "in 1000 bytes, which is not a unit"),
        ("time,gnb,Mbps per user\n0,a,45\n", {}, "in Mbps per user, which is not a unit"),
        ("time,gnb,Traffic (G)\n0,a,45\n", {}, "in G, which is not a unit"),
        ("time,a\n0,5 kp/s\n", {}, "not a unit of traffic"),
        ("time,a\n0,5 kbps\n60,7\n", {}, ":3: 7 has no unit"),
        ("time,a\n0,5 kbps\n60,7 Mbps\n", {"scale": 2}, ":3: .*one --scale cannot fit"),
        ("time,a\n0,5\n", {"scale": 2, "unit": unit_of("GB")}, "not both"),
        ("time,gnb,DL (GB),UL (GB)\n0,a,1,2\n", {}, r"several columns may be the load: DL \(GB\), UL"),
    ],
)
def test_a_column_that_is_not_traffic_is_refused_with_advice(read, text, form, message):
    with pytest.raises(InputError, match=message):
        read(text, **form)
