import pytest

from nfplace.api.policy_status import timestamp
from nfplace.rollout.health import judge
from tests.manifests import pool
from tests.operator.builders import NOW, bundle

UNSCHEDULABLE = {"PodScheduled": {"status": "False", "reason": "Unschedulable"}}
NOT_READY = {"Ready": {"status": "False"}}


def health(age, conditions, container=None, published=False, **spec):
    since = timestamp(NOW - age)
    status = {
        "conditions": [{"type": kind, "lastTransitionTime": since} | rest for kind, rest in conditions.items()],
        "containerStatuses": [{"name": "nf"} | container] if container else [],
    }
    pod = {"metadata": {"creationTimestamp": since}, "spec": {}, "status": status}
    return judge({}, [pod], bundle(pool(**spec)).pools["edge"].spec, published=published, now=NOW).health


def crashed(times, ran_for):
    run = {"startedAt": timestamp(NOW - ran_for), "finishedAt": timestamp(NOW)}
    return {"restartCount": times, "state": {"waiting": {}}, "lastState": {"terminated": run}}


@pytest.mark.parametrize(
    ("found", "expected"),
    [
        (health(1, {"Ready": {"status": "True"}}), "Waiting"),
        (health(1, {"Ready": {"status": "True"}}, published=True), "Ready"),
        (health(3, {"Ready": {"status": "True"}}), "Ready"),
        (health(299, NOT_READY), "Waiting"),
        (health(300, NOT_READY), "Failed"),
        (health(19, UNSCHEDULABLE), "Waiting"),
        (health(20, UNSCHEDULABLE), "Failed"),
        (health(299, UNSCHEDULABLE, allowPending=True), "Waiting"),
        (health(20, NOT_READY, {"state": {"waiting": {"reason": "ImagePullBackOff"}}}), "Failed"),
        (health(1, NOT_READY, crashed(3, ran_for=1)), "Failed"),
        (health(1, NOT_READY, crashed(2, ran_for=1)), "Waiting"),
        (health(1, NOT_READY, crashed(9, ran_for=86400)), "Waiting"),
        (health(1, NOT_READY | {"ContainersReady": {"status": "True"}}), "Lost"),
    ],
)
def test_a_pod_is_judged_by_its_state_and_for_how_long(found, expected):
    assert found == expected
