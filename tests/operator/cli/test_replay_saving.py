import csv
import io
from pathlib import Path

import pytest

from tests.manifests import METRO, group, policy, pool
from tests.operator.builders import DISCOVERING

EXAMPLES = Path(__file__).parents[3] / "examples"
TURNS = [(60, 10, 10), (10, 60, 10), (10, 10, 60)]  # 80 Mbps in each hour


def trace(rows):
    lines = (",".join(map(str, (1_800_000_000 + 3600 * hour, *row))) for hour, row in enumerate(rows))
    return "\n".join([",".join(["time", *"abcdef"[: len(rows[0])]]), *lines])


@pytest.fixture
def replay(nfplace):
    def replay(rows, *resources, options="", status=0):
        result = nfplace(f"replay in.yaml --trace load -o json {options}", *resources, load=trace(rows))
        assert result.status == status, result.err
        document = result.json()
        return document | {run["kind"]: run for run in document["runs"]} | {"notes": " ".join(document["notes"])}

    return replay


def test_gnbs_that_peak_in_turn_share_a_fixed_replica_so_nothing_is_saved(replay):
    result = replay(TURNS, DISCOVERING, pool(), policy())
    assert [result["Fixed"][key] for key in ("cost", "bound", "gap", "moves")] == [3, 3, 0, 0]
    assert result["Fixed"]["mapping"] == [{"name": "edge-0", "pool": "edge", "gnbs": ["a", "b", "c"]}]
    assert (result["Policy"]["savingPercent"], result["AlwaysOn"]["cost"]) == (0, 9)
    assert "as much as a fixed mapping at 3.00. This assumes instant moves. An HPA is as cheap" in result["summary"]
    assert "What nfplace gives that an HPA does not" in result["notes"]


SITES = {"a": {"site": "near"}, "b": {"site": "near"}, "c": {"site": "far"}}
AREAS = {"a": {"tac": 1}, "b": {"tac": 2}, "c": {"tac": 2}}


@pytest.mark.parametrize(
    ("resources", "replicas"),
    [
        ((DISCOVERING, pool(), policy(headroomPercent=25)), 2),
        ((DISCOVERING, pool(least=3), policy()), 3),
        ((DISCOVERING, pool(size={"maxUnits": 2}), policy()), 2),
        ((DISCOVERING, pool(size={"cpLoad": {"percentPerMbps": 1}}), policy()), 3),
        ((group(AREAS), pool(size={"maxUnits": 1}), policy(unit="TrackingArea")), 2),
        (
            (
                group(SITES),
                METRO,
                pool(site="near"),
                pool("core", site="far"),
                policy(["edge", "core"], topology="metro", maxLatencyMs=0.1),
            ),
            2,
        ),
    ],
    ids=["headroom", "min", "maxUnits", "cpLoad", "areas", "latency"],
)
def test_the_fixed_mapping_keeps_the_policys_limits(replay, resources, replicas):
    fixed = replay(TURNS, *resources)["Fixed"]
    assert (fixed["cost"], fixed["bound"]) == pytest.approx((3 * replicas, 3 * replicas))


def test_a_fixed_mapping_that_does_not_fit_drops_the_headroom_and_then_the_replica_limit(replay):
    tight = replay([(48, 48), (10, 10)], DISCOVERING, pool(most=1), policy())
    assert (tight["Fixed"]["cost"], tight["Policy"]["savingPercent"]) == (2, 0)
    assert "this one keeps none" in tight["notes"]
    pairs = replay([(60, 60, 0), (0, 60, 60), (60, 0, 60)], DISCOVERING, pool(most=2), policy())
    assert pairs["Fixed"]["cost"] == 9
    assert "this one has more replicas" in pairs["notes"]


def test_load_that_is_not_served_saves_nothing(replay):
    result = replay([(50, 150)] * 2, DISCOVERING, pool(), policy(), status=1)
    assert {run["savingPercent"] for run in result["runs"]} == {None}
    assert "%" not in result["summary"]
    assert all(word in result["summary"] for word in ("No saving", "--scale", "capacityMbps"))
    grown = replay([(50, 50), (50, 150), (50, 150)], DISCOVERING, pool(), policy(), status=1)
    assert grown["Policy"]["savingPercent"] is None


def test_another_run_that_falls_short_has_no_saving_of_its_own(replay):
    resources = DISCOVERING, pool(), pool("core", 400, 3), policy(["edge", "core"])
    result = replay([(50, 150)] * 2, *resources, options="--standard-pool edge")
    assert (result["Policy"]["savingPercent"], result["Standard"]["savingPercent"]) == (0, None)


def test_an_overload_has_its_peak_and_its_length(replay):
    own = replay([(40, 40), (80, 80), (80, 80)], DISCOVERING, pool(), policy())["Policy"]
    assert (own["peakAboveCapacityMbps"], own["aboveCapacitySeconds"]) == (60, 93)
    assert own["series"]["peakAboveCapacityMbps"] == [0, 60, 0]
    assert own["series"]["aboveCapacitySeconds"] == [0, 93, 0]


def test_an_hpa_that_spreads_sessions_has_no_hot_replica(replay):
    result = replay([(75,) * 6] * 2, DISCOVERING, pool(), policy())
    assert result["HPA"]["cost"] == result["EvenHPA"]["cost"] == 12
    assert result["HPA"]["aboveCapacityMbpsHours"] > result["EvenHPA"]["aboveCapacityMbpsHours"] == 0


@pytest.mark.parametrize("order", [["edge", "core"], ["core", "edge"]])
def test_each_single_type_run_gets_its_best_machine_type_in_any_order(replay, order):
    rows, resources = [(70,) * 4] * 2, (DISCOVERING, pool(), pool("core", 400, 1.5), policy(order))
    best, told = replay(rows, *resources), replay(rows, *resources, options="--standard-pool edge")
    for kind in ("Standard", "HPA", "EvenHPA"):
        assert (best[kind]["machineType"], best[kind]["cost"]) == ("core", 3)
        assert (told[kind]["machineType"], told[kind]["cost"]) == ("edge", 8)


def test_a_machine_type_that_is_too_small_is_not_chosen_as_cheapest(replay):
    result = replay([(150, 10)] * 2, DISCOVERING, pool(price=0.1), pool("core", 400, 5), policy(["edge", "core"]))
    assert [result[kind]["machineType"] for kind in ("Standard", "HPA", "EvenHPA")] == ["core", "core", "edge"]


def test_default_watts_and_prices_are_named(replay):
    power = {"power": {"idleWatts": 60, "maxWatts": 275}}
    given = replay(TURNS, DISCOVERING, pool(size=power), policy())
    assert given["defaults"] == {"prices": [], "watts": []}
    assert "default" not in given["notes"]
    bare = replay(TURNS, DISCOVERING, pool(price=None), policy())
    assert bare["defaults"] == {"prices": ["edge"], "watts": ["edge"]}
    assert "kWh by default watts, as much as a fixed mapping" in bare["summary"]


@pytest.mark.slow
def test_fixed_splits_pay_for_the_load_that_they_carry(nfplace):
    folder = str(EXAMPLES / "vran")
    gnb = next(csv.DictReader(io.StringIO(nfplace(["plan", folder, "-o", "csv"]).out)))["gnb"]
    load = f"time,{gnb}\n1800000000,1\n1800003600,40\n"
    runs = nfplace(["replay", folder, "--trace", "load", "--time-limit", "600", "-o", "json"], load=load).json()["runs"]
    fixed, always_on = ({run["kind"]: run for run in runs}[kind] for kind in ("Fixed", "AlwaysOn"))
    (quiet, busy), (_, at_peak) = fixed["series"]["costPerHour"], always_on["series"]["costPerHour"]
    assert quiet < busy == pytest.approx(at_peak)
    assert 0 < fixed["bound"] <= fixed["cost"]
    assert fixed["unservedMbpsHours"] == 0


@pytest.mark.slow
def test_the_example_week_gives_the_saving_that_the_readme_states(nfplace):
    week = str(EXAMPLES / "quickstart/week.csv")
    sessions = "--session-life", "24h", "--idle-every", "5m", "--ramp", "--forecast"
    document = nfplace(["replay", str(EXAMPLES / "replay"), "--trace", week, *sessions, "-o", "json"]).json()
    fixed = next(run for run in document["runs"] if run["kind"] == "Fixed")
    assert (fixed["cost"], fixed["bound"]) == pytest.approx((41.16, 41.16))
    saving = f"{document['runs'][0]['savingPercent']:.0f}% less than"
    assert saving in document["summary"]
    assert saving in " ".join((EXAMPLES.parent / "README.md").read_text().split())
