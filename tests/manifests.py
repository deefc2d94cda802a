"""Small builders of resources, as a user would write them."""


def resource(kind, name, spec):
    return {"apiVersion": "nfplace.dev/v1alpha1", "kind": kind, "metadata": {"name": name}, "spec": spec}


def group(loads=None, name="city", **spec):
    """`loads` gives each listed gNB's loadMbps, or all of its fields."""
    if loads is not None:
        spec["gnbs"] = [
            {"id": gnb} | (load if isinstance(load, dict) else {} if load is None else {"loadMbps": load})
            for gnb, load in loads.items()
        ]
    return resource("GNBGroup", name, spec)


def template(command="trap exit TERM; sleep 86400 & wait", **container):
    """A pod that the restricted Pod Security level admits."""
    container = {
        "name": "nf",
        "image": "busybox:1.37",
        "command": ["sh", "-c", command],
        "securityContext": {"allowPrivilegeEscalation": False, "capabilities": {"drop": ["ALL"]}},
    } | container
    security = {"runAsNonRoot": True, "runAsUser": 65534, "seccompProfile": {"type": "RuntimeDefault"}}
    return {"spec": {"containers": [container], "securityContext": security, "terminationGracePeriodSeconds": 1}}


def pool(name="edge", mbps=100, price=1, most=8, least=0, size=None, **spec):
    replica = {"cpu": "100m", "memory": "32Mi", "capacityMbps": mbps, "pricePerHour": price} | (size or {})
    defaults = {"replicas": {"min": least, "max": most}, "replica": replica, "template": template()}
    return resource("NFPool", name, defaults | spec)


def policy(pools=("edge",), groups=("city",), name="upf", **spec):
    return resource("PlacementPolicy", name, {"gnbGroups": list(groups), "pools": list(pools)} | spec)


def topology(sites, *links):
    """A link is its two ends and its delay."""
    spec = {
        "sites": [site if isinstance(site, dict) else {"name": site} for site in sites],
        "links": [{"from": a, "to": b} | ({} if delay is None else {"delayMs": delay}) for a, b, delay in links],
    }
    return resource("Topology", "metro", spec)


METRO = topology(["near", "hub", "far", "island"], ("near", "hub", 0.1), ("hub", "far", 0.2), ("near", "far", 9))
