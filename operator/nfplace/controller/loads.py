"""Read a policy's loads once an interval, and remember them between rounds."""

import base64
from collections.abc import Set

from nfplace.api import names
from nfplace.api.bundle import Bundle
from nfplace.cluster.client import ApiError, Cluster
from nfplace.load.answer import Answer
from nfplace.load.credentials import Credentials, CredentialsError, credentials_of
from nfplace.load.ledger import Ledger, updated
from nfplace.load.prometheus import Query, Servers, ask


class Loads:
    """Rounds that an event starts reuse the last reading, so a slow Prometheus holds up no rollout."""

    def __init__(self, cluster: Cluster, namespace: str, servers: Servers) -> None:
        self._cluster, self._namespace, self._servers = cluster, namespace, servers
        self._read_for: object = None
        self.ledger = Ledger()
        self.due_at = 0.0
        self.fresh_at: float | None = None  # when every load was last known
        self.group_sizes: dict[str, int] = {}

    def refresh(self, bundle: Bundle, placed: Set[str], now: float) -> None:
        """Query if the interval has passed, or the groups or the policy have changed."""
        versions = [(r.metadata.uid, r.metadata.generation) for r in (bundle.policy, *bundle.groups.values())]
        if now < self.due_at and versions == self._read_for and not self.ledger.strangers(placed):
            return

        queries, answers = {}, {}
        for name, group in bundle.groups.items():
            if group.spec.load:
                source = group.spec.load.prometheus
                try:
                    queries[name] = Query(source, self._credentials(source.secret_name))
                except (CredentialsError, ApiError) as error:
                    answers[name] = Answer(failure=f"Secret {source.secret_name}: {error}")
        answers |= ask(queries, self._servers, now)

        self.ledger = updated(self.ledger, bundle.groups, answers, placed, now)
        self.due_at, self._read_for = now + bundle.policy.spec.interval.seconds, versions
        if not self.ledger.problems:
            self.fresh_at = now
        self.group_sizes = {
            name: len(group.spec.gnbs) if group.spec.gnbs else len(answers[name].mbps) + len(answers[name].unusable)
            for name, group in bundle.groups.items()
            if group.spec.gnbs or not answers[name].failure
        }

    def _credentials(self, name: str | None) -> Credentials:
        if name is None:
            return Credentials()
        secret = self._cluster.get("Secret", self._namespace, name)
        # Without the label, whoever may write a GNBGroup could have any Secret sent to a server of theirs.
        if not secret or secret["metadata"].get("labels", {}).get(names.ROLE_LABEL) != names.CREDENTIALS_ROLE:
            raise CredentialsError(f"there is none with the label {names.ROLE_LABEL}={names.CREDENTIALS_ROLE}")
        return credentials_of({key: base64.b64decode(value or "") for key, value in secret.get("data", {}).items()})
