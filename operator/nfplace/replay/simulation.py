"""The interface of a simulated way to run the network, and its result."""

from collections.abc import Callable, Iterable, Mapping
from dataclasses import dataclass, field
from typing import Any, Protocol, TypeVar

import numpy as np

from nfplace.replay.accounts import Accounts, StepTotals
from nfplace.replay.feed import Feed, ObservedSpan, Span

Step = TypeVar("Step", Span, ObservedSpan, contravariant=True)


class Simulation(Protocol[Step]):
    """A way to run the network over a trace. One that plans takes ObservedSpans, and the others take Spans."""

    accounts: Accounts

    def simulate(self, step: Step, /) -> None:
        """Go through one step of the trace."""


@dataclass(frozen=True)
class RunResult:
    """The result of one run. `figures` are extra keys for the output, and `notes` are caveats for the reader."""

    description: str
    readings: list[StepTotals]
    figures: Mapping[str, Any] = field(default_factory=dict)
    notes: tuple[str, ...] = ()

    @property
    def short(self) -> bool:
        return any(reading.short for reading in self.readings)

    def total(self, rate: str, feed: Feed) -> float:
        """Return the integral, in hours, of the StepTotals field named `rate`."""
        return float(np.dot([getattr(reading, rate) for reading in self.readings], feed.seconds)) / 3600


RunJob = Callable[[], RunResult]  # simulates the whole trace, and can be sent to another process


def simulate(contender: Simulation[Step], steps: Iterable[Step]) -> list[StepTotals]:
    """Run the simulation over those steps, and return the totals of each."""
    for step in steps:
        contender.simulate(step)
    return contender.accounts.readings
