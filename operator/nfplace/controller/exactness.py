"""When a status is brought up to date though its figures only wobble."""

from nfplace.controller.decision import Decision

_INTERVALS, _LEAST_SECONDS = 10, 60


class Exactness:
    """Every ten intervals, when a resource has changed, and when a search has a better bound than the one shown."""

    def __init__(self) -> None:
        self._due_at = 0.0
        self._versions: object = None
        self._quick_bound_shown = False

    def due(self, decision: Decision) -> bool:
        """Not while a search is under way, whose own round would only write again."""
        snapshot = decision.snapshot
        outdated = snapshot.now >= self._due_at or snapshot.bundle.versions != self._versions
        return (outdated and not decision.searching) or (decision.searched and self._quick_bound_shown)

    def note(self, decision: Decision, *, exact: bool, written: bool) -> None:
        """What the round did."""
        snapshot = decision.snapshot
        if exact or written:
            self._versions, self._quick_bound_shown = snapshot.bundle.versions, not decision.searched
        if written:
            interval = snapshot.bundle.policy.spec.interval.seconds
            self._due_at = snapshot.now + max(_INTERVALS * interval, _LEAST_SECONDS)
