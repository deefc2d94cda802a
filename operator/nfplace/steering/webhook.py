"""POST each generation to the user's own controller."""

from dataclasses import dataclass

from nfplace.api import names
from nfplace.api.base import Json
from nfplace.api.steering import Webhook
from nfplace.planning.routes import routes_json
from nfplace.reconcile.observed import SteeringOutcome
from nfplace.rollout.assignment import Published, from_shards, to_shards
from nfplace.rollout.checksummed import read_checksummed, with_checksum
from nfplace.rollout.objects import config_map
from nfplace.steering.interface import Situation, SteeringMethod

_FILE = "accepted.json"


@dataclass
class WebhookSteering(SteeringMethod):
    """Keeps a copy of the last accepted generation, so that the moves are right after an outage or a restart."""

    config: Webhook

    def steer(self, situation: Situation) -> SteeringOutcome:
        """Send the published generation, unless the webhook has accepted it."""
        policy, published = situation.snapshot.bundle.policy, situation.running.published
        copies = (read_checksummed(body, _FILE) for body in situation.running.objects.values())
        accepted = from_shards(copy for copy in copies if copy and copy["url"] == self.config.url)

        if accepted != published:
            body = {"policy": policy.name, "namespace": policy.metadata.namespace}
            body |= changes(accepted if accepted.complete else Published(), published)
            situation.remote.call(self.config, "POST", self.config.url, json=body).require_success()

        objects = [
            with_checksum(
                config_map(policy, f"accepted-{shard['shard']}", names.WEBHOOK_ROLE),
                _FILE,
                shard | {"url": self.config.url},
            )
            for shard in to_shards(published.generation, published.entries, published.routes)
        ]
        message = f"the webhook has accepted generation {published.generation}"
        return SteeringOutcome(holds=True, reason="Accepted", message=message, objects=objects)


def changes(accepted: Published, published: Published) -> Json:
    """Return the whole new generation, and each gNB whose replica differs from the accepted one."""
    was, now = ({gnb: entry.name for entry in each.entries for gnb in entry.gnbs} for each in (accepted, published))
    return {
        "generation": published.generation,
        "previousGeneration": accepted.generation or None,
        "replicas": [entry.to_json() for entry in published.entries],
        "moves": [
            {"gnb": gnb, "from": was.get(gnb), "to": now.get(gnb)}
            for gnb in sorted(was | now)
            if was.get(gnb) != now.get(gnb)
        ],
    } | routes_json(published.routes)
