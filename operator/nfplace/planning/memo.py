"""Caches for values derived from a bundle, and for solver results."""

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
    """Cache a function's results for as long as its bundle exists. Callers share them and must not change them."""
    results: WeakKeyDictionary[Bundle, dict[tuple[*Arguments], T]] = WeakKeyDictionary()

    @wraps(function)
    def cached(bundle: Bundle, /, *arguments: *Arguments) -> T:
        known = results.setdefault(bundle, {})
        if arguments not in known:
            known[arguments] = function(bundle, *arguments)
        return known[arguments]

    return cached


class SolverCache:
    """A Runner that caches recent solver results, and also reuses those in `known`.

    A search that hits its time limit may return a different result each time. Without the cache, the policy's status
    would keep changing.
    """

    def __init__(self, run: Callable[[Callable[..., Any], Any, Mapping[str, Any]], Any], known: Answers = ()) -> None:
        self._run, self._known = run, known
        # A round may draft several times, and a draft may solve several problems.
        self._solved: deque[tuple[Question, Any]] = deque(maxlen=12)
        self.solves = 0

    @property
    def used(self) -> Answers:
        """The most recent calls and their results."""
        return tuple(self._solved)

    def __call__(self, solver: Callable[..., Any], problem: object, options: Mapping[str, Any]) -> Any:
        # The key omits `quick`, because a full search's result is also the best result for a quick call.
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
