"""These functions validate problems and the options of `solve` for every model. Each also rejects NaN."""

import math
from collections.abc import Sequence
from numbers import Integral
from pathlib import Path


def require_amount(name: str, value: float) -> None:
    """Raise ValueError unless the value is a finite number, 0 or more."""
    if not 0 <= value < math.inf:
        raise ValueError(f"{name} must be a finite number, 0 or more, not {value!r}")


def require_count(name: str, value: int, least: int) -> None:
    """Raise ValueError unless the value is an integer of at least `least`."""
    if not isinstance(value, int | Integral) or value < least:
        raise ValueError(f"{name} must be a whole number, {least} or more, not {value!r}")


def require_headroom(share: float) -> None:
    """Raise ValueError unless the headroom is at least 0 and below 1."""
    if not 0 <= share < 1:
        raise ValueError(f"headroom must be a share from 0 to below 1, not {share!r}")


def require_limits(time_limit: float, gap: float, patience: float | None = None) -> None:
    """Raise ValueError unless the time limit and the patience are positive and the gap is in [0, 1)."""
    if not time_limit > 0:
        raise ValueError(f"the time limit must be above 0 seconds, not {time_limit!r}")
    if not 0 <= gap < 1:
        raise ValueError(f"the gap must be a fraction from 0 to below 1, not {gap!r}")
    if patience is not None and not patience > 0:
        raise ValueError(f"the patience must be above 0 seconds, not {patience!r}")


def require_method(name: str, methods: Sequence[str]) -> None:
    """Raise ValueError unless `name` is one of the methods."""
    if name not in methods:
        raise ValueError(f"there is no method {name!r}; choose from {', '.join(methods)}")


def model_file(method: str, solver: str | None, write_model: Path | None) -> Path | None:
    """Validate the options that only "milp" takes, and return the file to write the model to, if any."""
    if method != "milp" and (solver is not None or write_model is not None):
        raise ValueError(f"only the method 'milp' takes a solver or writes a model, not {method!r}")
    if write_model is None:
        return None
    file = Path(write_model)
    if file.suffix not in (".lp", ".mps"):
        raise ValueError(f"the model file must end in .lp or .mps, not {file.name!r}")
    if not file.parent.is_dir():
        raise ValueError(f"cannot write the model: there is no folder {file.parent}")
    return file
