"""The summary of the cluster's pods that looking for room rests on."""

import pytest

from e2e.lab.kind import eventually
from nfplace.cluster.client import ApiError, Cluster
from nfplace.cluster.mirror import Mirror
from tests.manifests import template


@pytest.fixture
def cluster(kind, monkeypatch):
    monkeypatch.setenv("KUBECONFIG", kind.environment["KUBECONFIG"])
    return Cluster.connect()


def waiting_pod(name, **labels):
    spec = template()["spec"] | {"nodeSelector": {"no-such": "node"}}
    return {"apiVersion": "v1", "kind": "Pod", "metadata": {"name": name, "labels": labels}, "spec": spec}


def test_pods_are_listed_once_and_then_followed(network, cluster, monkeypatch):
    listings, pages = [], cluster.pages
    monkeypatch.setattr(cluster, "pages", lambda *given, **named: listings.append(given) or pages(*given, **named))
    network.apply(waiting_pod("a", size="1"), waiting_pod("b", size="2"))
    mirror = Mirror(cluster, "Pod", lambda pod: pod["metadata"]["labels"]["size"], f"metadata.namespace={network.name}")
    assert sorted(mirror.values()) == ["1", "2"]

    network.kubectl("delete", "pod", "a")
    network.apply(waiting_pod("b", size="3"), waiting_pod("c", size="4"))

    def followed():
        assert sorted(mirror.values()) == ["3", "4"]

    eventually(followed)
    assert len(listings) == 1


def test_a_watch_from_a_version_that_is_gone_fails_and_the_pods_are_listed_again(network, cluster, monkeypatch):
    with pytest.raises(ApiError) as refusal:
        list(cluster.watch("Pod", "1"))
    assert refusal.value.status == 410

    watch = cluster.watch
    monkeypatch.setattr(cluster, "watch", lambda kind, _, **named: watch(kind, "1", **named))
    mirror = Mirror(cluster, "Pod", lambda pod: pod["metadata"]["name"], f"metadata.namespace={network.name}")
    assert mirror.values() == []
    network.apply(waiting_pod("a"))

    def listed_again():
        assert mirror.values() == ["a"]

    eventually(listed_again)
