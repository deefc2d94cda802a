"""Keep the free5GC SMF's UPFs in step with the assignment, through its run-time API."""

import contextlib
import ipaddress
from dataclasses import dataclass
from urllib.parse import quote

from nfplace.api.base import Json
from nfplace.api.names import split_replica_name
from nfplace.api.placeholders import expand
from nfplace.api.steering import Free5GC
from nfplace.planning.pods import has_index
from nfplace.planning.supply.fleet import fleet_of
from nfplace.reconcile.observed import SteeringOutcome
from nfplace.remote.client import RemoteError, Reply
from nfplace.steering.interface import Situation, SteeringMethod
from nfplace.wording import counted

_PATH = "/upi/v1/upNodesLinks"


@dataclass
class Free5GCSteering(SteeringMethod):
    """Asks the SMF afresh each time, since it forgets what was added when it restarts."""

    config: Free5GC

    def steer(self, situation: Situation) -> SteeringOutcome:
        """Add the published replicas that the SMF lacks, and remove those that have left."""
        bundle = situation.snapshot.bundle
        prefix = f"{bundle.policy.metadata.namespace}_{bundle.policy.name}_"  # no name holds a "_"

        def call(method: str, path: str = _PATH, **content: Json) -> Reply:
            return situation.remote.call(self.config, method, self.config.url, path, **content)

        def remove(node: str) -> None:
            reply = call("DELETE", f"{_PATH}/{quote(node, safe='')}")
            if reply.status == 403:
                raise RemoteError(f"the SMF will not remove {node}; it removes no UPF while ULCL is on")
            if reply.status != 404:
                reply.require_success()

        known = _nodes(call("GET"))
        if known.get(self.config.access_node, {}).get("type") != "AN":
            return situation.failed(
                "NoAccessNode", f"the SMF has no node {self.config.access_node} of type AN; set accessNode"
            )

        outdated = fleet_of(situation.snapshot).outdated
        entries = {prefix + entry.name: entry for entry in situation.running.published.entries}
        gone = [name for name in sorted(known.keys() - entries.keys()) if name.startswith(prefix)]
        for name, entry in entries.items():
            pool, (_, index) = bundle.pools.get(entry.pool), split_replica_name(entry.name) or ("", 0)
            if not (pool and has_index(pool, index)):
                continue  # it is on its way out, and its pool no longer describes it
            node = {"nodeID": entry.address, "addr": entry.address}
            node |= expand(self.config.upf, pool.placeholder_values(index)) | {"type": "UPF"}
            if name in known:
                # An outdated replica still runs on its old values, and its successor brings the new ones.
                if _addresses(node) <= _addresses(known[name]) or entry.name in outdated:
                    continue
                remove(name)  # a POST skips a name that exists
            addition = {"upNodes": {name: node}, "links": [{"A": self.config.access_node, "B": name}]}
            reply = call("POST", json=addition)
            if gone and "overlap" in (_refusal(reply) or ""):  # it may take over the UE pool of one that has left
                while gone:
                    remove(gone.pop())
                reply = call("POST", json=addition)
            if refusal := _refusal(reply):
                return situation.failed("Refused", f"the SMF refused {entry.name}: {refusal}")
            reply.require_success()

        for name in gone:
            remove(name)
        return SteeringOutcome(
            holds=True, reason="Registered", message=f"the SMF knows {counted(len(entries), 'UPF')}", objects=()
        )


def _nodes(reply: Reply) -> dict[str, Json]:
    reply.require_success()
    nodes = reply.content.get("upNodes") if isinstance(reply.content, dict) else None
    if not isinstance(nodes, dict) or not all(isinstance(node, dict) for node in nodes.values()):
        raise RemoteError("the answer is not that of a free5GC SMF; check the URL")
    return nodes


def _refusal(reply: Reply) -> str | None:
    return str(reply.content.get("error"))[:200] if reply.status == 400 and isinstance(reply.content, dict) else None


def _addresses(value: object) -> set[ipaddress.IPv4Network]:
    """Return the IPv4 addresses and UE pools of a node. The SMF reports nothing else as it was given."""
    if isinstance(value, dict):
        value = [item for key, item in value.items() if key != "addr"]
    if isinstance(value, list):
        return set().union(*map(_addresses, value))
    with contextlib.suppress(ValueError):
        return {ipaddress.IPv4Network(str(value), strict=False)}
    return set()
