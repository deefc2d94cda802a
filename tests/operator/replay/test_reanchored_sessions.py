"""The load that re-anchoring leaves on a replica, against closed forms. One gNB has 100 Mbps."""

import math

import numpy as np
import pytest

from nfplace.replay.reanchored_sessions import ReanchoredSessions
from nfplace.replay.reanchoring import ReanchoringModel

DAY, FOR_EVER = 86_400, 1e12


def running(life=FOR_EVER, never_idle=0.0, min_age=0.0):
    """The gNB has been on the first of two replicas."""
    sessions = ReanchoredSessions(1, life, ReanchoringModel(idle_every=300, never_idle=never_idle, min_age=min_age))
    sessions.publish({0: [0]}, [])
    sessions.advance(math.inf, np.array([100.0]))
    return sessions


def wait(sessions, seconds, mbps=100.0):
    """Return the Mbps that were moved meanwhile."""
    return sum(sessions.advance(10, np.array([mbps])) for _ in range(round(seconds / 10)))


def publish(sessions, members, draining=(), shedding=()):
    sessions.publish(members, [0, 1])
    sessions.mark(draining, shedding)


@pytest.mark.parametrize("mark", ["draining", "shedding"])
def test_idle_sessions_leave_a_marked_replica_and_the_others_only_as_they_end(mark):
    sessions = running(DAY, never_idle=0.05)
    publish(sessions, {1: [0]}, **{mark: [0]})
    moved, rate = wait(sessions, 600), 1 / 300 + 1 / DAY
    left = 5 * math.exp(-600 / DAY) + 95 * math.exp(-600 * rate)
    assert sessions.by_host(2) == pytest.approx([left, 100 - left, 0])
    assert moved == pytest.approx(95 / 300 / rate * -math.expm1(-600 * rate), rel=1e-5)


def test_no_session_leaves_a_replica_that_is_not_marked():
    sessions = running(DAY)
    publish(sessions, {1: [0]}, shedding=[1])
    assert wait(sessions, 600) == 0
    assert sessions.by_host(2)[0] == pytest.approx(100 * math.exp(-600 / DAY))


@pytest.mark.parametrize("members", [{0: [0]}, {}])
def test_a_shedding_replica_keeps_the_sessions_of_a_gnb_that_no_other_has(members):
    sessions = running()
    publish(sessions, members, shedding=[0])
    assert wait(sessions, 600) == pytest.approx(0, abs=1e-9)
    assert sessions.by_host(2)[0] == pytest.approx(100)


def test_a_session_that_was_moved_is_not_moved_again_before_the_minimum_age():
    sessions = running(min_age=7200)
    publish(sessions, {1: [0]}, draining=[0])
    first = wait(sessions, 3000)
    publish(sessions, {0: [0]}, draining=[1])
    assert (first, wait(sessions, 4200)) == pytest.approx((100, 0), abs=0.01)
    assert wait(sessions, 7200) == pytest.approx(100, abs=0.01)


def test_sessions_that_never_go_idle_come_back_as_such_after_a_cut():
    sessions = running(never_idle=0.2)
    publish(sessions, {1: [0]}, draining=[0])
    wait(sessions, 6000)
    sessions.publish({1: [0]}, [None, 1])
    wait(sessions, 10)
    publish(sessions, {0: [0]}, draining=[1])
    wait(sessions, 6000)
    assert sessions.by_host(2)[1] == pytest.approx(20, abs=1e-4)


def test_a_gnb_with_two_hosts_moves_only_what_one_has_above_its_share():
    sessions = running()
    publish(sessions, {0: [0], 1: [0]}, shedding=[0, 1])
    assert wait(sessions, 300) == pytest.approx(50 - 50 / math.e)
    assert sessions.by_host(2)[0] == pytest.approx(50 + 50 / math.e)


@pytest.mark.parametrize(
    ("life", "never_idle", "min_age", "seconds"),
    [
        (DAY, 0, 0, 1 / (1 / 300 + 1 / DAY)),
        (FOR_EVER, 0.05, 1800, 300 * math.log(0.95 / (1 / math.e - 0.05))),
        (DAY, 1, 1800, DAY),
        (60, 0, 1800, 60),
    ],
)
def test_move_seconds_is_the_time_for_the_load_left_behind_to_decay(life, never_idle, min_age, seconds):
    assumed = ReanchoringModel(idle_every=300, never_idle=never_idle, min_age=min_age)
    assert assumed.move_seconds(life) == pytest.approx(seconds, abs=0.02)


def test_the_cohorts_and_the_time_of_a_move_agree_with_single_sessions_drawn_at_random():
    life, min_age, count, chance = 3600, 1800, 200_000, np.random.default_rng(0)
    movable_in = np.where(chance.random(count) < 0.05, np.inf, (min_age - chance.exponential(life, count)).clip(min=0))
    stays = np.minimum(chance.exponential(life, count), movable_in + chance.exponential(300, count))
    seconds = ReanchoringModel(idle_every=300, never_idle=0.05, min_age=min_age).move_seconds(life)
    assert (stays > seconds).mean() == pytest.approx(1 / math.e, abs=0.005)

    sessions = running(life, 0.05, min_age)
    wait(sessions, 2 * min_age)
    publish(sessions, {1: [0]}, shedding=[0])
    for seconds in range(600, 3001, 600):
        wait(sessions, 600)
        assert sessions.by_host(2)[0] == pytest.approx(100 * (stays > seconds).mean(), abs=0.5)
