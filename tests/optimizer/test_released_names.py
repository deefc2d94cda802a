"""A program that was written against release 0.1.0 keeps working. `released_names.json` lists what it could use."""

import inspect
import json
from enum import Enum
from pathlib import Path
from pkgutil import resolve_name

import pytest

RELEASED = json.loads(Path(__file__).with_name("released_names.json").read_text())


def arguments(thing):
    """List the parameters: `name` is required, `name=` has a default, and those after `*` are keyword-only."""
    if not callable(thing) or not thing.__module__.startswith("nfplace") or isinstance(thing, type(Enum)):
        return []
    words = []
    for each in inspect.signature(thing).parameters.values():
        if each.kind == each.KEYWORD_ONLY and "*" not in words:
            words.append("*")
        words.append(each.name + "=" * (each.default is not each.empty))
    return words


def members(thing):
    if not isinstance(thing, type):
        return []
    own = (name for base in thing.__mro__ if base.__module__.startswith("nfplace") for name in vars(base))
    return sorted({name for name in own if not name.startswith("_")})


def by_position(words):
    return [word.rstrip("=") for word in words[: words.index("*") if "*" in words else None]]


@pytest.mark.parametrize("name", RELEASED)
def test_a_released_name_keeps_its_path_its_arguments_and_its_members(name):
    thing = resolve_name(f"nfplace_optimizer.{name}")
    then_arguments, _, then_members = (part.split() for part in RELEASED[name].partition("|"))
    now = arguments(thing)
    assert by_position(now)[: len(by_position(then_arguments))] == by_position(then_arguments)
    assert all(word in now or f"{word}=" in now for word in then_arguments)
    assert all(word.endswith("=") for word in set(now) - {"*", *then_arguments})
    assert set(then_members) <= set(members(thing))
