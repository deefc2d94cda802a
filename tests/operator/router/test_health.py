"""The rules by which a replica is ejected and probed, on a simulated clock."""

from nfplace.router import limits
from nfplace.router.health import RequestOutcome, SmfHealth

SIZE = limits.LEAST_HELD_BYTES


def request(health, outcome, at, *, create=True, seconds=0.0):
    assert health.begin(SIZE, at, create=create)
    health.end(SIZE, outcome, at, at + seconds, create=create)


def fail(health, at, times=5):
    for _ in range(times):
        request(health, RequestOutcome.FAILED, at)


def next_probe(health, after):
    return next(at for at in range(after + 1, after + 1000) if health.take_probe(at))


def test_five_consecutive_failures_eject_and_only_a_successful_create_resets_the_count():
    health = SmfHealth()
    fail(health, 1, times=4)
    request(health, RequestOutcome.REJECTED, 1)
    fail(health, 1, times=4)
    request(health, RequestOutcome.ACCEPTED, 1, create=False)
    assert not health.avoided(1)
    fail(health, 1, times=1)
    assert health.avoided(1000)


def test_each_failed_probe_doubles_the_ejection_up_to_a_limit_and_a_good_one_ends_it():
    health, at, waits = SmfHealth(), 1, []
    fail(health, at)
    for _ in range(6):
        waits.append(next_probe(health, at) - at)
        at += waits[-1]
        assert not health.take_probe(at), "one probe at a time"
        fail(health, at, times=1)
    assert waits == [5, 10, 20, 40, 80, 80]
    request(health, RequestOutcome.ACCEPTED, at := next_probe(health, at))
    assert not health.avoided(at)
    fail(health, at)
    assert next_probe(health, at) == at + 80, "a replica that flaps is not forgiven"
    request(health, RequestOutcome.ACCEPTED, at + 80)
    fail(health, at + 1000)
    assert next_probe(health, at + 1000) == at + 1005


def test_requests_from_before_an_ejection_neither_end_nor_lengthen_it():
    health = SmfHealth()
    for _ in range(2):
        health.begin(SIZE, 0.5, create=True)
    fail(health, 1)
    health.end(SIZE, RequestOutcome.ACCEPTED, 0.5, 2, create=True)
    health.end(SIZE, RequestOutcome.TIMED_OUT, 0.5, 3, create=True)
    assert next_probe(health, 1) == 6


def test_a_stall_diverts_new_sessions_and_shrinks_the_budget_until_an_answer_comes():
    health = SmfHealth()
    admitted = sum(health.begin(SIZE, 1, create=True) for _ in range(1000))
    assert admitted == limits.REPLICA_BYTES // SIZE < limits.STREAMS
    health.end(SIZE, RequestOutcome.CANCELLED, 1, 1.5, create=True)
    assert (health.avoided(1.9), health.avoided(2.1), health.begin(SIZE, 2.1, create=False)) == (False, True, False)
    health.end(SIZE, RequestOutcome.ACCEPTED, 1, 3, create=True)
    assert (health.avoided(3), health.begin(SIZE, 3, create=False)) == (False, True)


def test_cancelled_requests_count_against_a_replica_only_once_it_has_been_silent():
    health = SmfHealth()
    for at in range(20):
        request(health, RequestOutcome.CANCELLED, at, seconds=0.1)
    assert not health.ejected
    for at in range(20, 35, 3):
        request(health, RequestOutcome.CANCELLED, at, seconds=2)
    assert health.ejected


def test_a_replica_is_gone_once_it_is_unreachable_and_not_ready_or_has_long_been_unreachable():
    health = SmfHealth()
    assert not health.gone(1, ready=False)
    for at in range(1, 31):
        request(health, RequestOutcome.UNREACHABLE, at, create=False)
    assert (health.gone(30, ready=True), health.gone(30, ready=False), health.gone(31, ready=True)) == (
        False,
        True,
        True,
    )
    request(health, RequestOutcome.ACCEPTED, 32, create=False)
    assert (health.gone(100, ready=False), health.avoided(32)) == (False, False)
