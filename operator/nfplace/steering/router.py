"""Run a policy's routers, bring each the table at once, and learn whether they have it."""

import asyncio
import contextlib
import hashlib
from collections.abc import Mapping, Sequence
from dataclasses import replace
from typing import NamedTuple

from nfplace.api import PlacementPolicy, names
from nfplace.api.base import Json
from nfplace.api.endpoint import Endpoint
from nfplace.api.router import METRICS_PORT, Router, key_secret_name, router_name
from nfplace.api.units import Duration
from nfplace.cluster.client import ApiError, Cluster
from nfplace.cluster.owned import is_owned
from nfplace.listening import authority
from nfplace.remote.client import Remote, RemoteError, Servers
from nfplace.rollout.health import is_serving, judge
from nfplace.rollout.router_objects import mounts_keys, router_objects, table_name, table_object
from nfplace.rollout.router_table import addressed, as_text, mapped, marked_as_shedding, stored, with_sessions
from nfplace.rollout.shedding import shedding
from nfplace.steering.interface import Outcome, Situation
from nfplace.steering.router_progress import NUDGE_SECONDS, Reports, in_force, next_nudge, progress, sealing_key

_ASKING = Endpoint(timeout=Duration("2s"))


def steer(situation: Situation, config: Router) -> Outcome:
    """Until every Ready router has the table, any replica may still get a new session."""
    snapshot, cluster, policy = situation.snapshot, situation.cluster, situation.snapshot.bundle.policy
    for url in (*([config.nrf.url] if config.nrf else ()), *(config.reanchor.amfs if config.reanchor else ())):
        if not situation.remote.servers.permits(url):
            return situation.failed("RequestFailed", f"{url} is not one of the operator's --allow-url")
    live = situation.running.objects.get(("ConfigMap", table_name(policy)))
    deployment = situation.running.objects.get(("Deployment", router_name(policy.name)))
    secret = key_secret_name(policy.name) if config.reanchor or mounts_keys(deployment) else None
    routers, generation = _routers(situation.running.pods), situation.running.published.generation
    reports = _ask([pod for pod in routers if is_serving(pod, ending_too=True)], situation.remote)
    table = _delivered(situation, config, live, reports if secret else None)
    digest = table.digest
    nudged = bool(live) and _nudge(cluster, routers, reports, digest, snapshot.now)

    starting = [pod for pod in routers if "deletionTimestamp" not in pod["metadata"]]
    verdict = deployment and not reports and judge(deployment, starting, None, published=True, now=snapshot.now)
    outcome = progress(reports, digest, generation, table.without_id, verdict.trouble if verdict else "", secret)
    return replace(
        outcome,
        in_use=frozenset(r.name for r in snapshot.replicas if r.published is not None or not in_force(outcome)),
        objects=[table.config_map, *router_objects(policy, config, situation.image, deployment)],
        again_in=NUDGE_SECONDS if nudged else None,
    )


class _Delivered(NamedTuple):
    """The table as last written, with the parts of it that change while the cluster's objects do not."""

    config_map: Json
    digest: str
    without_id: list[str]
    shedding: frozenset[str]
    seal_with: str | None


def _delivered(situation: Situation, config: Router, live: Json | None, reports: Reports | None) -> _Delivered:
    """Write the table if it has changed. `reports` is None where the routers have no keys."""
    snapshot, running, policy = situation.snapshot, situation.running, situation.snapshot.bundle.policy
    known: _Delivered | None = situation.memo.get("table")
    last = None if known else stored(live or {})
    marked, key = (
        (known.shedding, known.seal_with) if known else (marked_as_shedding(last), (last or {}).get("sealWith"))
    )
    sheds = shedding(snapshot, marked) if policy.spec.moves_sessions else frozenset()
    seal_with = None if reports is None else sealing_key(reports, key)
    if known and (sheds, seal_with) == (marked, key):
        return known

    last = last or stored(live or {})
    assignment, generation = with_sessions(snapshot, last), running.published.generation
    table, without_id = mapped(snapshot, config, assignment, generation, sheds, seal_with)
    text = as_text(addressed(table, config, policy.metadata.namespace, running.pods))
    wanted = table_object(policy, text)
    # Written here, since the round's own writes would cost it another round on its way to the routers.
    if live and (known or last is None or as_text(last) != text):
        _overwrite(situation.cluster, live, wanted)
    situation.memo["table"] = delivered = _Delivered(wanted, _digest(text), without_id, sheds, seal_with)
    return delivered


def follow_pods(cluster: Cluster, policy: PlacementPolicy, config: Router, now: float) -> None:
    """While nothing is planned the mapping stands still, but a replica's next pod must be found all the same."""
    live = cluster.get("ConfigMap", policy.metadata.namespace or "", table_name(policy))
    if not (live and is_owned(live, policy.metadata.uid) and (last := stored(live))):
        return
    pods = list(cluster.list("Pod", policy.metadata.namespace, labels=f"{names.POLICY_LABEL}={policy.name}"))
    unmarked = [{key: value for key, value in entry.items() if key != "shedding"} for entry in last["replicas"]]
    standing = last | {"replicas": unmarked}  # with no load read, nothing would ever end a shedding
    if (text := as_text(addressed(standing, config, policy.metadata.namespace, pods))) != as_text(last):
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
