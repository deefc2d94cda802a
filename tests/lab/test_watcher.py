"""The watcher of the end-to-end tests can fail."""

import json

import pytest

from e2e.watcher import broken_rules


def body(kind, **labels):
    labels = {f"nfplace.dev/{key}": value for key, value in (labels | {"policy": "upf"}).items()}
    return {"kind": kind, "metadata": {"uid": "1", "labels": labels}}


def ready(name):
    return "ADDED", body("Pod", replica=name) | {"status": {"conditions": [{"type": "Ready", "status": "True"}]}}


def removed(name):
    return "DELETED", body("Deployment", replica=name)


def published(generation, **gnbs):
    replicas = [{"name": name, "gnbs": list(held)} for name, held in gnbs.items()]
    shard = {"generation": generation, "shard": 0, "shards": 1, "replicas": replicas}
    return "MODIFIED", body("ConfigMap", role="assignment") | {"data": {"assignment.json": json.dumps(shard)}}


@pytest.mark.parametrize(
    ("then", "expected"),
    [
        ([ready("y"), published(2, y="a")], []),
        ([published(2, y="a")], ["generation 2 newly names y, which is not Ready"]),
        ([published(2, x="")], ["generation 2 drops ['a']"]),
        ([ready("y"), published(2, x="a", y="a")], ["generation 2 names a gNB twice"]),
        ([published(1, x="ab")], ["the assignment changed, but generation 1 is not a new one"]),
        ([removed("x")], ["x was removed while it was published"]),
        ([ready("y"), published(2, y="a"), removed("x")], ["x was removed before it had drained"]),
    ],
)
def test_each_broken_rule_is_found(then, expected):
    story = [ready("x"), published(1, x="a"), *then]
    assert broken_rules([(n, 1000 + n, *event) for n, event in enumerate(story)], drain_seconds=60) == expected
