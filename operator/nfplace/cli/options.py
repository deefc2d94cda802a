"""Define the arguments and options that several commands share."""

import math
from collections.abc import Sequence
from pathlib import Path
from typing import TYPE_CHECKING, Annotated

import typer

from nfplace.cli.output import print_stderr
from nfplace.errors import InputError

if TYPE_CHECKING:
    from nfplace.api import PlacementPolicy
    from nfplace.files.resources.manifests import Amend, Manifests

# This repeats the strategies' methods, so that --help need not import the solvers.
METHODS = (
    "Pooling: auto, bcp, milp. Mobility: auto, milp. Latency: auto, exact, bnb, bnb-sa, bnb-sd, sa-short, sa-long. "
    "VRAN: auto, benders, milp."
)


def _seconds(value: float) -> float:
    if not 0 < value < math.inf:
        raise typer.BadParameter("expected seconds above 0, such as 10")
    return value


def _fraction(value: float) -> float:
    if not 0 <= value < 1:
        raise typer.BadParameter("expected a fraction from 0 to below 1, such as 0.01 for 1%")
    return value


Paths = Annotated[
    list[Path], typer.Argument(metavar="PATH...", help="Files or folders of manifests, or - for standard input.")
]
Policy = Annotated[str | None, typer.Option(metavar="NAME", help="The policy, if there are several.")]
PrometheusUrl = Annotated[str | None, typer.Option(metavar="URL", help="The server for groups that name none.")]
Report = Annotated[Path | None, typer.Option(metavar="OUT.html", help="Also write a page with charts.")]
TimeLimit = Annotated[
    float,
    typer.Option(
        metavar="SECONDS", callback=_seconds, help="Stop searching after this long, with the best plan so far."
    ),
]
Gap = Annotated[float, typer.Option(metavar="FRACTION", callback=_fraction, help="Stop once this close to the bound.")]
Method = Annotated[str, typer.Option(metavar="NAME", help=f"By the policy's strategy. {METHODS}")]


def manifests_at(paths: Sequence[Path], *, amend: "Amend" = lambda content: content) -> "Manifests":
    """Read the manifests, and print a warning for each likely typo."""
    from nfplace.files.resources.manifests import read_manifests

    manifests = read_manifests(paths, amend=amend)
    for warning in manifests.warnings():
        print_stderr(f"warning: {warning}")
    return manifests


def require_method(method: str, policy: "PlacementPolicy") -> None:
    """Raise InputError if the policy's strategy does not have that method."""
    from nfplace.api.problems import suggestion
    from nfplace.planning.strategies import strategy_of

    if method not in (methods := strategy_of(policy).methods):
        raise InputError(f"--method: got {method!r}; {suggestion(method, methods)}")
