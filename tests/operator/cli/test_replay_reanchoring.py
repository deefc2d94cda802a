"""Replay with sessions that move when they go idle. Two gNBs have the same hourly loads, on replicas of 100 Mbps."""

import csv
import math

import pytest

from tests.manifests import policy, pool
from tests.operator.builders import DISCOVERING

RISE, FALL = [40, 40, 80, 80, 80], [70, 30, 30, 30]
FALL_MBPS_DAYS = 2 * sum(FALL) / 24
DAY_LONG, ENDLESS = "--session-life 24h --idle-every 5m", "--session-life 9999d --idle-every 5m --never-idle 0"


def reanchor(**fields):
    return {"router": {"reanchor": {"amfs": ["http://amf:7777"], **fields}}}


@pytest.fixture
def run(nfplace):
    def run(loads, options, **spec):
        load = "time,a,b\n" + "".join(f"{1_800_000_000 + 3600 * n},{mbps},{mbps}\n" for n, mbps in enumerate(loads))
        return nfplace(f"replay in.yaml --trace load {options}", DISCOVERING, pool(), policy(**spec), load=load)

    return run


@pytest.fixture
def replay(run):
    def replay(loads, options, **spec):
        document = run(loads, f"{options} -o json", **spec).json()
        return document | {each["kind"]: each for each in document["runs"]} | {"said": " ".join(document["notes"])}

    return replay


def test_a_drain_ends_when_the_sessions_have_been_moved(replay):
    own = replay(FALL, ENDLESS)["Policy"]
    # The fall is read after 30 s and waits 300. A session has a thousandth of a replica's capacity.
    assert own["replicaHours"] == pytest.approx(5 + (330 + 300 * math.log(30 / 0.1)) / 3600, abs=60 / 3600)
    assert own["sessionsCutPerSubscriberDay"] == 0
    assert own["addressChangesPerSubscriberDay"] == pytest.approx(29.9 / FALL_MBPS_DAYS, rel=0.001)


@pytest.mark.parametrize(("kind", "waits"), [("Policy", 330), ("DrainingHPA", 300)])
def test_sessions_that_never_go_idle_hold_a_drain_until_its_limit_and_are_cut(replay, kind, waits):
    own = replay(FALL, DAY_LONG)[kind]
    cut, moved = 1.5 * math.exp(-1 / 24), 28.5 / (1 + 300 / 86_400)
    assert own["replicaHours"] == pytest.approx(5 + waits / 3600 + 1)
    assert own["sessionsCutPerSubscriberDay"] == pytest.approx(cut / FALL_MBPS_DAYS, rel=0.01)
    assert own["addressChangesPerSubscriberDay"] == pytest.approx((cut + moved) / FALL_MBPS_DAYS, rel=0.001)


@pytest.mark.parametrize(("kind", "waits"), [("Policy", 330), ("DrainingHPA", 300)])
def test_drained_mbps_ends_such_a_drain_early(replay, kind, waits):
    own = replay(FALL, f"{ENDLESS} --never-idle 5", stability={"drainedMbps": 3})[kind]
    assert own["replicaHours"] == pytest.approx(5 + (waits + 300 * math.log(28.5 / 1.5)) / 3600, abs=30 / 3600)
    assert own["sessionsCutPerSubscriberDay"] == pytest.approx(3 / FALL_MBPS_DAYS, rel=0.05)


def test_an_overload_lasts_until_the_sessions_of_the_rise_are_old_enough(replay):
    own = replay(RISE, ENDLESS)["Policy"]
    # Of the 80 Mbps that stay behind, 40 began with the rise, and 20 fit. Ages are known to a minute.
    assert own["moves"] == 1
    assert own["aboveCapacitySeconds"] == pytest.approx(1800 + 300 * math.log(40 / 20), abs=90)


@pytest.mark.parametrize(
    ("min_age", "seconds"), [("0s", 93 + 300 * math.log(80 / 20)), ("45m", 2700 + 300 * math.log(2))]
)
def test_the_minimum_age_is_the_policys(replay, min_age, seconds):
    own = replay(RISE, ENDLESS, steering=reanchor(dnns=["internet"], minAge=min_age))["Policy"]
    assert own["aboveCapacitySeconds"] == pytest.approx(seconds, rel=0.04)


@pytest.mark.parametrize(
    ("steering", "options", "said", "moves"),
    [
        (None, DAY_LONG, "give the policy steering.router.reanchor", True),
        (reanchor(), DAY_LONG, "a cluster would only rescue", True),
        (reanchor(dnns=["internet"]), DAY_LONG, "limit on commands a second is not modelled", True),
        (reanchor(dnns=["internet"]), "--session-life 24h", "Give --idle-every", False),
        (reanchor(dnns=["internet"]), "", "Give --session-life and --idle-every", False),
        (reanchor(), "--session-life 24h", "the router rescues each", False),
        (None, "--session-life 24h", "may keep a dead address", False),
    ],
)
def test_the_notes_say_where_a_cluster_would_differ(replay, steering, options, said, moves):
    result = replay(FALL, options, steering=steering)
    assert said in result["said"]
    assert any(result["Policy"]["series"]["reanchoredMbps"]) == moves


def test_shedding_stops_once_little_is_left(replay):
    own = replay(RISE, ENDLESS)["Policy"]
    assert sum(own["series"]["reanchoredMbps"]) == pytest.approx(80 - 2, abs=0.2)


def test_the_other_hpas_cut_what_a_removed_pod_has_and_fixed_disturbs_nobody(replay):
    result = replay(FALL, DAY_LONG)
    keys = "sessionsCutPerSubscriberDay", "addressChangesPerSubscriberDay"
    assert [result["EvenHPA"][key] for key in keys] == pytest.approx([30 / FALL_MBPS_DAYS] * 2)
    assert [result["Fixed"][key] for key in keys] == [0, 0]


def test_with_no_idle_session_the_figures_are_those_without_re_anchoring(replay):
    loads, options = [70, 30, 30, 80, 80, 30], "--session-life 2h --ramp"
    never, plain = (replay(loads, options + more)["Policy"] for more in (" --idle-every 5m --never-idle 100", ""))
    for key in ("replicaHours", "aboveCapacityMbpsHours", "sessionsCutPerSubscriberDay", "cutOffMbpsHours"):
        assert never[key] == pytest.approx(plain[key], rel=1e-3)
    assert plain["sessionsCutPerSubscriberDay"] > 0


def test_a_forecast_looks_ahead_by_the_time_of_a_move(replay):
    result = replay([20, 20], f"{ENDLESS} --forecast")
    assert result["reanchoring"] == {
        "idleEverySeconds": 300,
        "neverIdlePercent": 0,
        "minAgeSeconds": 1800,
        "moveSeconds": 300,
    }
    assert "forecast.ahead: 394s" in result["said"]  # a start of 63 s, an interval of 30 s and the move, rounded up


def test_the_headline_says_what_is_assumed_or_what_subscribers_notice(replay):
    assert "This assumes instant moves." in replay(FALL, "")["summary"]
    summary = replay(FALL, DAY_LONG)["summary"]
    assert "There are 2.2 address changes and 0.11 sessions cut per subscriber and day." in summary
    assert "instant" not in summary
    assert "There are 2.2 sessions cut per subscriber and day." in replay(FALL, "--session-life 24h")["summary"]


def test_the_headline_says_when_a_cheap_hpa_does_not_carry_the_load(replay):
    summary = replay(RISE, "--session-life 24h")["summary"]
    assert "of the load above capacity" in summary.split("An HPA is")[1]


def test_every_output_has_the_figures_per_subscriber(run, tmp_path):
    shown = run(FALL, f"{DAY_LONG} --report out.html").out
    assert ["upf", "0.108", "2.238"] in [line.split() for line in shown.splitlines()]
    page = (tmp_path / "out.html").read_text()
    assert all(f"{title} per subscriber and day" in page for title in ("Sessions cut", "Address changes"))
    header, own, *_ = csv.reader(run(FALL, f"{DAY_LONG} -o csv").out.splitlines())
    assert header[-3:] == ["cutOffMbpsHours", "sessionsCutPerSubscriberDay", "addressChangesPerSubscriberDay"]
    assert float(own[-1]) == pytest.approx(2.238, abs=0.001)


def test_a_trace_with_no_traffic_has_no_subscriber_to_disturb(replay):
    assert replay([0, 0], DAY_LONG)["Policy"]["addressChangesPerSubscriberDay"] == 0


@pytest.mark.parametrize(
    ("options", "said"),
    [
        ("--idle-every 5m", "--session-life 24h"),
        ("--idle-every 5m --session-life 0s", "--session-life 24h"),
        ("--idle-every 0s --session-life 1h", "must be above 0s"),
        ("--idle-every 5 --session-life 1h", "expected a duration"),
        ("--never-idle 0 --session-life 1h", "--never-idle goes with --idle-every"),
        (f"{DAY_LONG} --never-idle 101", "from 0 to 100"),
        (f"{DAY_LONG} --never-idle nan", "from 0 to 100"),
        ("--session-life 24h --forecast", "--idle-every"),
    ],
)
def test_bad_options_are_refused(run, options, said):
    result = run(FALL, options)
    assert result.status == 2
    assert said in " ".join(result.err.split())
