"""Work nothing out twice."""

from collections import deque
from collections.abc import Callable, Mapping
from functools import wraps
from typing import Any, TypeVar, TypeVarTuple
from weakref import WeakKeyDictionary

from nfplace.api.bundle import Bundle

T = TypeVar("T")
Arguments = TypeVarTuple("Arguments")
Question = tuple[Callable[..., Any], object, Mapping[str, Any]]  # a solver, its problem and its options
Answers = tuple[tuple[Question, Any], ...]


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
    """A Runner that gives a problem which it has lately solved, or which is among `known`, the same answer.

    A search that ran out of time may end differently each time, and a status would never come to rest.
    """

    def __init__(self, run: Callable[[Callable[..., Any], Any, Mapping[str, Any]], Any], known: Answers = ()) -> None:
        self._run, self._known = run, known
        # A round may draft several times, and a draft may solve several problems.
        self._solved: deque[tuple[Question, Any]] = deque(maxlen=12)
        self.solves = 0

    @property
    def used(self) -> Answers:
        """The latest that it has given."""
        return tuple(self._solved)

    def __call__(self, solver: Callable[..., Any], problem: object, options: Mapping[str, Any]) -> Any:
        # A search's answer is also the best one to a quick question.
        question = solver, problem, {name: value for name, value in options.items() if name != "quick"}
        for earlier, answer in self._solved:
            if earlier == question:
                return answer
        answer = next((answer for earlier, answer in self._known if earlier == question), None)
        if answer is None:
            answer = self._run(solver, problem, options)
            self.solves += 1
        self._solved.appendleft((question, answer))
        return answer
