"""Arguments that several commands take."""

import math
from pathlib import Path
from typing import Annotated

import typer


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
TimeLimit = Annotated[
    float, typer.Option(metavar="SECONDS", callback=_seconds, help="Take the best plan found by then.")
]
Gap = Annotated[float, typer.Option(metavar="FRACTION", callback=_fraction, help="Stop once this close to the bound.")]
