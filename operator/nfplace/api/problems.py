"""Validation errors in the user's words: which field, what is wrong, and what would be right."""

import difflib
from collections.abc import Iterable
from dataclasses import dataclass

from pydantic import ValidationError
from pydantic_core import ErrorDetails

from nfplace.api.base import DNS_LABEL, DNS_SUBDOMAIN, Json, Resource
from nfplace.api.placeholders import Path
from nfplace.api.schema import structural_schema
from nfplace.wording import some

_EXPECTED = {
    "bool_type": "true or false",
    "dict_type": "a mapping of keys to values",
    "float_type": "a number, without quotes or unit",
    "int_type": "a whole number, without quotes",
    "list_type": "a list",
    "model_type": "a mapping of fields",
    "string_type": "text (put a number in quotes)",
}


@dataclass(frozen=True)
class Problem:
    """What is wrong with one field of a resource."""

    path: Path
    message: str

    def __str__(self) -> str:
        field = "".join(f"[{part}]" if isinstance(part, int) else f".{part}" for part in self.path)
        return f"{field.removeprefix('.')}: {self.message}"


def nearest(word: str, choices: Iterable[str]) -> str | None:
    """Return the choice that `word` is most likely a misspelling of, or None."""
    by_lower = {choice.lower(): choice for choice in choices}
    matches = difflib.get_close_matches(word.lower(), by_lower, n=1)
    return by_lower[matches[0]] if matches else None


def suggestion(word: str, choices: Iterable[str]) -> str:
    """Return a hint that suggests the nearest choice, or else lists the choices."""
    choices = list(choices)
    if match := nearest(word, choices):
        return f"did you mean {match}?"
    return f"expected one of: {some(choices, 20)}" if choices else "there is none"


def explain(resource: type[Resource], error: ValidationError) -> list[Problem]:
    """Turn each validation error into a Problem. A misspelt field is not also reported as missing."""
    schema = structural_schema(resource)
    details = error.errors(include_url=False)
    meant = {
        (*path[:-1], nearest(str(path[-1]), _fields(schema, path[:-1])))
        for path in (detail["loc"] for detail in details if detail["type"] == "extra_forbidden")
    }
    return [
        Problem((*detail["loc"], *detail.get("ctx", {}).get("path", ())), _message(schema, detail))
        for detail in details
        if not (detail["type"] == "missing" and detail["loc"] in meant)
    ]


def _message(schema: Json, detail: ErrorDetails) -> str:
    path, given = detail["loc"], detail["input"]
    field = _schema_at(schema, path)
    got = f"got {repr(given)[:60]}"
    match detail["type"]:
        case "rule":
            return detail["msg"]
        case "extra_forbidden":
            return f"unknown field; {suggestion(str(path[-1]), _fields(schema, path[:-1]))}"
        case "missing":
            return f"this field is required. {field.get('description', '')}".strip()
        case "literal_error" if "enum" in field:
            return f"{got}; {suggestion(str(given), field['enum'])}"
        case "string_pattern_mismatch" if detail["ctx"]["pattern"] in (DNS_LABEL, DNS_SUBDOMAIN):
            return f"expected a Kubernetes name of lower-case letters, digits and '-', {got}"
        case "string_pattern_mismatch":
            return f"this is not valid. {field.get('description', '')}".strip()
        case kind if kind in _EXPECTED:
            return f"expected {_EXPECTED[kind]}, {got}"
    return f"{detail['msg'].removeprefix('Input ').removeprefix('String ').removeprefix('List ')}, {got}"


def _fields(schema: Json, path: Path) -> list[str]:
    return list(_schema_at(schema, path).get("properties", ()))


def _schema_at(schema: Json, path: Path) -> Json:
    for part in path:
        schema = schema.get("items", {}) if isinstance(part, int) else schema.get("properties", {}).get(part, {})
    return schema
