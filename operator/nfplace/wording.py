"""Phrases that messages share."""

from collections.abc import Sequence


def some(names: Sequence[str], most: int = 5) -> str:
    """Join the first `most` names, and say how many more there are."""
    shown = ", ".join(names[:most])
    return shown if len(names) <= most else f"{shown} and {len(names) - most} more"


def counted(number: int, noun: str) -> str:
    """Return a number with its noun, such as "1 replica" or "3 replicas"."""
    return f"{number} {noun}{'' if number == 1 else 's'}"
