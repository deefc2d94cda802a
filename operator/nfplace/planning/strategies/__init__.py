"""The strategies, by the name that a policy gives."""

from collections.abc import Mapping

from nfplace.planning.strategies import latency, mobility, pooling, vran
from nfplace.planning.strategy import Strategy

STRATEGIES: Mapping[str, Strategy] = {"Pooling": pooling, "Mobility": mobility, "Latency": latency, "VRAN": vran}
