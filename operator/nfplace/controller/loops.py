"""The loops of all policies: start them, wake them, and stop them."""

import threading
import time
from collections.abc import Callable

from nfplace.api.base import Json
from nfplace.cluster.client import Cluster
from nfplace.controller.loop import Loop
from nfplace.controller.metrics import Record
from nfplace.controller.settings import Settings
from nfplace.controller.shared import Shared
from nfplace.controller.survey import Survey
from nfplace.rollout.nodes import NodeState, state_of
from nfplace.workers.cores import worker_count
from nfplace.workers.pool import Workers


class Loops:
    """Events only wake loops. A loop learns by reading that its policy is gone, so a missed event loses nothing."""

    def __init__(self, cluster: Cluster, settings: Settings, holds_lease: Callable[[], bool]) -> None:
        self._cluster, self._holds_lease = cluster, holds_lease
        self._running: dict[tuple[str, str], tuple[Loop, threading.Thread]] = {}
        self._nodes: dict[str, NodeState] = {}  # those that are lost or leaving
        workers = Workers(settings.workers or worker_count())
        self._shared = Shared(settings=settings, nodes=self._nodes, workers=workers, survey=Survey(cluster))
        self._lock = threading.Lock()
        self._stopping = threading.Event()

    def leading(self) -> bool:
        """Whether this process may write."""
        return self._holds_lease() and not self._stopping.is_set()

    def alive(self) -> bool:
        """Whether every loop has been heard from lately."""
        return not any(loop.silent for loop in self._all())

    def records(self) -> list[Record]:
        return [loop.record for loop in self._all()]

    def resource_changed(self, kind: str, namespace: str, name: str) -> None:
        """Wake the policies that use a custom resource, and start a loop for a policy that has none."""
        with self._lock:
            if kind == "PlacementPolicy" and (namespace, name) not in self._running:
                self._start(namespace, name)
            for (home, _), (loop, _) in self._running.items():
                if home == namespace and loop.uses(kind, name):
                    loop.signals.note_change()

    def object_changed(self, namespace: str, policy: str) -> None:
        """Wake the policy that an object is labelled with."""
        with self._lock:
            if (namespace, policy) in self._running:
                self._running[namespace, policy][0].signals.note_change()

    def node_changed(self, node: Json, *, deleted: bool = False) -> None:
        """Wake every policy if the node has become lost or leaving, or has ceased to be."""
        name, state = node["metadata"]["name"], NodeState() if deleted else state_of(node)
        if state == self._nodes.get(name, NodeState()):
            return
        if state == NodeState():
            del self._nodes[name]
        else:
            self._nodes[name] = state
        for loop in self._all():
            loop.signals.note_change()

    def will_read(self, kind: str, namespace: str, name: str) -> bool:
        """Whether some policy's round can be expected to write that resource's status."""
        return any(
            loop.record.namespace == namespace and loop.record.planning and loop.uses(kind, name)
            for loop in self._all()
        )

    def stop(self, patience: float) -> None:
        """No write starts after this. A round that is still planning or reading is not waited for long."""
        self._stopping.set()
        with self._lock:
            running = list(self._running.values())
        deadline = time.monotonic() + patience
        self._shared.workers.stop()
        for loop, _ in running:
            loop.signals.woken.set()
        for _, thread in running:
            thread.join(max(deadline - time.monotonic(), 0))

    def _all(self) -> list[Loop]:
        with self._lock:
            return [loop for loop, _ in self._running.values()]

    def _start(self, namespace: str, name: str) -> None:
        loop = Loop(self._cluster, self._shared, Record(namespace, name), self.leading)

        def may_end() -> bool:
            with self._lock:  # or a policy made again at this moment would wake a loop that is ending
                if not loop.signals.woken.is_set():
                    del self._running[namespace, name]
                return not loop.signals.woken.is_set()

        thread = threading.Thread(target=loop.run, args=(self._stopping, may_end), name=name, daemon=True)
        self._running[namespace, name] = loop, thread
        thread.start()
