"""The methods, by name."""

from __future__ import annotations

from pathlib import Path

from nfplace_optimizer.vran.auto import auto
from nfplace_optimizer.vran.benders import benders
from nfplace_optimizer.vran.search import Method

METHODS = ("auto", "benders", "milp")


def method_named(name: str, solver: str | None = None, write_model: Path | None = None) -> Method:
    """`solver` and `write_model` are for "milp" alone."""
    if name not in METHODS:
        raise ValueError(f"there is no method {name!r}; choose from {', '.join(METHODS)}")
    if name != "milp" and (solver is not None or write_model is not None):
        raise ValueError(f"only the method 'milp' takes a solver or writes a model, not {name!r}")
    if write_model is not None:
        write_model = Path(write_model)
        if write_model.suffix not in (".lp", ".mps"):
            raise ValueError(f"the model file must end in .lp or .mps, not {write_model.name!r}")
        if not write_model.parent.is_dir():
            raise ValueError(f"cannot write the model: there is no folder {write_model.parent}")
    if name != "milp":
        return auto if name == "auto" else benders
    from nfplace_optimizer.vran.milp import Milp  # PuLP takes longer to import than most problems to solve

    return Milp(solver, write_model)
