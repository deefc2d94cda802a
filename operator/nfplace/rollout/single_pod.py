"""Keep a replica to one pod at a time. A Deployment would start the next pod as soon as the last is told to end.

The scheduler counts a pod against anti-affinity until it has ended, so the rule need only span every node.
"""

from nfplace.api import names
from nfplace.api.base import Json

_EVERY_NODE = "kubernetes.io/os"
_REQUIRED = "requiredDuringSchedulingIgnoredDuringExecution"


def with_single_pod_rule(template: Json, replica: str) -> Json:
    """Return the template with a rule that keeps its pod unscheduled while another pod of that replica exists."""
    if has_single_pod_rule(template["spec"]):  # the user's own template says so already
        return template
    affinity = template["spec"].get("affinity") or {}
    apart = affinity.get("podAntiAffinity") or {}
    rule = {"topologyKey": _EVERY_NODE, "labelSelector": {"matchLabels": {names.REPLICA_LABEL: replica}}}
    apart = apart | {_REQUIRED: [*(apart.get(_REQUIRED) or ()), rule]}
    return template | {"spec": template["spec"] | {"affinity": affinity | {"podAntiAffinity": apart}}}


def has_single_pod_rule(pod: Json) -> bool:
    """Tell whether a pod's spec has that rule."""
    return any(
        rule.get("topologyKey") == _EVERY_NODE
        and (rule.get("labelSelector") or {}).get("matchLabels", {}).keys() == {names.REPLICA_LABEL}
        for rule in ((pod.get("affinity") or {}).get("podAntiAffinity") or {}).get(_REQUIRED) or ()
    )
