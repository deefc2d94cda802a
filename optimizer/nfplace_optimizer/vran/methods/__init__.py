"""These are the methods that `solve` offers by name."""

from functools import partial
from pathlib import Path

from nfplace_optimizer.arguments import model_file, require_method
from nfplace_optimizer.vran.methods.auto import auto
from nfplace_optimizer.vran.methods.benders import benders
from nfplace_optimizer.vran.search.incumbent import Method

METHODS = ("auto", "benders", "milp")


def method_named(
    name: str, solver: str | None = None, write_model: Path | None = None, patience: float | None = None
) -> Method:
    """Return the named method. `solver` and `write_model` apply only to `milp`, and `patience` only to `auto`."""
    require_method(name, METHODS)
    write_model = model_file(name, solver, write_model)
    if name != "milp":
        return partial(auto, patience=patience) if name == "auto" else benders
    # PuLP takes longer to import than most problems to solve.
    from nfplace_optimizer.general_solver import GeneralSolver
    from nfplace_optimizer.vran.methods.milp import milp

    return partial(milp, GeneralSolver(solver, write_model))
