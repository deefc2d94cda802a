"""The API reference, from the same schemas as the CRDs."""

import json
from collections.abc import Iterator

from nfplace.api import RESOURCES
from nfplace.api.base import Json
from nfplace.api.names import API_VERSION
from nfplace.api.schema import structural_schema
from nfplace.api.units import Duration


def page() -> str:
    """Return the API reference as Markdown."""
    lines = [
        "# API reference",
        "",
        f"All resources are `{API_VERSION}` and namespaced, and name each other only inside their namespace.",
        "`kubectl explain` gives the same text. A duration is written `30s`, `5m` or `1h30m`;",
        "a quantity `500m`, `2` or `4Gi`.",
    ]
    for resource in RESOURCES:
        schema = structural_schema(resource)
        lines += ["", f"## {resource.__name__}", "", f"{schema['description']} Short name: `{resource.short_name}`."]
        for part in ("spec", "status"):
            lines += ["", f"| `{part}` field | type | default | meaning |", "|---|---|---|---|"]
            lines += _rows(schema["properties"][part], "")
        if rules := list(_rules(schema, "")):
            lines += ["", "Also checked on `kubectl apply`:", "", *rules]
    return "\n".join(lines) + "\n"


def _children(schema: Json, prefix: str) -> Iterator[tuple[str, Json, str]]:
    """Yield each field's path, its schema, and the prefix of its own fields."""
    for name, field in schema.get("items", schema).get("properties", {}).items():
        yield prefix + name, field, prefix + name + ("[]." if "items" in field else ".")


def _rows(schema: Json, prefix: str) -> Iterator[str]:
    required = schema.get("items", schema).get("required", ())
    for path, field, inner in _children(schema, prefix):
        default = "required" if path.removeprefix(prefix) in required else ""
        if field.get("default", {}) != {}:
            default = f"`{json.dumps(field['default']).strip(chr(34))}`"
        meaning = field["description"].replace("|", r"\|").replace("*", r"\*").replace("$", r"\$")
        yield f"| `{path}` | {_type(field)} | {default} | {meaning} |"
        if path != "template":  # Kubernetes documents the pod
            yield from _rows(field, inner)


def _rules(schema: Json, prefix: str) -> Iterator[str]:
    for rule in schema.get("x-kubernetes-validations", ()):
        yield f"- `{prefix}{rule['fieldPath'].removeprefix('.')}`: {rule['message']}."
    for _, field, inner in _children(schema, prefix):
        yield from _rules(field, inner)


def _type(field: Json) -> str:
    if "enum" in field:
        return ", ".join(f"`{choice}`" for choice in field["enum"])
    if field.get("x-kubernetes-int-or-string"):
        return "quantity"
    if field.get("pattern") == Duration.pattern:
        return "duration"
    if "items" in field:
        return f"list of {_type(field['items'])}"
    if "additionalProperties" in field:
        return f"map of {_type(field['additionalProperties'])}"
    limits = [
        f"{signs[field.get(f'exclusive{side.title()}', False)]} {field[side]:.10g}"
        for side, signs in (("minimum", "≥>"), ("maximum", "≤<"))
        if side in field and field[side] < 1e9  # beyond that, a limit only keeps the arithmetic finite
    ]
    return ", ".join([field["type"], *limits])
