from decimal import Decimal

import pytest

from nfplace.planning.room import FreeResources, admits, requests
from tests.operator.builders import node


def asks(cpu, **more):
    return {"resources": {"requests": {"cpu": cpu}}} | more


def affinity(**test):
    required = {"nodeSelectorTerms": [{"matchExpressions": [test]}]}
    return {"affinity": {"nodeAffinity": {"requiredDuringSchedulingIgnoredDuringExecution": required}}}


def test_sidecars_add_up_and_an_init_container_counts_only_if_larger():
    sidecar = asks("100m", restartPolicy="Always")
    pod = {"containers": [asks("200m"), asks("50m")], "initContainers": [sidecar, asks("150m")]}
    assert requests(pod)["cpu"] == Decimal("0.35")
    pod["initContainers"].append(asks(1))
    assert requests(pod | {"overhead": {"cpu": "10m"}})["cpu"] == Decimal("1.11")


def test_the_scarcest_resource_decides_and_a_limit_is_a_request():
    pod = {"containers": [{"resources": {"limits": {"cpu": "100m", "hugepages-1Gi": "2Gi"}}}]}
    room = FreeResources([node(**{"hugepages-1Gi": 5 * 2**30}), node(), node("-1", **{"hugepages-1Gi": 2**40})])
    assert [room.take(pod, 9), room.take(pod, 9)] == [2, 0]


@pytest.mark.parametrize(
    ("pod", "taint", "admitted"),
    [
        ({"nodeSelector": {"zone": "a"}}, None, True),
        ({"nodeSelector": {"zone": "b"}}, None, False),
        ({}, "NoSchedule", False),
        ({}, "PreferNoSchedule", True),
        ({"tolerations": [{"key": "ran", "value": "only"}]}, "NoSchedule", True),
        ({"tolerations": [{"key": "ran", "value": "other"}]}, "NoSchedule", False),
        ({"tolerations": [{"operator": "Exists", "effect": "NoExecute"}]}, "NoSchedule", False),
        ({"tolerations": [{"operator": "Exists"}]}, "NoExecute", True),
        (affinity(key="zone", operator="In", values=["a", "b"]), None, True),
        (affinity(key="zone", operator="NotIn", values=["a"]), None, False),
        (affinity(key="gpu", operator="Exists"), None, False),
        (affinity(key="cores", operator="Gt", values=["4"]), None, True),
    ],
)
def test_selectors_taints_and_affinity(pod, taint, admitted):
    taints = [{"key": "ran", "value": "only", "effect": taint}] if taint else []
    assert admits(node(labels={"zone": "a", "cores": "8"}, taints=taints), pod) == admitted
