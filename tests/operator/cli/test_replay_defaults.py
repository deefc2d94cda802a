from pathlib import Path

import pytest

from tests.manifests import group, policy, pool

LOAD = "time,alder,007\n2026-03-04 10:00,150,100\n2026-03-04 11:00,20,10\n"
PRICES = "type,vcpus,memory,price\nsmall,2,4,0.1\nlarge,8,16,0.15\n"


def test_a_trace_alone_is_replayed_and_the_defaults_are_stated(nfplace):
    result = nfplace("replay --trace load -o json", load=LOAD)
    document = result.json()
    assert (result.status, document["gnbs"], document["loadMbps"]) == (0, 2, [250, 30])
    assert document["defaults"] == {"prices": ["upf"], "watts": ["upf"]}
    assert "2.00 replica-hours" in document["summary"]
    assert all(said in " ".join(document["notes"]) for said in ("1,000 Mbps", "1 an hour", "10% headroom", "30s"))


def test_replay_first_prints_a_summary_of_the_trace(nfplace):
    said = nfplace("replay --trace load --capacity-mbps 200", load=LOAD).err
    for fact in ("2 gNBs", "2026-03-04T10:00:00Z to 2026-03-04T11:00:00Z", "Columns:", "Unit: Mbps", "Peak: 250 Mbps"):
        assert fact in said


def test_capacity_and_price_size_the_one_pool(nfplace):
    document = nfplace("replay --trace load --capacity-mbps 200 --price-per-hour 0.25 -o json", load=LOAD).json()
    assert {run["kind"]: run["cost"] for run in document["runs"]}["Fixed"] == 2 * 2 * 0.25
    assert document["defaults"]["prices"] == []
    assert "By default" not in " ".join(document["notes"])


@pytest.mark.parametrize(("option", "pools"), [("--capacity-mbps 200", ["large"]), ("--mbps-per-vcpu 200", ["small"])])
def test_a_price_table_gives_several_types(nfplace, option, pools):
    document = nfplace(f"replay --trace load --prices prices {option} -o json", load=LOAD, prices=PRICES).json()
    fixed = next(run for run in document["runs"] if run["kind"] == "Fixed")
    assert [replica["pool"] for replica in fixed["mapping"]] == pools
    assert document["defaults"] == {"prices": [], "watts": ["small", "large"]}


@pytest.mark.parametrize("load", [LOAD, LOAD + "2026-03-04 12:00,,10\n"], ids=["whole", "with a gap"])
@pytest.mark.parametrize("options", ["--capacity-mbps 200 --forecast", "--prices prices"])
def test_the_written_manifests_are_valid_and_give_the_same_runs(nfplace, load, options):
    first = nfplace(f"replay --trace load {options} --write-manifests out.yaml -o json", load=load, prices=PRICES)
    assert nfplace("validate out.yaml").status == 0
    assert nfplace("replay out.yaml --trace load -o json").json()["runs"] == first.json()["runs"]


def test_the_written_manifests_plan_the_busiest_step(nfplace):
    nfplace("replay --trace load --capacity-mbps 200 --write-manifests out.yaml", load=LOAD)
    replicas = nfplace("plan out.yaml -o json").json()["replicas"]
    assert {replica["gnbs"][0]: replica["loadMbps"] for replica in replicas} == {"alder": 150, "007": 100}


@pytest.mark.parametrize(
    ("options", "message"),
    [
        ("--last 1d", "give their manifests"),
        ("in.yaml --trace load --capacity-mbps 9", "--capacity-mbps is for a replay with no manifests"),
        ("in.yaml --trace load --write-manifests out", "--write-manifests is for a replay with no manifests"),
        ("--trace load --capacity-mbps 0", "above 0"),
        ("--trace load --capacity-mbps nan", "above 0"),
        ("--trace load --price-per-hour -1", "above 0"),
        ("--trace load --region eu", "--region goes with --prices"),
        ("--trace load --prices prices --price-per-hour 1", "not both"),
        ("--trace load --prices load", "pools import"),
        ("--trace load --write-manifests load", "write to another"),
        ("--trace load --write-manifests out --report out", "write to another"),
    ],
)
def test_options_that_do_not_go_together_are_refused(nfplace, options, message):
    result = nfplace(f"replay {options}", group({"alder": 1}), pool(), policy(), load=LOAD, prices=PRICES)
    assert (result.status, Path("load").read_text(), Path("out").exists()) == (2, LOAD, False)
    assert message in result.err


def test_an_empty_cell_of_a_group_with_missing_as_zero_leaves_the_other_cells(nfplace):
    load = "time,gnb,cell,mbps\n1800000000,a,1,30\n1800000000,a,2,20\n1800003600,a,1,30\n1800003600,a,2,\n"
    idle = group(load={"prometheus": {"query": "load", "missingAsZero": True}})
    result = nfplace("replay in.yaml --trace load --cell-column cell -o json", idle, pool(), policy(), load=load)
    assert result.json()["loadMbps"] == [50, 30]


@pytest.mark.parametrize("spec", [{"spec": {}}, {"spec": None}, {}, {"spec": {"gnbIdBits": 24}}])
def test_a_group_needs_no_query_to_get_the_gnbs_of_a_trace(nfplace, spec):
    bare = {key: value for key, value in group().items() if key != "spec"} | spec
    result = nfplace("replay in.yaml --trace load -o json", bare, pool(mbps=200), policy(), load=LOAD)
    assert result.json()["loadMbps"] == [250, 30]
    assert nfplace("replay in.yaml --last 1d").status == 2


def test_listed_gnbs_need_neither_a_query_nor_a_load(nfplace):
    resources = group({"alder": None, "007": None}), pool(mbps=200), policy()
    assert nfplace("replay in.yaml --trace load -o json", *resources, load=LOAD).json()["loadMbps"] == [250, 30]


def test_one_period_of_a_measurement_file_is_one_step(nfplace):
    xml = """<measCollecFile xmlns="http://www.3gpp.org/ftp/specs/archive/32_series/32.435#measCollec"><measData>
      <managedElement localDn="alder"/><measInfo><granPeriod duration="PT900S" endTime="2026-03-04T10:15:00Z"/>
      <measTypes>rate</measTypes><measValue measObjLdn="cell=1"><measResults>100</measResults></measValue>
    </measInfo></measData></measCollecFile>"""
    document = nfplace("replay --trace pm --load-column rate --scale 1 -o json", pm=xml).json()
    assert (document["hours"], document["loadMbps"]) == (0.25, [100])
