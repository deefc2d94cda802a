import pytest
import yaml

STATIONS = """Site ID;Latitude;Longitude;TAC;Busy hour (Gbps);N3 IP;Owner
007;50,000;8,0;0x1F;0,25;10.0.0.7/24 2001:DB8::7;us
b;5,001E+01;8,0;31;0,5;;us
c;50°30'N;8° E;;;10.0.0.9;them
d;50,510;8,0;32;0,1;;us
"""
CENTRES = "name,lat,lon,Capacity (Gbps),Price per month,Max replicas\nSüd 1,50,8.1,2,$73,4\nd,50.5,8.1,,,\n"
HANDOVERS = "source,target,handovers per day\n007,b,2400\nb,007,240\nb,007,240\nb,c,24\nc,d,4800\nc,c,9\nd,abroad,5\n"


@pytest.fixture
def run(nfplace):
    def run(options="", **files):
        handovers = "--handovers handovers" if "handovers" in files else ""
        files = {"stations": STATIONS, "centres": CENTRES} | files
        return nfplace(f"sites import stations --data-centres centres {handovers} {options}", **files)

    return run


def specs(result, kind):
    assert result.status == 0, result.err
    return {body["metadata"]["name"]: body["spec"] for body in yaml.safe_load_all(result.out) if body["kind"] == kind}


def pairs(result):
    (group,) = specs(result, "GNBGroup").values()
    return {(pair["from"], pair["to"]): pair["perHour"] for pair in group["handovers"]["pairs"]}


def test_the_tables_become_resources_and_what_is_assumed_is_said(run):
    result = run(handovers=HANDOVERS)
    assert specs(result, "GNBGroup")["stations"]["gnbs"] == [
        {"id": "007", "site": "007", "tac": 31, "loadMbps": 250, "n3Addresses": ["10.0.0.7", "2001:db8::7"]},
        {"id": "b", "site": "b", "tac": 31, "loadMbps": 500},
        {"id": "c", "site": "c", "loadMbps": 50, "n3Addresses": ["10.0.0.9"]},
        {"id": "d", "site": "d", "tac": 32, "loadMbps": 100},
    ]
    assert pairs(result) == {("007", "b"): 100, ("b", "007"): 20, ("b", "c"): 1, ("c", "d"): 200}
    assert {
        name: (spec["site"], spec["replicas"]["max"], spec["replica"]["capacityMbps"], spec["replica"]["pricePerHour"])
        for name, spec in specs(result, "NFPool").items()
    } == {"sud-1": ("Süd 1", 4, 2000, 0.1), "d": ("d-dc", 100, 1000, 1)}
    assert {"name": "c", "latitude": 50.5, "longitude": 8} in specs(result, "Topology")["stations"]["sites"]
    for note in ("not read: Owner", "load of c is assumed", "links are assumed", "handovers of 'abroad'", "1000 Mbps"):
        assert note in result.err
    assert "handovers are assumed" not in result.err


def test_the_imported_resources_are_valid_and_give_a_plan_and_its_map(run, nfplace, tmp_path):
    imported = run("--max-latency-ms 0.1", handovers=HANDOVERS).out
    assert nfplace("validate m", m=imported).err == ""
    plan = nfplace("plan m -o json --report plan.html").json()
    assert {replica["pool"]: replica["gnbs"] for replica in plan["replicas"]} == {
        "sud-1": ["007", "b"],
        "d": ["c", "d"],
    }
    assert (plan["strategy"], plan["relocationsPerHour"]) == ("Mobility", 1)
    assert "By coordinates" in (tmp_path / "plan.html").read_text()


def test_with_no_table_handovers_are_assumed_between_nearest_neighbours(run):
    result = run("--neighbours 1")
    assert pairs(result) == {("007", "b"): 100, ("c", "d"): 100}
    assert "handovers are assumed" in result.err
    assert "# handovers are assumed" in result.out


@pytest.mark.parametrize(
    ("table", "options"),
    [
        ("007,b,100\n", ""),
        ("from,to\n007,b\n", ""),
        ("From gNB,To gNB,HO success (%),HO attempts\n007,b,99,25\n", "--handover-period 15m"),
        ("von,nach,x,y\n007,b,1,100\n", "--from-column von --to-column 2 --count-column y"),
        ("time,from,to,count\n2026-03-04 10:00,007,b,20\n2026-03-04 10:15,007,b,30\n", ""),
        (",007,b\n007,,100\nb,0,-\n", ""),
    ],
    ids=["no-header", "neighbour-list", "period", "named", "times", "matrix"],
)
def test_tables_of_handovers_read_the_same(run, table, options):
    assert pairs(run(options, handovers=table)) == {("007", "b"): 100}


def test_handovers_in_a_code_page_are_not_left_out_unseen(run, tmp_path):
    (tmp_path / "legacy").write_bytes("from,to,count\nb,c,1\nb,Zürich,1\n".encode("cp1252"))
    assert "legacy:3: byte 0xfc is not UTF-8 text" in run("--handovers legacy").err


def test_a_station_may_have_a_row_for_each_cell_and_hexadecimal_tacs(run):
    rows = "gnb,cell,y,x,tac,mbps\na,1,-33.9,18.4,00A1,10\na,2,-33.9,18.4,00A1,5\nb,1,-33.8,18.4,0010,7\n"
    result = run("--latitude-column y --longitude-column 4", stations=rows)
    gnbs = specs(result, "GNBGroup")["stations"]["gnbs"]
    assert [(gnb["tac"], gnb["loadMbps"]) for gnb in gnbs] == [(161, 15), (16, 7)]
    assert "km from any data centre: a, b; check for swapped" in result.err


def test_a_station_links_to_its_nearest_data_centres_and_those_are_all_joined(run):
    centres = "dc,lat,lon\nn1,50.5,8\nn2,50.6,8\ns1,50,8\ns2,49.9,8\n"
    links = specs(run("--uplinks 1 --only b", centres=centres), "Topology")["stations"]["links"]
    assert [(link["from"], link["to"]) for link in links] == [("n1", "n2"), ("n1", "s1"), ("s1", "s2"), ("b", "s1")]


@pytest.mark.parametrize(
    ("files", "message"),
    [
        ({"stations": "id,x,y\na,1,2\n"}, "stations:1: no column of latitudes among id, x, y; name it with --latitude"),
        ({"stations": "id,lat,lon\na,5034000,512000\n"}, "stations:2: lat is '5034000'; expected degrees (WGS 84)"),
        ({"stations": "id,lat,lon\na,8 E,50 N\n"}, "lat is '8 E'"),
        ({"stations": "id,lat,lon\na,1,2\nb,,\n"}, "stations:3: this row has no lat"),
        ({"stations": "id,lat,lon,load (%)\na,1,2,3\n"}, "is a share"),
        ({"stations": "id,lat,lon,tac\na,1,2,3\na,1,2,4\n"}, "stations:3: a has the TACs 3 and 4"),
        ({"stations": "id,lat,lon,tac\na,1,2,west\n"}, "the TAC of a is 'west'"),
        ({"stations": STATIONS.replace("0.0.9", "0.0.7")}, "stations:4: 007 and c both have the N3 address"),
        ({"stations": STATIONS.replace("0.0.9", "0.9")}, "the N3 address of c is '10.0.9'"),
        ({"stations": '<kml xmlns="x"></kml>'}, "this is KML"),
        ({"centres": CENTRES + "d,51,8,,,\n"}, "centres:4: d is also on line 3"),
        ({"handovers": "from,to,count\n7,b,1\n"}, "'7' is no station, but '007' is"),
        ({"handovers": "from,to,count\nx,y,1\n"}, "no handover is between two of the stations; it names 'x', 'y'"),
        ({"handovers": "from,to,count\nb,c,1\n,c,1\n"}, "handovers:3: expected the id of a station"),
        ({"handovers": "from,to,count\nb,c,-1\n"}, "handovers:2: count is '-1'"),
    ],
    ids=lambda value: str(value)[-24:],
)
def test_bad_input_prints_nothing(run, files, message):
    result = run(**files)
    assert (result.status, result.out) == (2, "")
    assert message in result.err
