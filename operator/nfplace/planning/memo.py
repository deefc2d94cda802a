"""Work nothing out twice."""

from collections import deque
from collections.abc import Callable, Mapping
from functools import wraps
from typing import Any, TypeVar, TypeVarTuple
from weakref import WeakKeyDictionary

from nfplace.api.bundle import Bundle

T = TypeVar("T")
Arguments = TypeVarTuple("Arguments")


def per_bundle(function: Callable[[Bundle, *Arguments], T]) -> Callable[[Bundle, *Arguments], T]:
    """The results are shared, so no caller may change one. They go when the bundle does."""
    results: WeakKeyDictionary[Bundle, dict[tuple[*Arguments], T]] = WeakKeyDictionary()

    @wraps(function)
    def remembered(bundle: Bundle, /, *arguments: *Arguments) -> T:
        known = results.setdefault(bundle, {})
        if arguments not in known:
            known[arguments] = function(bundle, *arguments)
        return known[arguments]

    return remembered


class RecentAnswers:
    """A Runner that gives a problem which it has lately solved the same answer.

    A search that ran out of time may end differently each time, and a status would never come to rest.
    """

    def __init__(self, run: Callable[[Callable[..., Any], Any, Mapping[str, Any]], Any]) -> None:
        self._run = run
        # A round may draft several times, and a draft may solve several problems.
        self._solved: deque[tuple[object, Any]] = deque(maxlen=12)

    def __call__(self, solver: Callable[..., Any], problem: object, options: Mapping[str, Any]) -> Any:
        for question, answer in self._solved:
            if question == (solver, problem, options):
                return answer
        answer = self._run(solver, problem, options)
        self._solved.appendleft(((solver, problem, options), answer))
        return answer
