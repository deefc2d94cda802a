"""Watch a namespace, and check the rules of a rollout on every generation that was published in it."""

import contextlib
import json
import threading
import time
from collections import defaultdict

import urllib3
from kubernetes import config

PATHS = ("api/v1/namespaces/{}/configmaps", "api/v1/namespaces/{}/pods", "apis/apps/v1/namespaces/{}/deployments")
# The operator may publish on a pod that it saw Ready a moment ago; and two watches do not deliver in step.
SLACK_SECONDS = 1.5


class Watcher:
    def __init__(self, kind, namespace):
        self._api = config.new_client_from_config(kind.environment["KUBECONFIG"])
        self._stopped = threading.Event()
        self.events = []
        for path in PATHS:
            threading.Thread(target=self._follow, args=(path.format(namespace),), daemon=True).start()

    def stop(self):
        self._stopped.set()

    def _follow(self, path):
        version = ""
        while not self._stopped.is_set():
            query = f"watch=1&labelSelector=nfplace.dev/policy&timeoutSeconds=20&resourceVersion={version}"
            with contextlib.suppress(urllib3.exceptions.HTTPError):  # the API server may be restarting
                url = f"{self._api.configuration.host}/{path}?{query}"
                for line in self._api.call_api("GET", url, _request_timeout=(5, 30)).response:
                    event = json.loads(line) if line.startswith(b'{"type"') else {"type": "ERROR"}
                    if event["type"] == "ERROR":
                        version = ""
                        break
                    version = event["object"]["metadata"]["resourceVersion"]
                    self.events.append((int(version), time.time(), event["type"], event["object"]))
            self._stopped.wait(0.2)


def broken_rules(events, drain_seconds, may_drop=(), may_vanish=()):
    """`may_drop` names the gNBs that a test makes unservable, and `may_vanish` the Deployments that it deletes."""
    broken = []
    ready_pods, served = defaultdict(set), defaultdict(set)
    ready_until, unpublished_at = {}, {}
    shards, published, generations = defaultdict(dict), defaultdict(dict), {}
    # All kinds share one etcd, so resource versions give the true order across the three watches.
    for _, at, change, body in sorted(events, key=lambda event: event[:2]):
        metadata, labels = body["metadata"], body["metadata"]["labels"]
        policy, replica = labels["nfplace.dev/policy"], labels.get("nfplace.dev/replica")
        if body["kind"] == "Pod":
            if ready_pods[replica]:
                ready_until[replica] = at
            ready_pods[replica].discard(metadata["uid"])
            if change != "DELETED" and is_ready(body):
                ready_pods[replica].add(metadata["uid"])
        elif body["kind"] == "Deployment" and change == "DELETED" and replica not in may_vanish:
            if replica in published[policy]:
                broken.append(f"{replica} was removed while it was published")
            elif at - unpublished_at.get(replica, 0) < drain_seconds - SLACK_SECONDS:
                broken.append(f"{replica} was removed before it had drained")
        elif labels.get("nfplace.dev/role") == "assignment" and change != "DELETED":
            shard = json.loads(body["data"]["assignment.json"])
            if "generation" not in shard:  # a test's own edit
                continue
            generation, parts = shard["generation"], shards[policy, shard["generation"]]
            parts[shard["shard"]] = shard
            if len(parts) < shard["shards"]:
                continue
            before, after = published[policy], defaultdict(list)
            for entry in (entry for number in sorted(parts) for entry in parts[number]["replicas"]):
                after[entry["name"]] += entry["gnbs"]
            if after != before and generation <= generations.get(policy, 0):
                broken.append(f"the assignment changed, but generation {generation} is not a new one")
            gnbs = [gnb for held in after.values() for gnb in held]
            if len(gnbs) != len(set(gnbs)):
                broken.append(f"generation {generation} names a gNB twice")
            served_before, served[policy] = served[policy], {*gnbs, *_self_sufficient(parts.values())}
            if dropped := served_before - served[policy] - set(may_drop):
                broken.append(f"generation {generation} drops {sorted(dropped)}")
            for name, held in after.items():
                gains = name not in before or set(held) - set(before[name])
                if gains and not ready_pods[name] and at - ready_until.get(name, 0) > SLACK_SECONDS:
                    broken.append(f"generation {generation} newly names {name}, which is not Ready")
            unpublished_at |= dict.fromkeys(before.keys() - after.keys(), at)
            published[policy], generations[policy] = dict(after), generation
    return broken


def _self_sufficient(shards):
    """The DUs that keep all their functions, and so need no replica."""
    return [gnb for shard in shards for gnb, route in shard.get("routes", {}).items() if route.get("split") == "none"]


def is_ready(pod):
    conditions = {condition["type"]: condition["status"] for condition in pod["status"].get("conditions", ())}
    return conditions.get("Ready") == "True" and "deletionTimestamp" not in pod["metadata"]
