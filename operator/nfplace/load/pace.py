"""Decide how much history to request from a server next, and when."""

from datetime import UTC
from email.utils import parsedate_to_datetime

from nfplace.remote.client import BusyError, RemoteError

_MAX_STEPS = 10_000  # Prometheus refuses more than 11,000
_MAX_POINTS = 2**24 // 100  # At up to 45 bytes a point, a response stays far below the size limit.
_FIRST_STEPS = 16  # before the number of series is known
_FACTOR = 4
_MAX_BUSY_REPLIES = 8
_LONGEST_PAUSE = 600


class QueryPacer:
    """Grows the range of each query while responses stay small, and shrinks it after a failure.

    Servers word their limits in many ways, so any failure counts. It may be temporary, so a size that failed is tried
    again, with exponential backoff.
    """

    def __init__(self) -> None:
        self.steps = _FIRST_STEPS
        self._too_many = 0  # the steps of the last query that failed, until one as large succeeds
        self._backoff = self._answers = self._busy_replies = 0

    def answered(self, steps: int, series: int) -> None:
        self._answers, self._busy_replies = self._answers + 1, 0
        if steps >= self._too_many:
            self._too_many = self._backoff = 0
        factor = _FACTOR if self._answers >= self._backoff else 1
        self.steps = max(1, min(steps * factor, _MAX_STEPS, _MAX_POINTS // max(1, series)))

    def failed(self, steps: int) -> None:
        self.steps, self._too_many = max(1, steps // _FACTOR), steps
        self._backoff, self._answers = max(1, 2 * self._backoff), 0

    def busy(self, error: BusyError, now: float) -> float:
        """Return the seconds to wait before repeating the request, or raise RemoteError if it is time to give up."""
        self._busy_replies += 1
        if self._busy_replies >= _MAX_BUSY_REPLIES:
            raise RemoteError(f"{error}, {self._busy_replies} times in a row; try later, or take a longer step")
        if (asked := _retry_after(error.retry_after or "", now)) > _LONGEST_PAUSE:
            raise RemoteError(f"{error}, and asks for a pause of {asked:,.0f} s; try again then")
        return asked if asked > 0 else 2.0 ** (self._busy_replies - 1)


def _retry_after(header: str, now: float) -> float:
    """Return the seconds that a Retry-After header asks for, as a number or an HTTP date, or 0 if it is invalid."""
    try:
        if header.strip().isdecimal():
            return float(header)
        date = parsedate_to_datetime(header)
        return date.replace(tzinfo=date.tzinfo or UTC).timestamp() - now
    except (ValueError, OverflowError):
        return 0.0
