import bz2
import gzip
import io
import json
import lzma
import tarfile

import pytest

from nfplace.errors import InputError
from nfplace.files.formats import FileFormat, format_of
from nfplace.files.tables.table_format import TableFormat
from nfplace.files.tables.units import unit_of
from nfplace.files.traffic.loads import read_loads
from nfplace.files.traffic.trace import read_trace
from tests.operator.files.test_trace import NOON, loads


@pytest.fixture
def read(saved):
    return lambda content, **form: read_trace(saved(content), TableFormat(**form))


def measurements(end="12:15", cells=(("c1", 90_000), ("c2", 9000)), *, dn="ManagedElement=alder", listed=False):
    """Users and VolMbit for each cell, in either form."""
    types = '<measType p="2">VolMbit</measType><measType p="1">Users</measType>'
    results = '<r p="1">7</r><r p="2">{}</r>'
    if listed:
        types, results = "<measTypes>Users VolMbit</measTypes>", "<measResults>7\n {}</measResults>"
    values = "".join(f'<measValue measObjLdn="{cell}">{results.format(value)}</measValue>\n' for cell, value in cells)
    return f"""<?xml version="1.0" encoding="UTF-8"?>
<?xml-stylesheet type="text/xsl" href="MeasDataCollection.xsl"?>
<!-- <draft> -->
<measCollecFile xmlns="http://www.3gpp.org/ftp/specs/archive/32_series/32.435#measCollec">
<fileHeader dnPrefix="SubNetwork=Orléans"><fileSender localDn="manager"/></fileHeader>
<measData><managedElement localDn="{dn}" userLabel="Alder Hill"/>
<measInfo><granPeriod duration="PT15M" endTime="2026-03-14T{end}:00+00:00"/>{types}{values}</measInfo></measData>
</measCollecFile>"""


@pytest.mark.parametrize("listed", [False, True])
@pytest.mark.parametrize(
    "resaved",
    [
        str.encode,
        lambda text: text.replace("\n", "\r\n").encode("utf-16"),
        lambda text: ("\n" + text).encode("utf-8-sig"),
        lambda text: text.replace("UTF-8", "windows-1252").encode("cp1252"),
        lambda text: gzip.compress(text.encode()),
        lambda text: text.replace("measCollecFile", "measDataFile").replace("managedElement", "measEntity"),
    ],
    ids=["clean", "utf16", "bom", "code-page", "gzip", "28.532"],
)
def test_measurements_give_each_element_the_sum_of_its_cells_from_the_periods_start(read, listed, resaved):
    trace = read(resaved(measurements(listed=listed)))
    assert (trace.times, loads(trace), trace.summary.warnings) == ((NOON,), {"alder": [110]}, [])
    assert trace.summary.unit == "Mbit in each 900 s"
    assert trace.of(["alder"]).period == 900


def test_a_folder_of_measurements_is_one_trace(tmp_path):
    (tmp_path / "later").mkdir()
    files = {
        "a.xml": measurements(),
        "copy.xml": measurements(listed=True),
        "b.xml": measurements(dn="MeContext=birch,ManagedElement=1", cells=[("c1", 900)]),
        "later/a": measurements("12:30", [("c1", 1800), ("c2", "NIL")]),
        "notes.txt": "exported on Monday",
        ".DS_Store": "",
    }
    for name, text in files.items():
        (tmp_path / name).write_text(text)
    trace = read_trace(tmp_path, TableFormat(load_columns=["volmbit"], missing_cells_idle=True))
    assert loads(trace) == {"alder": [110, 2], "birch": [1, None]}
    assert trace.summary.warnings == ["not read, as they are not 3GPP measurement XML: notes.txt"]
    with pytest.raises(InputError, match="the load at 2 times; give one"):
        read_loads(tmp_path, TableFormat())
    (tmp_path / "copy.xml").write_text(measurements(cells=[("c1", 5)]))
    with pytest.raises(InputError, match=r"copy.xml: VolMbit of c1 .* has another value in .*a.xml"):
        read_trace(tmp_path, TableFormat())


def test_options_choose_the_counter_its_unit_and_the_name(read, saved):
    trace = read(measurements(), load_columns=["Users"], unit=unit_of("Gbps"), gnb_columns=["userLabel"])
    assert loads(trace) == {"Alder Hill": [14_000]}
    assert "no unit is given for Users" in read(measurements(), load_columns=["Users"]).summary.warnings[0]
    assert read_loads(saved(measurements().replace("VolMbit", "DRB.PdcpSduVolumeDL")), TableFormat()) == {"alder": 110}


def test_a_suspect_result_is_unknown(read):
    trace = read(measurements().replace("</measValue>", "<suspect>true</suspect></measValue>", 1))
    assert loads(trace) == {"alder": [None]}
    assert "1 result marked as suspect" in trace.summary.warnings[0]


def answer(*series, **more):
    result = [
        {"metric": labels, "values": [[NOON + 900 * n, v] for n, v in enumerate(values)]} for labels, values in series
    ]
    return json.dumps({"status": "success", "data": {"resultType": "matrix", "result": result}} | more, indent=1)


RANGE = answer(({"gnb": "007", "job": "a"}, ["1.200", "80"]), ({"gnb": "b", "job": "b"}, ["NaN", "+Inf"]))


@pytest.mark.parametrize(
    "content",
    [
        RANGE,
        RANGE.replace("\n", "\r\n").encode("utf-16"),
        RANGE.replace('"b"\n', '"a"\n').replace("gnb", "instance"),
        json.dumps(json.loads(RANGE)["data"]["result"]),
        f'"Time","{{gnb=""007"", job=""a""}}","{{gnb=""b""}}"\n{NOON}000,1.2,\n{NOON + 900}000,80,undefined\n',
        'sep=,\n"Time","007","b"\n2026-03-14 12:00:00,1.20 Mb/s,\n2026-03-14 12:15:00,0.08 Gb/s,\n'.encode("utf-16"),
        f"Time,ue.kbps {{gnb_id: 007}},ue.kbps {{gnb_id: b}}\n{NOON},1200,\n{NOON + 900},80000,\n",
        f"Series;Time;Value\n007;{NOON};1,2\n007;{NOON + 900};80\nb;{NOON};null\n",
    ],
    ids=["range", "powershell", "telling-label", "promtool", "grafana-raw", "grafana-excel", "influx", "grafana-rows"],
)
def test_what_prometheus_and_grafana_save_reads_the_same(read, content):
    trace = read(content)
    assert (trace.times, loads(trace)) == ((NOON, NOON + 900), {"007": [1.2, 80], "b": [None, None]})


def test_a_metrics_name_has_its_unit_and_cells_and_metrics_add_up(read):
    series = [({"__name__": n, "gnb": "a", "cell": c}, ["500"]) for n in ("dl_kbps", "ul_mbps") for c in "12"]
    assert loads(read(answer(*series), load_columns=["dl_kbps", "ul_mbps"])) == {"a": [1001]}


def test_an_instant_answer_is_a_table_of_loads_and_a_partial_one_gets_a_warning(saved):
    body = {"data": {"resultType": "vector", "result": [{"metric": {"gnb": "a"}, "value": [NOON, "5"]}]}}
    body, warnings = body | {"isPartial": True, "warnings": ["PromQL info: harmless", "a store is down"]}, []
    assert read_loads(saved(json.dumps(body)), TableFormat(unit=unit_of("Gbps")), warnings.append) == {"a": 5000}
    assert ["partial" in warnings[0], "a store is down" in warnings[1], len(warnings)] == [True, True, 2]


def tar():
    with tarfile.open(fileobj=(buffer := io.BytesIO()), mode="w:gz") as archive:
        archive.addfile(tarfile.TarInfo("a.xml"))
    return buffer.getvalue()


@pytest.mark.parametrize(
    ("content", "form", "message"),
    [
        (measurements(), {"load_columns": ["VolMbt"]}, "no counter VolMbt; did you mean VolMbit"),
        (measurements().replace("VolMbit", "Other"), {}, "name the counter .*--load-column, among Other, Users"),
        (measurements(cells=[("c1", "1,2,3")]), {}, "VolMbit of c1 from 2026-03-14T12:00.* is '1,2,3'"),
        (measurements(cells=[("c1", -1)]), {}, "c1 from 2026-03-14T12:00.*: the load of alder is '-1'"),
        (measurements(cells=[("c1", "1 2")], listed=True), {}, "3 results for 2 measTypes"),
        (measurements().replace("PT15M", "soon"), {}, "expected an element such as <granPeriod"),
        (measurements()[:-9], {}, "not valid XML"),
        (measurements().replace("<!--", '<!DOCTYPE m [<!ENTITY a "b">]><!--'), {}, "XML entities"),
        (RANGE[:-9], {}, r":\d+: not valid JSON"),
        ('{"status": "error", "error": "bad step"}', {}, "is an error: bad step"),
        ('{"data": {"resultType": "scalar", "result": [0, "1"]}}', {}, "is a scalar"),
        (answer(), {}, "has no samples"),
        (answer(({"gnb": "a"}, ["-1"])), {}, """{gnb="a"}: the load of a is '-1'"""),
        (answer(({}, ["1"])), {}, "no label is known to hold the gNB; name it with --gnb"),
        (RANGE.replace("gnb", "x"), {}, "--gnb-column, among x, job"),
        (RANGE.replace('"gnb": "b"', '"gnb": "007"'), {}, "007 has several series, which differ in job; .*max by"),
        (answer(({"__name__": "rx_bytes_total", "gnb": "a"}, ["1"])), {}, "is a counter.*rate"),
        ('[{"time": 0, "gnb": "a"}]', {}, "this is JSON, but not an answer of Prometheus"),
        ('{"time": 0}\n{"time": 1}\n', {}, "this is JSON Lines"),
        ('# HELP load The load.\nload{gnb="a"} 1\n', {}, "this is Prometheus's text format"),
        ("ue,gnb_id=1 dl_brate=5 1773489600000000000\n", {}, "this is InfluxDB's line protocol"),
        ("<!DOCTYPE html>\n<html><table></table></html>", {}, "this is an HTML page"),
        ('<?xml version="1.0"?><OMeS version="2.3"/>', {}, "this is Nokia's OMeS XML"),
        (f"HTTP/1.1 200 OK\r\n\r\n{RANGE}", {}, "this is an HTTP response with its headers"),
        (f"```json\n{RANGE}\n```", {}, ":1: not valid JSON"),
        ("<mdc><md/></mdc>", {}, "this is 3GPP TS 32.401"),
        ("<a:other/>", {}, "this is XML with the root <other>"),
        ("apiVersion: v1\nkind: List\n", {}, "this is a Kubernetes manifest"),
        (b"PAR1\x15\x04", {}, "this is a Parquet file"),
        (b"SQLite format 3\0", {}, "this is an SQLite database"),
        (bz2.compress(b"a"), {}, "this is a bzip2 archive; unpack it"),
        (lzma.compress(b"a"), {}, "this is an xz archive"),
        (tar(), {}, "this is a tar archive"),
    ],
    ids=lambda value: value[:30] if isinstance(value, str) and len(value) < 70 else "",
)
def test_what_is_wrong_or_of_another_format_is_refused_by_name(read, content, form, message):
    with pytest.raises(InputError, match=message):
        read(content, **form)


def test_a_line_that_only_begins_like_the_line_protocol_is_a_table():
    assert format_of(b"a" + b",a=b" * 4000) == FileFormat.TABLE


def test_gzip_unpacks_no_further_than_the_limit(read, monkeypatch):
    monkeypatch.setattr("nfplace.files.traffic.load_tables.MAX_TABLE_BYTES", 2**20)
    with pytest.raises(InputError, match="larger than the limit of 1 MiB"):
        read(gzip.compress(bytes(2**21)))
