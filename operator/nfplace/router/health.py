"""Judge a replica by its answers, much as Envoy's outlier detection does. Each router judges for itself."""

import math
from enum import StrEnum

from nfplace.router import limits

_FAILURES_IN_A_ROW = 5
# A probe that cannot connect costs its session little, since that goes on to the next replica. Any other may lose it.
_FIRST_EJECTION_SECONDS, _FIRST_EJECTION_SECONDS_IF_UNREACHABLE = 5, 1
_MOST_DOUBLINGS = 4
_FORGIVEN_AFTER_SECONDS = 300
_STALLED_SECONDS, _STALLED_REQUESTS = 1, 5
_GONE_AFTER_SECONDS = 30


class Outcome(StrEnum):
    """What became of a request to a replica. The value is the `outcome` in the metrics."""

    ACCEPTED = "accepted"
    REJECTED = "rejected"  # 4xx, which is the request's fault
    REFUSED = "refused"  # a new session, for lack of resources or with a redirect, so that it may go elsewhere
    FAILED = "failed"  # any other 5xx
    BROKEN = "broken"  # no usable answer
    TIMED_OUT = "timed_out"
    UNREACHABLE = "unreachable"  # not sent
    OVER_BUDGET = "over_budget"  # not sent either
    CANCELLED = "cancelled"


_HEALTHY = frozenset({Outcome.ACCEPTED, Outcome.REJECTED})
_ANSWERED = _HEALTHY | {Outcome.REFUSED, Outcome.FAILED}


class _Waiting:
    """Counts requests that wait for their answers, and knows since when none has come."""

    __slots__ = ("count", "since")

    def __init__(self) -> None:
        self.count, self.since = 0, 0.0

    def begin(self, now: float) -> None:
        if not self.count:
            self.since = now
        self.count += 1

    def end(self, now: float, *, answered: bool) -> None:
        self.count -= 1
        if answered:
            self.since = now

    def silent(self, now: float) -> bool:
        return now > self.since + _STALLED_SECONDS

    def stalled(self, now: float) -> bool:
        return self.count >= _STALLED_REQUESTS and self.silent(now)


class Health:
    """What one router knows of one replica. Only new sessions avoid it; its own sessions have nowhere else to go."""

    def __init__(self) -> None:
        self.ejected = False
        self.held_bytes = 0  # of the requests in flight to it
        self._requests, self._creates = _Waiting(), _Waiting()
        self._failures = self._ejections = 0
        self._ejected_at = self._probe_at = -math.inf
        self._probing = False
        self._unreachable_since: float | None = None

    def avoided(self, now: float) -> bool:
        """Tell whether new sessions should go elsewhere. A stall shows long before the first request times out."""
        return self.ejected or self._creates.stalled(now)

    def gone(self, now: float, *, ready: bool) -> bool:
        """Tell whether the replica has been out of reach for too long to count on its sessions."""
        return self._unreachable_since is not None and (
            not ready or now >= self._unreachable_since + _GONE_AFTER_SECONDS
        )

    def take_probe(self, now: float) -> bool:
        """Let one new session try an ejected replica, if its time is up."""
        if not self.ejected or now < self._probe_at:
            return False
        self._probing, self._probe_at = True, now + limits.ANSWER_SECONDS
        return True

    def begin(self, size: int, now: float, *, create: bool) -> bool:
        """Count a request as in flight, or return False if the replica's budget has no room for it."""
        budget = limits.STALLED_REPLICA_BYTES if self._requests.stalled(now) else limits.REPLICA_BYTES
        if self.held_bytes + size > budget:
            return False
        self.held_bytes += size
        self._requests.begin(now)
        if create:
            self._creates.begin(now)
        return True

    def end(self, size: int, outcome: Outcome, started: float, now: float, *, create: bool) -> None:
        """Count a request as over, and eject or readmit the replica by its outcome."""
        self.held_bytes -= size
        answered = outcome in _ANSWERED
        self._requests.end(now, answered=answered)
        if create:
            self._creates.end(now, answered=answered)
        if started < self._ejected_at:  # it says nothing of how the replica has fared since
            return
        if outcome is Outcome.UNREACHABLE:
            self._unreachable_since = self._unreachable_since or now
            self._eject(now, _FIRST_EJECTION_SECONDS_IF_UNREACHABLE)
            return
        is_back = answered and self._unreachable_since is not None
        if is_back:
            self._unreachable_since = None
        if outcome in _HEALTHY and (create or is_back):
            self.ejected, self._probing, self._failures = False, False, 0
        # An AMF may give up before the router does, and then a hung replica's requests all end as cancelled.
        elif create and (outcome is not Outcome.CANCELLED or self._creates.silent(now)):
            self._failures += 1
            if self._failures >= _FAILURES_IN_A_ROW or self._probing:
                self._eject(now, _FIRST_EJECTION_SECONDS)

    def _eject(self, now: float, first_seconds: float) -> None:
        if self.ejected and not self._probing:
            return
        if not self.ejected and now > self._ejected_at + _FORGIVEN_AFTER_SECONDS:
            self._ejections = 0
        self.ejected, self._probing, self._ejected_at = True, False, now
        self._probe_at = now + first_seconds * 2 ** min(self._ejections, _MOST_DOUBLINGS)
        self._ejections += 1
