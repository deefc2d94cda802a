"""The meter's container in a replica's pod."""

from importlib.metadata import version

from nfplace.api import names
from nfplace.api.base import Json
from nfplace.api.nf_pool import NFPoolSpec

OWN_IMAGE = f"nfplace:{version('nfplace')}"  # the chart's default, for where the operator's own is not known
_CPU, _MEMORY = "100m", "96Mi"


def meter_container(pool: NFPoolSpec, image: str) -> Json:
    """Return an ordinary container, since a native sidecar that cannot start would block the network function."""
    assert pool.meter is not None
    meter = pool.meter
    # Requests below the limits would cost a pod of the other policies its Guaranteed class, and so its pinned CPUs.
    requests = {"cpu": "10m" if pool.replica.cpu_policy == "Reserved" else _CPU, "memory": _MEMORY}
    defaults = {"requests": requests, "limits": {"cpu": _CPU, "memory": _MEMORY}}
    return {
        "name": names.METER,
        "image": meter.image or image,
        "command": ["nfplace", "meter", "--listen", f":{meter.port}"]
        + (["--max-peers", str(meter.max_peers)] if meter.max_peers else []),
        "ports": [{"name": names.METER, "containerPort": meter.port}],
        "resources": meter.resources.to_json() if meter.resources else defaults,
        "securityContext": {
            "runAsUser": 0,  # Kubernetes gives an added capability to no other user
            "runAsNonRoot": False,
            "capabilities": {"drop": ["ALL"], "add": ["NET_ADMIN"]},
            "allowPrivilegeEscalation": False,
            "readOnlyRootFilesystem": True,
            "seccompProfile": {"type": "RuntimeDefault"},
        },
    }


def meter_image(pod: Json) -> str | None:
    """Return the image of the meter in a pod's spec, if it has one."""
    return next((each.get("image") for each in pod.get("containers", ()) if each.get("name") == names.METER), None)
