"""Recorded load."""

from dataclasses import dataclass

import numpy as np
from numpy.typing import NDArray


@dataclass(frozen=True, eq=False)
class Trace:
    """`mbps` has a row for each time and a column for each gNB. NaN is unknown, not 0."""

    times: tuple[float, ...]  # Unix time, rising
    gnbs: tuple[str, ...]
    mbps: NDArray[np.float64]
