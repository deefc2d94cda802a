"""A thread for each policy, so that a slow or broken one delays no other."""

import contextlib
import logging
import threading
import time
from collections.abc import Callable

from nfplace.api.base import Json
from nfplace.cluster.client import ApiError, Cluster
from nfplace.controller import conditions
from nfplace.controller.metrics import Record
from nfplace.controller.reporter import Reporter
from nfplace.controller.resources import read_policy
from nfplace.controller.round import Rounds
from nfplace.controller.shared import Shared
from nfplace.controller.signals import Signals

# A round beats with each write, so only one that is stuck stays silent for so long.
SILENCE_SECONDS = 300
_GATHER_SECONDS = 0.2
_LONGEST_RETRY_SECONDS = 15

log = logging.getLogger(__name__)


class NotLeadingError(Exception):
    """The process has lost its lease, or is shutting down."""


class Loop:
    """Runs one policy's rounds: when one is due, and at once when woken."""

    def __init__(self, cluster: Cluster, shared: Shared, record: Record, leading: Callable[[], bool]) -> None:
        self.record, self.signals = record, Signals()
        self._cluster = cluster.guarded(self._before_write)
        self._shared, self._settings, self._leading = shared, shared.settings, leading
        self._context = {"namespace": record.namespace, "policy": record.name}
        self._policy: Json | None = None
        self._rounds: Rounds | None = None
        self._failures = 0

    @property
    def silent(self) -> bool:
        """Whether the thread is stuck, or dead."""
        return time.monotonic() - self.signals.beat_at > SILENCE_SECONDS + 4 * self._settings.time_limit

    def uses(self, kind: str, name: str) -> bool:
        """Whether a change of that resource concerns this policy."""
        if kind == "PlacementPolicy" or self._policy is None:
            return True  # another policy may have given up a pool
        spec = self._policy["spec"]
        return (
            name in {"GNBGroup": spec["gnbGroups"], "NFPool": spec["pools"], "Topology": [spec.get("topology")]}[kind]
        )

    def run(self, stopping: threading.Event, may_end: Callable[[], bool]) -> None:
        """Until the process stops, or the policy is gone and `may_end` agrees."""
        due_at: float | None = 0.0
        while not stopping.is_set() and (due_at is not None or not may_end()):
            self.signals.beat()
            if self.signals.woken.wait(min(max((due_at or 0) - time.time(), 0), 10)) or time.time() >= (due_at or 0):
                stopping.wait(_GATHER_SECONDS)  # one `kubectl apply` is several events
                self.signals.woken.clear()
                due_at = self._round() if self._leading() else time.time() + 1

    def _round(self) -> float | None:
        """When the next is due, or None if the policy is gone. No error ends the loop."""
        started, now = time.monotonic(), time.time()
        try:
            self._policy = read_policy(self._cluster, self.record.namespace, self.record.name, self._settings.selector)
            if self._policy is None:
                return None
            if self._rounds is None or self._rounds.uid != self._policy["metadata"]["uid"]:
                self._rounds = Rounds(self._cluster, self._shared, self._policy, self.record, self.signals)
            due_at = self._rounds.run(self._policy, now)
        except NotLeadingError:
            self.signals.changed.set()
            return now + 1
        except Exception as error:
            self.signals.changed.set()  # the round may have written, or the watches may be down
            self._failed(error, now)
            return time.time() + float(min(2 ** (self._failures - 1), _LONGEST_RETRY_SECONDS))
        finally:
            self.record.rounds += 1
            self.record.round_seconds += time.monotonic() - started
        self._failures = 0
        log.debug("round done", extra=self._context | {"seconds": round(time.monotonic() - started, 3)})
        return due_at

    def _failed(self, error: Exception, now: float) -> None:
        from_api = isinstance(error, ApiError)
        self._failures += 1
        self.record.errors["api" if from_api else "internal"] += 1
        log.error("the round failed: %s", error, exc_info=not from_api, extra=self._context)
        if self._failures > 1 and self._policy:  # one failure is most often a conflict that the retry settles
            findings = conditions.after_hold("ApiError" if from_api else "InternalError", str(error) or repr(error))
            with contextlib.suppress(Exception):  # whatever failed may fail here too, and is logged already
                current = self._cluster.get("PlacementPolicy", self.record.namespace, self.record.name)
                report = Reporter(self._cluster, current or self._policy, now)
                self.record.status = report.status(report.last, findings)

    def _before_write(self) -> None:
        if not self._leading():
            raise NotLeadingError
        self.signals.beat()
        self.record.writes += 1
