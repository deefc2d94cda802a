"""Read the output of `plan` or `get` as the running placement that a new plan starts from."""

import json
from collections.abc import Callable
from contextlib import suppress
from functools import cache
from pathlib import Path

import msgspec
from pydantic import BaseModel, Field, ValidationError

from nfplace.api.base import Json
from nfplace.api.bundle import Bundle
from nfplace.api.names import split_replica_name
from nfplace.errors import InputError
from nfplace.files.resources.documents import Document, parse
from nfplace.files.text import read_text, source_name
from nfplace.planning.pods import has_index
from nfplace.planning.routes import Routes, read_routes
from nfplace.planning.snapshot import UP_TO_DATE, Replica

_EXPECTED = "expected the output of `nfplace plan -o json` or `nfplace get -o json`"


class _SavedReplica(BaseModel):
    name: str
    pool: str
    gnbs: list[str]
    cpu_millis: int | None = Field(default=None, alias="cpuMillis", ge=1)


class _SavedPath(BaseModel):
    sites: list[str]
    mbps: float = Field(ge=0, allow_inf_nan=False)


class _SavedRoute(BaseModel):
    paths: list[_SavedPath]
    split: str | None = None


class _SavedPlan(BaseModel):
    replicas: list[_SavedReplica]
    routes: dict[str, _SavedRoute] = {}


def read_previous(path: Path, bundle: Bundle) -> tuple[tuple[Replica, ...], Routes]:
    """Return the saved plan's replicas and routes. Every replica is assumed to be Ready and up to date."""
    text, source = read_text(path), source_name(path)

    @cache
    def document() -> Document:
        """Parse the text as YAML. This is slow, and JSON needs it only to find the line of an error."""
        documents = list(parse(text, source))
        if len(documents) != 1:
            raise InputError(f"{source}: {_EXPECTED}")
        return documents[0]

    saved = _saved_plan(text, document)
    replicas, names, gnbs = [], set[str](), set[str]()
    for position, entry in enumerate(saved.replicas):
        pool_name, index = split_replica_name(entry.name) or (None, 0)
        problem = None
        if pool_name != entry.pool:
            problem = f"replica {entry.name}: expected a name such as {entry.pool}-0"
        elif twice := _add("replica", [entry.name], names) or _add("gNB", entry.gnbs, gnbs):
            problem = f"{twice} is in the plan twice; keep one"
        if problem:
            raise InputError(f"{document().where(('replicas', position))}: {problem}")
        pool = bundle.pools.get(entry.pool)
        revision = UP_TO_DATE if pool and has_index(pool, index) else None
        published = tuple(sorted(entry.gnbs))
        replicas.append(
            Replica(pool=entry.pool, index=index, published=published, revision=revision, cpu_millis=entry.cpu_millis)
        )
    return tuple(replicas), read_routes(saved.model_dump(include={"routes"}))


def _saved_plan(text: str, document: Callable[[], Document]) -> _SavedPlan:
    """Read the plan as JSON, or else with the slower YAML parser, which also finds the line of an error."""
    with suppress(ValueError, RecursionError):
        msgspec.json.decode(text, type=msgspec.Raw)  # Unlike json, it rejects NaN and half of a surrogate pair.
        return _SavedPlan.model_validate(json.loads(text, object_pairs_hook=_without_duplicates))
    try:
        return _SavedPlan.model_validate(document().content())
    except ValidationError as error:
        first = error.errors()[0]
        field = ".".join(map(str, first["loc"]))
        raise InputError(f"{document().where(first['loc'])}: {field}: {first['msg'].lower()}; {_EXPECTED}") from None


def _without_duplicates(pairs: list[tuple[str, object]]) -> Json:
    """Build a JSON object, and reject a repeated key, of which msgspec would silently keep the last value."""
    mapping = dict(pairs)
    if len(mapping) < len(pairs):
        raise ValueError("a key is given twice")
    return mapping


def _add(kind: str, names: list[str], seen: set[str]) -> str | None:
    """Add the names to `seen`, and describe the first that was already there."""
    for name in names:
        if name in seen:
            return f"{kind} {name}"
        seen.add(name)
    return None
