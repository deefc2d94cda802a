"""What a replay assumes of sessions that the router moves when they go idle."""

import math
from dataclasses import dataclass

import numpy as np

from nfplace.api.bundle import Bundle
from nfplace.api.router import Reanchor
from nfplace.api.units import Duration

_AGES = 1000  # the ages below the minimum are summed at this many points


@dataclass(frozen=True, kw_only=True)
class ReanchoringModel:
    """The assumptions on idle sessions, which go idle at random whatever their traffic. Times are in seconds."""

    idle_every: float  # the mean
    never_idle: float  # the share of the sessions that never go idle
    min_age: float  # a younger session is not moved

    def move_seconds(self, life: float) -> float:
        """Return the time in which the load that a move leaves behind falls to 1/e, for sessions of that mean life."""
        low, high = 0.0, life
        while high - low > 0.01:
            middle = (low + high) / 2
            low, high = (middle, high) if self._left_after(middle, life) > 1 / math.e else (low, middle)
        return high

    def _left_after(self, seconds: float, life: float) -> float:
        """Return the share of a steady load that is still on a shedding replica `seconds` after its gNB has moved."""
        ages = np.linspace(0, self.min_age, _AGES + 1)
        shares = -np.diff(np.exp(-ages / life), append=0)  # the last holds all that are old enough
        unmoved = float(shares @ np.exp(-np.maximum(0, seconds - (self.min_age - ages)) / self.idle_every))
        return math.exp(-seconds / life) * (self.never_idle + (1 - self.never_idle) * unmoved)


def reanchor_of(bundle: Bundle) -> Reanchor | None:
    """Return the policy's steering.router.reanchor, if it has one."""
    steering = bundle.policy.spec.steering
    return steering.router.reanchor if steering and steering.router else None


def min_age_of(bundle: Bundle) -> float:
    """Return the policy's minimum age of a session that is moved, or the default, in seconds."""
    reanchor = reanchor_of(bundle)
    min_age: Duration = reanchor.min_age if reanchor else Reanchor.model_fields["min_age"].default
    return min_age.seconds
