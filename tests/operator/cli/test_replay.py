import csv
import io
import json
import os
import time
from pathlib import Path

import pytest

from nfplace.cli import workers
from nfplace.cli.default_manifests import DEFAULT_MBPS
from nfplace.replay.baselines import Optimum
from nfplace.replay.comparison import Comparison
from nfplace.workers.pool import Worker, WorkerError
from tests.manifests import group, policy, pool
from tests.operator.builders import DISCOVERING

EXAMPLES = Path(__file__).parents[3] / "examples"
RESOURCES = (DISCOVERING, pool(), policy())


def trace(*rows, hours=None):
    times = (1_800_000_000 + 3600 * hour for hour in hours or range(len(rows)))
    return "time,a,b\n" + "".join(f"{time},{a},{b}\n" for time, (a, b) in zip(times, rows, strict=True))


HUMP = trace((30, 30), (70, 70), (30, 30))


def runs(result):
    return {run["kind"]: run for run in result.json()["runs"]}


def test_the_figures_follow_the_interval_the_start_the_delay_and_the_drain(nfplace):
    result = runs(nfplace("replay in.yaml --trace load -o json", *RESOURCES, load=HUMP))
    # The rise is read after 30 s and relieved 60 + 3 s later. The fall is read after 30 s, waits 300 and drains 60.
    replica_hours = 3 + (3600 - 30 + 30 + 300 + 60) / 3600
    assert result["Policy"]["replicaHours"] == result["Policy"]["cost"] == pytest.approx(replica_hours)
    assert result["Policy"]["aboveCapacityMbpsHours"] == pytest.approx(40 * 93 / 3600, abs=1e-6)
    assert result["Policy"]["energyKwh"] == pytest.approx((60 * replica_hours + 2.75 * (260 - 40 * 93 / 3600)) / 1000)
    assert result["Policy"]["series"]["moves"] == [0, 1, 1]
    assert result["Policy"]["savingPercent"] == pytest.approx(100 * (1 - replica_hours / 6), abs=0.01)
    for kind, cost, moves in (("Fixed", 6, 0), ("AlwaysOn", 6, 0), ("Optimum", 4, 2)):
        assert [result[kind][key] for key in ("cost", "moves", "aboveCapacityMbpsHours")] == [cost, moves, 0]


def test_each_step_has_a_plan_that_plan_can_go_on_from(nfplace):
    assert "less than a fixed mapping" in nfplace("replay in.yaml --trace load --plans out", *RESOURCES, load=HUMP).out
    plans = [json.loads(line) for line in Path("out").read_text().splitlines()]
    assert [[replica["loadMbps"] for replica in plan["replicas"]] for plan in plans] == [[60], [70, 70], [60]]
    assert plans[1]["time"] == "2027-01-15T09:00:00Z"
    again = nfplace("plan in.yaml --previous last --load now -o json", last=json.dumps(plans[1]), now="a,70\nb,70")
    assert again.json()["moves"] == 0


def test_a_saving_that_appears_once_a_new_replica_serves_is_taken_within_the_step(nfplace):
    resources = DISCOVERING, pool(most=1), pool("core", 400, 1.5), policy(["edge", "core"], scheme="CMiS-010")
    command = "replay in.yaml --trace load --standard-pool edge -o json"
    result = runs(nfplace(command, *resources, load=trace((30, 30), *[(70, 70)] * 2)))
    assert result["Policy"]["series"]["replicas"]["edge"][1] < 0.2
    assert list(result["Standard"]["series"]["replicas"].items()) == [("edge", [1, pytest.approx(2, abs=0.01), 2])]


def test_an_empty_cell_is_unknown_and_scales_nothing_in(nfplace):
    load = trace((70, 70), (1, ""), (1, ""))
    result = nfplace("replay in.yaml --trace load -o json", group({"a": None, "b": None}), pool(), policy(), load=load)
    assert runs(result)["Policy"]["replicaHours"] == 6
    assert "Unknown load holds the policy back in 67% of the steps" in result.json()["summary"]
    assert "In 2 of 3 steps some load is unknown" in " ".join(result.json()["notes"])


def test_a_hole_in_the_recording_is_not_paid_for(nfplace):
    load = trace(*[(30, 30), (70, 70)] * 2, hours=[0, 1, 500, 501])
    result = nfplace("replay in.yaml --trace load -o json", *RESOURCES, load=load)
    assert (result.json()["hours"], runs(result)["AlwaysOn"]["cost"]) == (4, 8)
    assert all(4 <= run["cost"] <= 8 for run in runs(result).values())


def test_an_unserved_gnb_is_counted_and_exits_1(nfplace):
    result = nfplace("replay in.yaml --trace load -o json", DISCOVERING, pool(most=1), policy(), load=HUMP)
    assert (result.status, result.json()["shortSteps"]) == (1, 1)
    assert runs(result)["Policy"]["unservedMbpsHours"] == 0  # it stays on its replica
    assert runs(result)["Policy"]["aboveCapacityMbpsHours"] == pytest.approx(40)
    assert runs(result)["AlwaysOn"]["unservedMbpsHours"] == 0
    assert "replicas.max" in result.err


def test_a_forecast_has_the_replica_ready_for_yesterdays_rise(nfplace):
    load = trace(*([(20, 20)] * 12 + [(88, 88)] * 12) * 2)
    result = runs(nfplace("replay in.yaml --trace load --forecast -o json", *RESOURCES, load=load))
    with_forecast, without = (result[kind]["series"]["aboveCapacityMbps"] for kind in ("Policy", "NoForecast"))
    assert with_forecast[12] == without[12] == without[36] > with_forecast[36] == 0


def test_schemes_are_compared_in_one_run(nfplace):
    resources = DISCOVERING, pool(), policy(highLoadMbps=65)
    command = "replay in.yaml --trace load --scheme PMiS-100 --scheme LTMaS-001 -o csv"
    rows = csv.DictReader(io.StringIO(nfplace(command, *resources, load=trace((70, 60), (70, 60))).out))
    figures = {row["name"]: (float(row["cost"]), float(row["unservedMbpsHours"])) for row in rows}
    assert (figures["PMiS-100"], figures["LTMaS-001"]) == ((2, 120), (4, 0))


@pytest.mark.slow
@pytest.mark.parametrize("example", ["mobility", "latency", "vran"])
def test_every_strategy_can_be_replayed(nfplace, example):
    folder = str(EXAMPLES / example)
    rows = csv.DictReader(io.StringIO(nfplace(["plan", folder, "-o", "csv"]).out))
    gnb = next(rows)["gnb"]
    load = f"time,{gnb}\n1800000000,1\n1800003600,2\n"
    result = nfplace(["replay", folder, "--trace", "load", "-o", "json"], load=load)
    assert result.status == 0
    assert "loadMbps is used throughout" in result.err
    assert runs(result)["Policy"]["cost"] > 0
    assert runs(result)["Policy"]["unservedMbpsHours"] == 0


@pytest.mark.parametrize(
    ("options", "load", "message"),
    [
        ("", HUMP, "either --trace"),
        ("--trace load --step 5m", HUMP, "go with --last"),
        ("--last 1w", HUMP, "7d"),
        ("--last 1d", HUMP, "--prometheus-url"),
        ("--trace load", trace((1, 1)), "at least two times"),
        ("--trace load --scheme EWoS", HUMP, "EWoS-333"),
        ("--trace load --standard-pool egde", HUMP, "edge"),
        ("--trace load --report nowhere/out.html", HUMP, "a folder that exists"),
        ("--trace load --plans load", HUMP, "write to another"),
    ],
)
def test_bad_input_exits_2_and_overwrites_no_file(nfplace, options, load, message):
    result = nfplace(f"replay in.yaml {options}", *RESOURCES, load=load)
    assert (result.status, Path("load").read_text()) == (2, load)
    assert message in result.err


def test_a_failed_replay_leaves_an_earlier_report(nfplace):
    result = nfplace(
        "replay in.yaml --trace load --report out", group({"x": 1}), pool(), policy(), load=HUMP, out="old"
    )
    assert (result.status, Path("out").read_text()) == (2, "old")
    assert "none of the policy's gNBs" in result.err


def test_a_name_cannot_become_a_formula_in_csv(nfplace):
    result = nfplace("plan in.yaml -o csv", group({"=1+1": 1, "007": 1, 'a,"b': 999}), pool(), policy())
    rows = [row[:3] for row in csv.reader(io.StringIO(result.out))]
    assert rows[1:] == [["007", "yes", "edge-0"], ["'=1+1", "yes", "edge-0"], ['a,"b', "no", ""]]


def wait_until(condition):
    deadline = time.monotonic() + 120
    while not condition():
        assert time.monotonic() < deadline
        time.sleep(0.01)


@pytest.mark.slow
def test_other_processes_give_the_same_figures(nfplace, monkeypatch):
    resources = DISCOVERING, pool(), pool("core", 400, 1.5), policy(["edge", "core"])
    command = "replay in.yaml --trace load --forecast --scheme PMiS-100 -o json"
    alone = nfplace(command, *resources, load=HUMP).json()
    monkeypatch.setattr(workers, "MIN_LOADS", 0)
    monkeypatch.setattr("os.sched_getaffinity", lambda _: {0, 1, 2}, raising=False)
    steps = Comparison.steps

    def steps_that_outlast_the_others(comparison):
        yield from steps(comparison)
        wait_until(lambda: all(run.outcome for run in comparison.runs))

    monkeypatch.setattr(Comparison, "steps", steps_that_outlast_the_others)
    assert nfplace(command, *resources, load=HUMP).json() == alone


def test_the_command_takes_a_long_run_that_no_worker_is_free_for(nfplace, monkeypatch):
    played, waited, simulate = [], [], Optimum.simulate

    def busy_until_the_optimum_is_played(*_):
        waited.append(wait_until(lambda: len(played) == 3))
        raise WorkerError

    monkeypatch.setattr(Worker, "call", busy_until_the_optimum_is_played)
    monkeypatch.setattr(workers, "MIN_LOADS", 0)
    monkeypatch.setattr("os.sched_getaffinity", lambda _: {0, 1}, raising=False)
    monkeypatch.setattr(Optimum, "simulate", lambda *step: played.append(simulate(*step)))
    assert runs(nfplace("replay in.yaml --trace load -o json", *RESOURCES, load=HUMP))["Optimum"]["cost"] == 4
    assert waited


@pytest.mark.slow
@pytest.mark.parametrize("good_calls", [0, 1], ids=["at its start", "in a run"])
def test_the_runs_of_a_worker_that_dies_are_played_by_the_command(nfplace, monkeypatch, good_calls):
    alone = nfplace("replay in.yaml --trace load -o json", *RESOURCES, load=HUMP).json()
    monkeypatch.setattr(workers, "MIN_LOADS", 0)
    monkeypatch.setattr("os.sched_getaffinity", lambda _: {0, 1}, raising=False)
    calls, call, steps = [], Worker.call, Comparison.steps

    def call_or_die(worker, timeout, *task):
        calls.append(task)
        return call(worker, timeout, *(task if len(calls) <= good_calls else (os._exit, 1)))

    def steps_after_the_fatal_call(comparison):
        wait_until(lambda: len(calls) > good_calls)
        yield from steps(comparison)

    monkeypatch.setattr(Worker, "call", call_or_die)
    monkeypatch.setattr(Comparison, "steps", steps_after_the_fatal_call)
    assert nfplace("replay in.yaml --trace load -o json", *RESOURCES, load=HUMP).json() == alone


def test_help_names_the_default_capacity(nfplace):
    assert f"a replica carries. Default: {DEFAULT_MBPS}." in " ".join(nfplace("replay --help").out.split())
