"""What all resources share: strict camelCase models, and rules that hold in Python and in the API server alike."""

import ast
import inspect
import textwrap
from collections import Counter
from collections.abc import Callable, Iterable
from dataclasses import dataclass
from functools import cache
from itertools import pairwise
from typing import Annotated, Any, ClassVar, Literal, Self

from pydantic import BaseModel, ConfigDict, Field, model_validator
from pydantic.alias_generators import to_camel
from pydantic_core import PydanticCustomError

Json = dict[str, Any]

DNS_LABEL = r"^[a-z0-9]([-a-z0-9]*[a-z0-9])?$"
DNS_SUBDOMAIN = r"^[a-z0-9]([-a-z0-9]*[a-z0-9])?(\.[a-z0-9]([-a-z0-9]*[a-z0-9])?)*$"
Name = Annotated[str, Field(pattern=DNS_SUBDOMAIN, max_length=253)]


@dataclass(frozen=True, kw_only=True)
class Rule:
    """A validation rule that spans fields: `cel` is for the API server, and `holds` for the command line."""

    field: str
    message: str
    cel: str
    holds: Callable[[Any], bool]


def refusal(message: str, *path: str | int) -> PydanticCustomError:
    """Return a validation error for the field at `path`, relative to the value that is being validated."""
    return PydanticCustomError("rule", "{message}", {"path": path, "message": message})


def refuse_repeats(values: Iterable[str], *, field: str | None = None) -> None:
    """Raise a validation error at the first duplicate. `field` names the list item's field that holds the value."""
    seen: Counter[str] = Counter()
    for position, value in enumerate(values):
        seen[value] += 1
        if seen[value] > 1:
            raise refusal(f"{value!r} is listed twice; list it once", position, *([field] if field else []))


@cache
def _field_docstrings(model: type) -> dict[str, str]:
    """Return the docstring of each of a model's fields.

    This runs only when a schema is built. Pydantic's use_attribute_docstrings would parse the sources at every start.
    """
    (definition,) = ast.parse(textwrap.dedent(inspect.getsource(model))).body
    assert isinstance(definition, ast.ClassDef)
    docstrings = {}
    for statements in pairwise(definition.body):
        match statements:
            case ast.AnnAssign(target=ast.Name(id=name)), ast.Expr(value=ast.Constant(value=str(text))):
                docstrings[name] = inspect.cleandoc(text)
    return docstrings


def _describe(schema: Json, model: type["Model"]) -> None:
    for ancestor in model.__mro__[: model.__mro__.index(Model)]:
        for name, text in _field_docstrings(ancestor).items():
            if name in model.model_fields:
                schema["properties"][model.model_fields[name].alias].setdefault("description", text)
    if model.rules:
        schema["x-kubernetes-validations"] = [
            {"rule": rule.cel, "message": rule.message, "fieldPath": f".{rule.field}"} for rule in model.rules
        ]


class Model(BaseModel):
    """A model that accepts what the API server accepts: exact types, no unknown fields, and null as unset."""

    model_config = ConfigDict(
        alias_generator=to_camel,
        allow_inf_nan=False,
        extra="forbid",
        frozen=True,
        json_schema_extra=_describe,
        strict=True,
    )
    rules: ClassVar[tuple[Rule, ...]] = ()

    @model_validator(mode="before")
    @classmethod
    def _drop_nulls(cls, data: object) -> object:
        if isinstance(data, dict) and None in data.values():
            return {key: value for key, value in data.items() if value is not None}
        return data

    @model_validator(mode="after")
    def _obey_rules(self) -> Self:
        for rule in self.rules:
            if not rule.holds(self):
                raise refusal(rule.message, *rule.field.split("."))
        return self

    def to_json(self) -> Json:
        """Return the JSON that the API server would store."""
        return self.model_dump(mode="json", by_alias=True, exclude_none=True)


class Metadata(Model):
    """The part of an object's metadata that nfplace reads."""

    model_config = ConfigDict(extra="ignore")

    name: Name
    namespace: Annotated[str, Field(pattern=DNS_LABEL, max_length=63)] | None = None
    uid: str | None = None
    generation: int = 0


@dataclass(frozen=True)
class Column:
    """A column of `kubectl get`; a wide one shows only with `-o wide`."""

    name: str
    type: Literal["string", "integer", "number"]
    path: str
    wide: bool = False


class Resource(Model):
    """A namespaced custom resource."""

    plural: ClassVar[str]
    short_name: ClassVar[str]
    columns: ClassVar[tuple[Column, ...]]

    api_version: Literal["nfplace.dev/v1alpha1"]
    kind: str
    metadata: Metadata

    @property
    def name(self) -> str:
        return self.metadata.name
