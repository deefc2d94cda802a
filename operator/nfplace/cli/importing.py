"""Provide the helpers that the import commands share."""

import math
import re
from pathlib import Path
from typing import TYPE_CHECKING

import typer

from nfplace.errors import InputError

if TYPE_CHECKING:
    from nfplace.api.base import Json, Resource


def mbps_above_zero(value: float | None) -> float | None:
    """Check that an option's value, if given, is a finite number of Mbps above 0."""
    if value is not None and not 0 < value < math.inf:
        raise typer.BadParameter("expected Mbps above 0, such as 500")
    return value


def name_from(file: Path) -> str:
    """Derive a valid resource name from a file's name."""
    stem = Path(file.name.removesuffix(".gz")).stem
    return re.sub("[^a-z0-9]+", "-", stem.lower())[:63].strip("-") or "imported"


def require_valid(kind: type["Resource"], body: "Json", subject: str) -> None:
    """Raise InputError for a generated resource that `nfplace validate` would reject."""
    from pydantic import ValidationError

    from nfplace.api.problems import explain

    try:
        kind.model_validate(body)
    except ValidationError as error:
        raise InputError(*(f"{subject}: {problem}" for problem in explain(kind, error))) from None
