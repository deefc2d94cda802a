"""A model's structural schema: the subset of OpenAPI that a CRD may hold."""

from functools import cache

from nfplace.api.base import Json, Resource


@cache
def structural_schema(resource: type[Resource]) -> Json:
    """Return the `openAPIV3Schema` of a resource."""
    full = resource.model_json_schema(by_alias=True)
    definitions = full.pop("$defs")
    schema = _structural(full, definitions)
    # The API server defines these three itself. The name is declared only so that a rule can point at it.
    schema["properties"] |= {
        "apiVersion": {"type": "string"},
        "kind": {"type": "string"},
        "metadata": {"type": "object", "properties": {"name": {"type": "string"}}},
    }
    schema["required"] = ["spec"]
    # With no status at all, Flux and Helm would take a resource that nothing has read for healthy.
    schema["properties"]["status"]["default"] = {"observedGeneration": -1}
    return schema


def _structural(node: Json, definitions: Json) -> Json:
    node = dict(node)
    if "anyOf" in node:  # `X | None`: Kubernetes says that by leaving the field out of `required`
        (choice,) = (option for option in node.pop("anyOf") if option.get("type") != "null")
        node = choice | node
    if "$ref" in node:
        node = definitions[node.pop("$ref").rpartition("/")[2]] | node

    node.pop("title", None)
    if "description" in node:
        node["description"] = " ".join(node["description"].split())
    if node.get("default") is None:
        node.pop("default", None)
    elif "properties" in node:
        node["default"] = {}  # the defaults of its own fields fill it
    if "const" in node:
        node["enum"] = [node.pop("const")]
    for side in ("Minimum", "Maximum"):  # OpenAPI 3.0 has a flag where JSON Schema has a number
        if f"exclusive{side}" in node:
            node |= {side.lower(): node[f"exclusive{side}"], f"exclusive{side}": True}

    match node.pop("additionalProperties", None):
        case True:
            node["x-kubernetes-preserve-unknown-fields"] = True
        case dict(values):
            node["additionalProperties"] = _structural(values, definitions)
    if "items" in node:
        node["items"] = _structural(node["items"], definitions)
    if "properties" in node:
        node["properties"] = {name: _structural(field, definitions) for name, field in node["properties"].items()}
    return node
