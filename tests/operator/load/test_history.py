import math
import time
from email.utils import formatdate

import numpy as np
import pytest

from nfplace.api.gnb_group import PrometheusSource
from nfplace.errors import InputError
from nfplace.load.history import read_history
from nfplace.load.trace import Trace, merged
from nfplace.remote.client import Remote, Servers

START = 1_800_000_000


def matrix(*series, **more):
    """A series is its labels, and its values by time."""
    result = [{"metric": labels, "values": list(values.items())} for labels, values in series]
    return {"status": "success", "data": {"resultType": "matrix", "result": result}} | more


def steps_of(request):
    start, end, step = (request.form[key][0] for key in ("start", "end", "step"))
    step_ms = int(step.removesuffix("ms")) if step.endswith("ms") else int(step) * 1000
    return [ms / 1000 for ms in range(round(float(start) * 1000), round(float(end) * 1000) + 1, step_ms)]


def prometheus(gnbs="a", most_points=math.inf, shift=0):
    """Each gNB's load is the seconds since START."""

    def answer(request):
        times = steps_of(request)
        if len(times) > 11_000 or len(times) * len(gnbs) > most_points:
            return 422, {}, {"status": "error", "error": "too many samples"}
        values = {time - shift: f"{time - START:.3f}" for time in times}
        return 200, {}, matrix(*(({"gnb": gnb}, values) for gnb in gnbs))

    return answer


@pytest.fixture
def history(server):
    def history(steps=3, step=60, progress=lambda _: None, gnb_at=None, **source):
        sources = {"city": PrometheusSource.model_validate({"query": "load"} | source)}
        remote = Remote(Servers(server.url), None)
        times = START, START + (steps - 1) * step, step
        return read_history(remote, sources, *times, progress, gnb_at=gnb_at, pause=history.pauses.append)["city"]

    history.pauses = []
    return history


def loads(trace):
    return {gnb: [None if math.isnan(v) else v for v in row] for gnb, row in zip(trace.gnbs, trace.mbps.T, strict=True)}


@pytest.mark.slow
@pytest.mark.parametrize(("steps", "step"), [(1, 60), (17, 0.7), (25_000, 15)])
def test_every_point_is_asked_for_once_within_the_limit_on_points(server, history, steps, step):
    server.answer, shares = prometheus(), []
    trace = history(steps, step, shares.append)
    assert trace.mbps[:, 0] == pytest.approx(np.arange(steps) * step)
    assert [time for request in server.seen for time in steps_of(request)] == list(trace.times)
    assert {request.path for request in server.seen} == {"/api/v1/query_range"}
    assert shares == sorted(shares)
    assert shares[-1] == 1


@pytest.mark.slow
def test_many_series_keep_the_chunks_small(server, history):
    def sparse(request):
        return 200, {}, matrix(*(({"gnb": str(n)}, {steps_of(request)[0]: "1"}) for n in range(1000)))

    server.answer = sparse
    history(600)
    assert 64 < max(len(steps_of(request)) for request in server.seen) < 16 * 2**20 / 45 / 1000


def test_a_chunk_that_the_server_refuses_is_split(server, history):
    server.answer = prometheus("ab", most_points=40)
    assert loads(history(100, 1)) == {"a": list(range(100)), "b": list(range(100))}


def refusing(server, numbers, status, headers=None, body=b""):
    """Those requests, counted from 1, get that answer."""
    answer = prometheus()
    return lambda request: (status, headers or {}, body) if len(server.seen) in numbers else answer(request)


@pytest.mark.parametrize("body", [b"slow down", {"status": "error", "error": "too many outstanding requests"}])
@pytest.mark.parametrize("status", [429, 503])
def test_a_request_to_a_busy_server_is_repeated_after_retry_after(server, history, status, body):
    server.answer = refusing(server, {2}, status, {"Retry-After": "7"}, body)
    assert loads(history(1360, 1)) == {"a": list(range(1360))}
    assert [len(steps_of(request)) for request in server.seen] == [16, 64, 64, 256, 1024]
    assert history.pauses == [7]


def test_retry_after_may_be_a_date(server, history):
    server.answer = refusing(server, {1}, 429, {"Retry-After": formatdate(time.time() + 200, usegmt=True)})
    history()
    assert 100 < history.pauses[0] <= 200


@pytest.mark.parametrize("header", [{}, {"Retry-After": "soon"}, {"Retry-After": "-1"}, {"Retry-After": "0"}])
def test_with_no_time_given_the_pauses_double_and_come_to_an_end(server, history, header):
    server.answer = refusing(server, range(99), 429, header)
    with pytest.raises(InputError, match=r"HTTP 429.*8 times in a row"):
        history()
    assert history.pauses == [1, 2, 4, 8, 16, 32, 64]


def test_a_retry_after_of_hours_is_an_error(server, history):
    server.answer = refusing(server, {1}, 429, {"Retry-After": "7200"})
    with pytest.raises(InputError, match="asks for a pause of 7,200 s"):
        history()
    assert (history.pauses, len(server.seen)) == ([], 1)


def test_chunks_grow_back_after_a_temporary_failure(server, history):
    server.answer = refusing(server, {1, 5}, 500)
    assert loads(history(1440, 1)) == {"a": list(range(1440))}
    assert len(server.seen) <= 10


def test_a_persistent_size_limit_is_retried_with_backoff(server, history):
    server.answer = prometheus(most_points=20)
    history(640, 1)
    assert sum(len(steps_of(request)) > 20 for request in server.seen) <= 6


def test_meter_series_add_up_by_gnb_and_a_missing_one_is_idle_while_any_meter_reports(server, history):
    first, second = START, START + 60
    series = [
        ({"peer": "10.0.0.1", "pod": "old"}, {first: "1", second: "2"}),
        ({"peer": "10.0.0.1", "pod": "new"}, {second: "3"}),
        ({"peer": "2001:db8:0::1", "pod": "new"}, {second: "4"}),
        ({"peer": "10.0.0.2", "pod": "old"}, {first: "5"}),
        ({"peer": "other", "pod": "old"}, {first: "0", second: "0"}),
    ]
    server.reply(200, matrix(*series))
    trace = history(gnb_at={"10.0.0.1": "a", "2001:db8::1": "a", "10.0.0.2": "b"}, idLabel="peer", replicaLabel="pod")
    assert loads(trace) == {"a": [1, 9, None], "b": [5, 0, None]}


def test_a_promql_info_notice_is_not_an_error(server, history):
    server.reply(200, matrix(ONE, warnings=["PromQL info: metric might not be a counter"]))
    assert loads(history(1)) == {"a": [1]}


def test_times_that_a_front_end_aligned_stay_at_their_steps(server, history):
    server.answer = prometheus(shift=45)
    assert loads(history(20)) == {"a": list(range(0, 1200, 60))}


@pytest.mark.parametrize(("as_zero", "missing"), [(False, None), (True, 0)])
def test_bad_samples_are_unknown_and_only_missing_ones_can_be_zero(server, history, as_zero, missing):
    first, second, third = START, START + 60, START + 120
    series = [
        ({"gnb": "bad"}, {first: "NaN", second: "-1", third: "+Inf"}),
        ({"gnb": "gap", "tac": "0x1f"}, {first: "1", third: "3"}),
        ({"gnb": "moved", "pod": "old"}, {first: "1", second: "2"}),
        ({"gnb": "moved", "pod": "new"}, {second: "2", third: "3"}),
    ]
    server.reply(200, matrix(*series))
    trace = history(missingAsZero=as_zero, tacLabel="tac")
    assert loads(trace) == {"bad": [None] * 3, "gap": [1, missing, 3], "moved": [1, None, 3]}
    assert trace.tacs == {"gap": 31}


@pytest.mark.parametrize(
    ("query", "sent"),
    [
        ("rate(x[2m])", "rate(x[2m])"),
        ('x{a="b"}[1m]', 'last_over_time(x{a="b"}[60000ms])'),
        ("rate(x[2m])[1d:30s]", "last_over_time(rate(x[2m])[300000ms:30s])"),
    ],
)
def test_a_range_selector_gives_its_last_sample_within_max_age(server, history, query, sent):
    server.answer = prometheus()
    history(query=query)
    assert server.seen[0].form["query"] == [sent]


ONE = {"gnb": "a"}, {START: "1"}


@pytest.mark.parametrize(
    ("status", "body", "message"),
    [
        (400, {"status": "error", "error": "parse error"}, "Prometheus said: parse error"),
        (503, b"", "HTTP 503"),
        (200, b"<html>", "the answer is not that of a Prometheus"),
        (200, matrix(({"gnb": "a"}, {"soon": "1", START: "1"})), "the answer is not that of a Prometheus"),
        (200, matrix(ONE, warnings=["store down"]), "the history is incomplete: .*store down"),
        (200, matrix(ONE, ({}, {START: "1"})), "the history is incomplete: some series lack a usable label gnb"),
        (200, matrix(ONE, isPartial=True), "the history is incomplete"),
        (200, matrix(), "the query gives no series"),
        (200, matrix(ONE, ONE), r"no sample .*max by \(gnb\) for copies.*sum by \(gnb\)"),
    ],
    ids=lambda value: str(value)[:20],
)
def test_a_failed_or_partial_answer_is_an_error(server, history, status, body, message):
    server.reply(status, body)
    with pytest.raises(InputError, match=f"GNBGroup city: {message}"):
        history(missingAsZero=True)


def test_a_range_that_is_backwards_or_would_fill_the_memory_is_refused(server, history):
    server.answer = prometheus("abc")
    with pytest.raises(InputError, match="must not end before it starts"):
        history(0)
    with pytest.raises(InputError, match=r"10,000,000 times of 3 gNBs .*a longer step"):
        history(10_000_000)
    assert len(server.seen) == 1


def test_merged_traces_take_a_shared_gnb_from_the_first():
    first = Trace((0, 60), ("a", "b"), np.array([[1.0, 2], [3, 4]]), {"b": 1})
    second = Trace((0, 60), ("b", "c"), np.array([[5.0, 6], [7, 8]]), {"b": 2, "c": 3})
    both = merged([first, second])
    assert (loads(both), both.tacs) == ({"a": [1, 3], "b": [2, 4], "c": [6, 8]}, {"b": 1, "c": 3})
    assert loads(both.of(["c", "new"])) == {"c": [6, 8], "new": [None, None]}
    with pytest.raises(ValueError, match="same times"):
        merged([first, Trace((0, 30), second.gnbs, second.mbps)])
