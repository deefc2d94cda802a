"""A way to run the network, and how it fared."""

from collections.abc import Callable, Iterable, Mapping
from dataclasses import dataclass, field
from typing import Any, Protocol, TypeVar

import numpy as np

from nfplace.replay.accounts import Accounts, StepTotals
from nfplace.replay.feed import Feed, ObservedSpan, Span

Step = TypeVar("Step", Span, ObservedSpan, contravariant=True)


class Simulation(Protocol[Step]):
    """It needs a ObservedSpan only if it plans."""

    meter: Accounts

    def live(self, step: Step, /) -> None:
        """Go through one step of the trace."""


@dataclass(frozen=True)
class RunResult:
    """`figures` are further keys of the run in the document, and `notes` what a reader must know of it."""

    description: str
    readings: list[StepTotals]
    figures: Mapping[str, Any] = field(default_factory=dict)
    notes: tuple[str, ...] = ()

    @property
    def short(self) -> bool:
        return any(reading.short for reading in self.readings)

    def total(self, rate: str, feed: Feed) -> float:
        """That field of the readings, times the hours."""
        return float(np.dot([getattr(reading, rate) for reading in self.readings], feed.seconds)) / 3600


RunJob = Callable[[], RunResult]  # plays the whole trace, and can be sent to another process


def simulate(contender: Simulation[Step], steps: Iterable[Step]) -> list[StepTotals]:
    """What its meter reads over those steps."""
    for step in steps:
        contender.live(step)
    return contender.meter.readings
