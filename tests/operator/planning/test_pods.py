import pytest

from nfplace.planning.pods import blueprint
from tests.manifests import pool, template
from tests.operator.builders import bundle


def pod_of(index=0, **options):
    resources = bundle(pool(**options))
    return blueprint(resources.policy, resources.pools["edge"], index)


@pytest.mark.parametrize(
    ("size", "asked", "limit"),
    [
        ({"cpuPolicy": "Reserved", "cpLoad": {"percentPerMbps": 1}}, "1500m", "2"),
        ({"cpuPolicy": "Capped", "cpLoad": {"percentPerMbps": 1, "limitPercent": 33.33}}, "667m", "667m"),
        ({"cpuPolicy": "Dedicated", "cpLoad": {"percentPerMbps": 1}}, "2", "2"),
        ({"cpuPolicy": "Capped"}, "2", "2"),
    ],
)
def test_cpu_follows_the_policy_and_other_resources_pass_through(size, asked, limit):
    own = template(resources={"limits": {"cpu": "9", "intel.com/sriov": 1}})
    container = pod_of(size={"cpu": 2, "memory": "4Gi"} | size, template=own).template["spec"]["containers"][0]
    assert container["resources"] == {
        "requests": {"cpu": asked, "memory": "4Gi"},
        "limits": {"cpu": limit, "memory": "4Gi", "intel.com/sriov": 1},
    }


def test_each_replica_gets_its_own_values():
    own = template("run ${replica.name}") | {"metadata": {"annotations": {"net": "${replica.ip}"}}}
    pod = pod_of(1, template=own, perReplica=[{"ip": "a"}, {"ip": 'b"\n'}], files={"f": "${replica.index}"})
    assert pod.template["spec"]["containers"][0]["command"][2] == "run edge-1"
    assert (pod.template["metadata"]["annotations"], pod.files) == ({"net": 'b"\n'}, {"f": "1"})
    assert pod.address == "edge-1.ran.svc"


def test_only_settings_that_reach_the_pod_change_its_revision():
    revision = pod_of().revision
    assert pod_of(price=9, mbps=5, most=1, address="elsewhere").revision == revision
    assert revision not in {pod_of(size={"cpu": 1}).revision, pod_of(files={"f": ""}).revision}


def test_a_new_release_keeps_the_revision_or_it_would_replace_every_replica():
    assert pod_of().revision == "7c4fdc98e63688c0"
