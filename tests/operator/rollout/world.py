"""The objects of one policy as plain data, and pods that do as they are told. It stands in for no API server:
it lets the pure parts of a round be run in orders of events that a real cluster cannot be made to produce."""

from nfplace.api.policy_status import timestamp
from nfplace.planning.planner import plan
from nfplace.planning.snapshot import Health
from nfplace.rollout import assignment, eviction
from nfplace.rollout.nodes import CORDON, NodeState
from nfplace.rollout.objects import objects_of
from nfplace.rollout.outages import with_outages
from nfplace.rollout.running import key_of, read_published, read_running
from nfplace.rollout.step import next_step
from tests.operator.builders import NOW, changed, snapshot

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
        self.cordoned = set()  # replicas whose node is; each has a node of its own
        self.failing = set()  # the kinds of object that cannot be written
        self.seen, self.outages, self.evictions, self.more = None, {}, [], {}

    def set_pod(self, name, state):
        since = timestamp(self.now)
        conditions = [{"type": k, "status": v, "lastTransitionTime": since} for k, v in STATES[state].items()]
        self.pods[name] = {
            "metadata": self.objects["Deployment", name]["spec"]["template"]["metadata"] | {"creationTimestamp": since},
            "spec": {"nodeName": name},
            "status": {"conditions": conditions},
            "state": state,
        }

    def round(self, most_writes=None):
        """Run a round, cut off after so many writes. Returns how many it made."""
        pools, nodes = self.resources.pools, dict.fromkeys(self.cordoned, NodeState(leaving=(CORDON,)))
        running = read_running(self.objects.values(), self.pods.values(), pools, {}, self.now, nodes)
        running, self.outages = with_outages(running, self.outages, pools, self.now)
        seen = snapshot(self.resources, self.loads, now=self.now, routes=running.routes, **self.remembered)
        seen = changed(seen, replicas=running.replicas, **self.more)
        self.plan = plan(seen)
        evictions = eviction.next_evictions(seen, self.plan, self.evictions)
        self.seen = seen = changed(seen, overdue=eviction.overdue(seen, evictions))
        # A generation that is cut off between two shards is finished by a later round, on that round's knowledge.
        self.were_ready |= {name for name, pod in self.pods.items() if pod["state"] == "ready"}
        self.could_drop |= {gnb.id for gnb in self.plan.unserved if not gnb.stays}
        objects = objects_of(seen, running, next_step(seen, self.plan), self.generation)
        writes = [(key_of(body), body) for body in objects.by_urgency() if self.objects.get(key_of(body)) != body]
        writes += [(key, None) for key in objects.obsolete]
        stuck = {key[1] for key, _ in writes if key[0] in self.failing}
        writes = [(key, body) for key, body in writes if key[0] not in self.failing and (body or key[1] not in stuck)]
        for key, body in writes[:most_writes]:
            self._write(key, body)
        if most_writes is None or most_writes > len(writes):
            self.remembered = {"backoffs": self.plan.backoffs, "next_saving_at": self.plan.next_saving_at}
            self.generation, self.evictions = objects.generation, evictions
            self._check_no_gnb_waits_beside_room()
        if read_published(self.objects.values()).complete:
            self.were_ready, self.could_drop = set(), set()
        return len(writes[:most_writes])

    def gnbs(self):
        return {entry.name: entry.gnbs for entry in self.published.entries}

    def settle(self, seconds=31, rounds=40):
        """Let each pod start and time pass, until nothing more is written."""
        quiet = 0
        for _ in range(rounds):
            for name in [name for name, pod in self.pods.items() if pod["state"] != "ready"]:
                self.set_pod(name, "ready")
            self.now += seconds
            if (quiet := 0 if self.round() else quiet + 1) == 4:
                return self.gnbs()
        raise AssertionError("it never came to rest")

    def _check_no_gnb_waits_beside_room(self):
        """While some Ready replica could carry a required gNB, that gNB is published on one."""
        if self.plan.routes or None in self.loads.values() or self.resources.policy.spec.high_load_mbps:
            return
        self.published = read_published(self.objects.values())
        restarted = {replica.name for replica in self.plan.replicas if replica.restart}
        rooms = {
            replica.name: replica.usable_mbps - sum(self.loads[gnb] for gnb in self.gnbs().get(replica.name, ()))
            for replica in self.seen.replicas
            if replica.health == Health.READY and replica.name not in restarted and replica.name in self.pods
        }
        served = {gnb for name in rooms for gnb in self.gnbs().get(name, ())}
        for gnb in self.loads.keys() - served:
            assert self.loads[gnb] > max(rooms.values(), default=-1), f"{gnb} waits, though there is room: {rooms}"

    def _write(self, key, body):
        kind, name = key
        if body:
            self.objects[key] = body
        else:
            del self.objects[key]
        if kind == "Deployment" and body:
            self.set_pod(name, "waiting")
            self.cordoned.discard(name)
        elif kind == "Deployment":
            del self.pods[name]
            self.cordoned.discard(name)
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
