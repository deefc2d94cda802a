"""The objects of one policy as plain data, and pods that do as they are told. It stands in for no API server:
it lets the pure parts of a round be run in orders of events that a real cluster cannot be made to produce."""

from dataclasses import replace

from nfplace.api.policy_status import timestamp
from nfplace.planning.planner import plan
from nfplace.rollout import assignment
from nfplace.rollout.objects import objects_of
from nfplace.rollout.running import key_of, read_published, read_running
from nfplace.rollout.step import next_step
from tests.operator.builders import NOW, snapshot

STATES = {
    "ready": {"Ready": "True", "ContainersReady": "True"},
    "waiting": {"Ready": "False", "ContainersReady": "False"},
    "lost": {"Ready": "False", "ContainersReady": "True"},
}


class World:
    def __init__(self, resources, loads):
        self.resources, self.loads, self.now = resources, loads, NOW
        self.objects, self.pods = {}, {}
        self.remembered, self.generation = {}, 0  # what the status would hold
        self.published, self.unpublished_at = assignment.Published(), {}
        self.plan, self.were_ready, self.could_drop = None, set(), set()

    def set_pod(self, name, state):
        since = timestamp(self.now)
        conditions = [{"type": k, "status": v, "lastTransitionTime": since} for k, v in STATES[state].items()]
        self.pods[name] = {
            "metadata": self.objects["Deployment", name]["spec"]["template"]["metadata"] | {"creationTimestamp": since},
            "spec": {"nodeName": "node"},
            "status": {"conditions": conditions},
            "state": state,
        }

    def round(self, most_writes=None):
        """Run a round, cut off after so many writes. Returns how many it made."""
        running = read_running(self.objects.values(), self.pods.values(), self.resources.pools, {}, self.now)
        seen = snapshot(self.resources, self.loads, now=self.now, routes=running.routes, **self.remembered)
        seen = replace(seen, replicas=running.replicas)
        self.plan = plan(seen)
        # A generation that is cut off between two shards is finished by a later round, on that round's knowledge.
        self.were_ready |= {name for name, pod in self.pods.items() if pod["state"] == "ready"}
        self.could_drop |= {gnb.id for gnb in self.plan.unserved}
        objects = objects_of(seen, running, next_step(seen, self.plan), self.generation)
        writes = [(key_of(body), body) for body in objects.in_order() if self.objects.get(key_of(body)) != body]
        writes += [(key, None) for key in objects.obsolete]
        for key, body in writes[:most_writes]:
            self._write(key, body)
        if most_writes is None or most_writes > len(writes):
            self.remembered = {"backoffs": self.plan.backoffs, "next_saving_at": self.plan.next_saving_at}
            self.generation = objects.generation
        if read_published(self.objects.values()).complete:
            self.were_ready, self.could_drop = set(), set()
        return len(writes[:most_writes])

    def gnbs(self):
        return {entry.name: entry.gnbs for entry in self.published.entries}

    def _write(self, key, body):
        kind, name = key
        if body:
            self.objects[key] = body
        else:
            del self.objects[key]
        if kind == "Deployment" and body:
            self.set_pod(name, "waiting")
        elif kind == "Deployment":
            del self.pods[name]
            assert name not in self.gnbs(), f"{name} was removed while published"
            drain = self.resources.policy.spec.stability.drain.seconds
            assert self.now >= self.unpublished_at.get(name, 0) + drain, f"{name} was removed before it drained"
        elif kind == "ConfigMap" and (published := read_published(self.objects.values())).complete:
            self._check_generation(published)

    def _check_generation(self, published):
        before, earlier, self.published = self.gnbs(), self.published, published
        after = self.gnbs()
        assert published.generation > earlier.generation or after == before
        for name, gnbs in after.items():
            if name not in before or set(gnbs) - set(before[name]):
                assert name in self.were_ready, f"{name} is newly named, and not Ready"
        held = {gnb for gnbs in after.values() for gnb in gnbs} | published.routes.keys()
        assert ({gnb for gnbs in before.values() for gnb in gnbs} | earlier.routes.keys()) - held <= self.could_drop
        self.unpublished_at |= dict.fromkeys(before.keys() - after.keys(), self.now)
