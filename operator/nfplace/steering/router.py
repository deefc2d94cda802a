"""Run a policy's routers, bring each the table at once, and learn whether they have it."""

import asyncio
import contextlib
import hashlib
from collections.abc import Mapping, Sequence
from dataclasses import replace

from nfplace.api import PlacementPolicy, names
from nfplace.api.base import Json
from nfplace.api.endpoint import Endpoint
from nfplace.api.router import METRICS_PORT, Router, router_name
from nfplace.api.units import Duration
from nfplace.cluster.client import ApiError, Cluster
from nfplace.cluster.owned import is_owned
from nfplace.listening import authority
from nfplace.remote.client import Remote, RemoteError, Servers
from nfplace.rollout.health import is_serving, judge
from nfplace.rollout.router_objects import router_objects, table_name, table_object
from nfplace.rollout.router_table import addressed, as_text, mapped, stored, with_sessions
from nfplace.steering.interface import Outcome, Situation
from nfplace.steering.router_progress import NUDGE_SECONDS, in_force, next_nudge, progress

_ASKING = Endpoint(timeout=Duration("2s"))


def steer(situation: Situation, config: Router) -> Outcome:
    """Until every Ready router has the table, any replica may still get a new session."""
    snapshot, cluster, policy = situation.snapshot, situation.cluster, situation.snapshot.bundle.policy
    if config.nrf and not situation.remote.servers.permits(config.nrf.url):
        return situation.failed("RequestFailed", f"{config.nrf.url} is not one of the operator's --allow-url")
    live = situation.running.objects.get(("ConfigMap", table_name(policy)))
    if "table" not in situation.memo:
        situation.memo["table"] = _delivered(situation, config, live)
    wanted, digest, without_id = situation.memo["table"]
    routers, generation = _routers(situation.running.pods), situation.running.published.generation
    reports = _ask([pod for pod in routers if is_serving(pod, ending_too=True)], situation.remote)
    nudged = bool(live) and _nudge(cluster, routers, reports, digest, snapshot.now)

    deployment = situation.running.objects.get(("Deployment", router_name(policy.name)))
    starting = [pod for pod in routers if "deletionTimestamp" not in pod["metadata"]]
    verdict = deployment and not reports and judge(deployment, starting, None, published=True, now=snapshot.now)
    outcome = progress(reports, digest, generation, without_id, verdict.trouble if verdict else "")
    return replace(
        outcome,
        in_use=frozenset(r.name for r in snapshot.replicas if r.published is not None or not in_force(outcome)),
        objects=[wanted, *router_objects(policy, config, situation.image)],
        again_in=NUDGE_SECONDS if nudged else None,
    )


def _delivered(situation: Situation, config: Router, live: Json | None) -> tuple[Json, str, list[str]]:
    """The table's ConfigMap, its digest, and the gNBs that it has no ID for."""
    snapshot, running, policy = situation.snapshot, situation.running, situation.snapshot.bundle.policy
    last = stored(live or {})
    table, without_id = mapped(snapshot, config, with_sessions(snapshot, last), running.published.generation)
    text = as_text(addressed(table, config, policy.metadata.namespace, running.pods))
    wanted = table_object(policy, text)
    # Written here, since the round's own writes would cost it another round on its way to the routers.
    if live and (last is None or as_text(last) != text):
        _overwrite(situation.cluster, live, wanted)
    return wanted, _digest(text), without_id


def follow_pods(cluster: Cluster, policy: PlacementPolicy, config: Router, now: float) -> None:
    """While nothing is planned the mapping stands still, but a replica's next pod must be found all the same."""
    live = cluster.get("ConfigMap", policy.metadata.namespace or "", table_name(policy))
    if not (live and is_owned(live, policy.metadata.uid) and (last := stored(live))):
        return
    pods = list(cluster.list("Pod", policy.metadata.namespace, labels=f"{names.POLICY_LABEL}={policy.name}"))
    if (text := as_text(addressed(last, config, policy.metadata.namespace, pods))) != as_text(last):
        _overwrite(cluster, live, table_object(policy, text))
        _nudge(cluster, _routers(pods), {}, _digest(text), now)


def _overwrite(cluster: Cluster, live: Json, wanted: Json) -> None:
    cluster.apply(wanted | {"metadata": wanted["metadata"] | {"uid": live["metadata"]["uid"]}})


def _routers(pods: Sequence[Json]) -> list[Json]:
    return [pod for pod in pods if pod["metadata"]["labels"].get(names.ROLE_LABEL) == names.ROUTER_ROLE]


def _digest(text: str) -> str:
    return hashlib.sha256(text.encode()).hexdigest()


def _ask(pods: Sequence[Json], remote: Remote) -> dict[str, Json | str]:
    """Each pod's /status, or why there is none."""
    own = replace(remote, servers=Servers())  # --allow-url limits what resources name, and none names these

    async def ask(pod: Json) -> Json | str:
        try:
            url = f"http://{authority(pod['status'].get('podIP', ''), METRICS_PORT)}/status"
            reply = await own.request(_ASKING, "GET", url)
        except RemoteError as error:
            return str(error)
        return reply.content if isinstance(reply.content, dict) else f"HTTP {reply.status}, and no status"

    async def ask_all() -> list[Json | str]:
        return await asyncio.gather(*map(ask, pods))

    return {pod["metadata"]["name"]: report for pod, report in zip(pods, asyncio.run(ask_all()), strict=True)}


def _nudge(cluster: Cluster, pods: Sequence[Json], reports: Mapping[str, Json | str], digest: str, now: float) -> bool:
    """A kubelet refreshes a ConfigMap's files about once a minute, but at once when the pod's annotations change.

    Returns whether one may be nudged again. A nudge that fails only leaves the table to that slower way.
    """
    waiting = False
    for pod in pods:
        metadata = pod["metadata"]
        last = metadata.get("annotations", {}).get(names.TABLE_NUDGE, "")
        nudge = next_nudge(last, reports.get(metadata["name"]), digest, now)
        if nudge is not None and pod["status"].get("phase") == "Running":
            own = {key: metadata[key] for key in ("name", "namespace", "uid")}
            with contextlib.suppress(ApiError):
                if nudge != last:
                    annotated = own | {"annotations": {names.TABLE_NUDGE: nudge}}
                    cluster.apply({"apiVersion": "v1", "kind": "Pod", "metadata": annotated})
                waiting = True
    return waiting
