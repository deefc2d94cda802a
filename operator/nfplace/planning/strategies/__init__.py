"""The strategies, by the name that a policy gives. Nothing outside this package asks which one it has."""

from collections.abc import Callable, Iterator, Mapping
from functools import cache
from importlib import import_module

from nfplace.api import PlacementPolicy
from nfplace.planning.strategies.interface import Strategy

_NAMES = ("Pooling", "Mobility", "Latency", "VRAN")


@cache
def _strategy(name: str) -> Strategy:
    """The class of that name in the package of that name."""
    strategy: Strategy = getattr(import_module(f"{__name__}.{name.lower()}"), name)()
    return strategy


class _Strategies(Mapping[str, Strategy]):
    """Each is imported when it is first asked for: a plan needs one model, and all four take long to import."""

    def __getitem__(self, name: str) -> Strategy:
        if name not in _NAMES:
            raise KeyError(name)
        return _strategy(name)

    def __iter__(self) -> Iterator[str]:
        return iter(_NAMES)

    def __len__(self) -> int:
        return len(_NAMES)


STRATEGIES: Mapping[str, Strategy] = _Strategies()


def strategy_of(policy: PlacementPolicy) -> Strategy:
    """The one that it names."""
    return STRATEGIES[policy.spec.strategy]


def names_of(able: Callable[[Strategy], object]) -> str:
    """Those that can do something, for a message."""
    return " or ".join(name for name, strategy in STRATEGIES.items() if able(strategy))
