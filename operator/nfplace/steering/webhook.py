"""POST each generation to the user's own controller."""

from nfplace.api import names
from nfplace.api.base import Json
from nfplace.api.steering import Webhook
from nfplace.planning.routes import routes_json
from nfplace.rollout.assignment import Published, from_shards, to_shards
from nfplace.rollout.objects import config_map
from nfplace.rollout.sealed import seal, unseal
from nfplace.steering.interface import Outcome, Situation

_FILE = "accepted.json"


def steer(situation: Situation, config: Webhook) -> Outcome:
    """A copy of the last accepted generation is kept, so that the moves are right after an outage or a restart."""
    policy, published = situation.snapshot.bundle.policy, situation.running.published
    copies = (unseal(body, _FILE) for body in situation.running.objects.values())
    accepted = from_shards(copy for copy in copies if copy and copy["url"] == config.url)

    if accepted != published:
        body = {"policy": policy.name, "namespace": policy.metadata.namespace}
        body |= changes(accepted if accepted.complete else Published(), published)
        situation.remote.call(config, "POST", config.url, json=body).require_success()

    objects = [
        seal(config_map(policy, f"accepted-{shard['shard']}", names.WEBHOOK_ROLE), _FILE, shard | {"url": config.url})
        for shard in to_shards(published.generation, published.entries, published.routes)
    ]
    message = f"the webhook has accepted generation {published.generation}"
    return Outcome(holds=True, reason="Accepted", message=message, objects=objects)


def changes(accepted: Published, published: Published) -> Json:
    """The whole new generation, and each gNB whose replica differs from the accepted one."""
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
