"""The operator's process, from start to a clean stop."""

import gc
import logging
import socket
import sys
import threading
import time
import uuid
from dataclasses import replace
from http import HTTPStatus

from nfplace.api import RESOURCES
from nfplace.cluster.client import ApiError, Cluster
from nfplace.cluster.lease import RENEW_SECONDS, Lease
from nfplace.controller import endpoints
from nfplace.controller.eviction_webhook import server as eviction_webhook
from nfplace.controller.loops import Loops
from nfplace.controller.metrics import Metrics
from nfplace.controller.settings import Settings
from nfplace.controller.watches import UnusedResources, watch
from nfplace.errors import InputError

_STOP_SECONDS = 3

log = logging.getLogger(__name__)


def run(settings: Settings) -> None:
    """Run until SIGTERM or SIGINT. A process that does not hold the lease watches, and waits for it."""
    cluster = Cluster.connect()
    _check_access(cluster, settings)
    settings = replace(settings, image=settings.image or _own_image(cluster))
    lease = settings.lease and Lease(cluster, settings.lease, f"{socket.gethostname()}_{uuid.uuid4().hex[:8]}")
    loops = Loops(cluster, settings, lambda: not lease or lease.held)
    started, stopped = threading.Event(), threading.Event()

    campaign = (
        threading.Thread(target=_campaign, args=(lease, loops, stopped), name="lease", daemon=True) if lease else None
    )
    if campaign:
        campaign.start()
    unused = UnusedResources(cluster, loops)
    threading.Thread(target=unused.run, args=(stopped,), name="unused", daemon=True).start()
    sees_nodes = _read_nodes(cluster, loops)
    if settings.eviction_webhook:
        eviction_webhook.serve(cluster, settings, stopped)
    if settings.listen:
        probes = {
            "/healthz": lambda: loops.alive() and (not campaign or campaign.is_alive()),
            "/readyz": started.is_set,
        }
        endpoints.serve(settings.listen, Metrics(loops.records, loops.leading, time.time), probes)

    # A round makes many short-lived objects and hardly a cycle, so the default would search for cycles in vain.
    gc.freeze()
    gc.set_threshold(50_000)
    sys.setswitchinterval(0.001)  # or each read of another policy waits 5 ms for one that is planning
    log.info("watching %s", ", ".join(settings.namespaces) or "all namespaces")
    try:
        watch(loops, settings, started, unused, nodes=sees_nodes)
    finally:
        loops.stop(_STOP_SECONDS)
        stopped.set()
        if campaign:
            campaign.join(_STOP_SECONDS)
        log.info("stopped; the replicas and the assignment stay as they are")


def _campaign(lease: Lease, loops: Loops, stopped: threading.Event) -> None:
    led = False
    while not stopped.is_set():
        lease.renew()
        if led != lease.held:
            led = not led
            log.info("leading" if led else "no longer leading")
        loops.start_missing()
        stopped.wait(RENEW_SECONDS)
    lease.release()


def _read_nodes(cluster: Cluster, loops: Loops) -> bool:
    """List the nodes, and tell whether they may be watched.

    The first rounds must know of cordons already, or they would undo a drain's moves.
    """
    try:
        if not (cluster.may("list", "Node") and cluster.may("watch", "Node")):
            log.info("it may not watch nodes, so it cannot move replicas ahead of a node drain")
            return False
        for node in cluster.list("Node", None):
            loops.node_changed(node)
    except ApiError as error:
        raise InputError(f"cannot list nodes: {error}") from None
    return True


def _own_image(cluster: Cluster) -> str | None:
    """Read the image from the operator's own pod, since kustomize and webhooks rewrite an image but not a flag."""
    try:
        pods = list(cluster.list("Pod", cluster.namespace, fields=f"metadata.name={socket.gethostname()}"))
    except ApiError as error:
        if error.status != HTTPStatus.FORBIDDEN:
            raise InputError(f"cannot read the operator's own pod: {error}") from None
        return None
    containers = [container for pod in pods for container in pod["spec"]["containers"]]
    named = [container for container in containers if container["name"] == "operator"]
    return next((str(container["image"]) for container in named or containers), None)


def _check_access(cluster: Cluster, settings: Settings) -> None:
    """Raise InputError if a resource cannot be listed. kopf would wait in silence for a CRD that is not there."""
    for namespace in settings.namespaces or (None,):
        for resource in RESOURCES:
            try:
                next(cluster.list(resource.__name__, namespace, labels=settings.selector, metadata_only=True), None)
            except ApiError as error:
                advice = {
                    HTTPStatus.NOT_FOUND: "install the CRDs: kubectl apply --server-side -f crds/",
                    HTTPStatus.FORBIDDEN: "grant that right, or name a --namespace",
                    HTTPStatus.BAD_REQUEST: "check --selector",
                }.get(error.status, "check the cluster and the kubeconfig")  # type: ignore[call-overload]
                raise InputError(f"cannot list {resource.plural}: {error}; {advice}") from None
