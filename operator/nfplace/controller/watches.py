"""Watch the cluster with kopf, which is used for nothing else.

Its timers and daemons would add finalizers, its change handlers would copy each spec into an annotation,
and its peering locks nothing. Plain event handlers write nothing at all.
"""

import contextlib
import threading
from typing import Any, cast

import kopf

from nfplace.api import RESOURCES
from nfplace.api.base import Json
from nfplace.api.names import GROUP, POLICY_LABEL, VERSION
from nfplace.cluster.client import KINDS, ApiError, Cluster
from nfplace.cluster.owned import OWNED_KINDS
from nfplace.controller.loops import Loops
from nfplace.controller.settings import Settings

_SWEEP_SECONDS = 5


class UnusedResources:
    """Marks the resources that no round reads as seen, or GitOps tools would wait for them for ever."""

    def __init__(self, cluster: Cluster, loops: Loops) -> None:
        self._cluster, self._loops = cluster, loops
        self._behind: dict[str, Json] = {}

    def note(self, body: Json, *, deleted: bool) -> None:
        """Note a change to a group, a pool or a topology."""
        metadata = body["metadata"]
        if deleted or body.get("status", {}).get("observedGeneration") == metadata["generation"]:
            self._behind.pop(metadata["uid"], None)
        else:
            head = {key: metadata[key] for key in ("name", "namespace", "generation", "resourceVersion")}
            self._behind[metadata["uid"]] = {"kind": body["kind"], "metadata": head}

    def run(self, stopped: threading.Event) -> None:
        """Sweep until stopped. Each resource waits one sweep, in case its policy is being applied with it."""
        waiting: dict[str, Json] = {}
        while not stopped.wait(_SWEEP_SECONDS):
            for uid, head in waiting.items():
                metadata = head["metadata"]
                read = self._loops.will_read(head["kind"], metadata["namespace"], metadata["name"])
                if self._behind.get(uid) is head and self._loops.leading() and not read:
                    with contextlib.suppress(ApiError):  # the next sweep tries again
                        seen = {"status": {"observedGeneration": metadata["generation"]}}
                        self._cluster.patch(head, seen, subresource="status")
            waiting = self._behind.copy()


def watch(loops: Loops, settings: Settings, started: threading.Event, unused: UnusedResources, *, nodes: bool) -> None:
    """Feed the loops until SIGTERM or SIGINT."""
    registry, options = kopf.OperatorRegistry(), kopf.OperatorSettings()
    options.posting.enabled = False
    options.scanning.disabled = True  # it would need the right to watch CRDs and namespaces
    options.watching.server_timeout = 300
    options.watching.client_timeout = 330
    options.watching.connect_timeout = 10
    options.watching.chunk_size = 200
    options.networking.connect_timeout = 10
    options.networking.request_timeout = 60
    options.networking.error_backoffs = [1, 1, 2, 3] + [5] * 120  # outlast an API server's restart

    async def on_resource(event: Any, body: kopf.Body, memo: Any, **_: Any) -> None:
        metadata, deleted = body["metadata"], event["type"] == "DELETED"
        # The operator's own status writes change none of these, and so start no round.
        seen = (metadata["generation"], metadata.get("deletionTimestamp"))
        if event["type"] != "MODIFIED" or memo.get("seen") != seen:
            loops.resource_changed(body["kind"], metadata["namespace"], metadata["name"], deleted=deleted)
        memo["seen"] = seen
        if body["kind"] != "PlacementPolicy":
            unused.note(event["object"], deleted=deleted)

    async def on_node(event: Any, **_: Any) -> None:
        loops.node_changed(event["object"], deleted=event["type"] == "DELETED")

    async def on_object(body: kopf.Body, **_: Any) -> None:
        loops.object_changed(body["metadata"]["namespace"], body["metadata"].get("labels", {}).get(POLICY_LABEL, ""))

    kopf.on.login(registry=registry)(kopf.login_via_client)
    for resource in RESOURCES:
        kopf.on.event(GROUP, VERSION, resource.plural, registry=registry)(on_resource)
    if nodes:
        kopf.on.event("", "v1", "nodes", registry=registry)(on_node)
    if settings.selector:
        options.watching.label_selectors[GROUP, VERSION, KINDS["PlacementPolicy"][1]] = settings.selector
    for kind in (*OWNED_KINDS, "Pod"):
        api_version, plural = KINDS[kind]
        group, _, version = api_version.rpartition("/")
        kopf.on.event(group, version, plural, registry=registry)(on_object)
        options.watching.label_selectors[group, version, plural] = POLICY_LABEL

    kopf.run(
        registry=registry,
        settings=options,
        standalone=True,
        identity=cast(Any, "nfplace"),  # or it looks the user up in /etc/passwd, where a container's is not
        clusterwide=not settings.namespaces,
        namespaces=settings.namespaces,
        ready_flag=started,
    )
