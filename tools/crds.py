"""CustomResourceDefinitions from the resource models."""

import yaml

from nfplace.api.base import Json, Resource
from nfplace.api.names import GROUP, VERSION
from nfplace.api.schema import structural_schema


class _NoAliases(yaml.SafeDumper):
    def ignore_aliases(self, data: object) -> bool:
        return True


def definition(resource: type[Resource]) -> Json:
    """Return the CRD of one resource."""
    columns = [
        {"name": column.name, "type": column.type, "jsonPath": column.path} | ({"priority": 1} if column.wide else {})
        for column in resource.columns
    ]
    return {
        "apiVersion": "apiextensions.k8s.io/v1",
        "kind": "CustomResourceDefinition",
        "metadata": {"name": f"{resource.plural}.{GROUP}"},
        "spec": {
            "group": GROUP,
            "scope": "Namespaced",
            "names": {
                "kind": resource.__name__,
                "singular": resource.__name__.lower(),
                "plural": resource.plural,
                "shortNames": [resource.short_name],
                "categories": ["nfplace"],
            },
            "versions": [
                {
                    "name": VERSION,
                    "served": True,
                    "storage": True,
                    "subresources": {"status": {}},
                    "additionalPrinterColumns": [
                        *columns,
                        {"name": "Age", "type": "date", "jsonPath": ".metadata.creationTimestamp"},
                    ],
                    "schema": {"openAPIV3Schema": structural_schema(resource)},
                }
            ],
        },
    }


def as_yaml(document: Json) -> str:
    """Return the document as YAML, with its keys in order and no anchors."""
    return yaml.dump(document, Dumper=_NoAliases, sort_keys=False, width=120)


def as_template(crd: Json) -> str:
    """Return the CRD as a Helm template that survives an uninstall.

    It is a template because Helm never upgrades a chart's crds/. It is kept because deleting a CRD deletes its
    resources.
    """
    kept = crd | {"metadata": crd["metadata"] | {"annotations": {"helm.sh/resource-policy": "keep"}}}
    return "{{- if .Values.crds.install }}\n" + as_yaml(kept).replace("{{", '{{ "{{" }}') + "{{- end }}\n"
