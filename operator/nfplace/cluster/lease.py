"""Leader election on a Lease.

The client library's elector cannot hand the lease over on shutdown, and cannot be asked, before each write,
whether the lease still holds.
"""

import logging
import time
from datetime import UTC, datetime
from http import HTTPStatus

from nfplace.api.base import Json
from nfplace.cluster.client import KINDS, ApiError, Cluster

DURATION_SECONDS = 15
# The leader stops writing well before another may take over, to allow for a request in flight.
VALID_SECONDS = 10
RENEW_SECONDS = 2
_TIMEOUT_SECONDS = 4

log = logging.getLogger(__name__)


class Lease:
    """One candidate's view of the Lease. It times expiry on its own clock, so candidates' clocks need not agree."""

    def __init__(self, cluster: Cluster, name: str, identity: str) -> None:
        self._cluster, self._name, self._identity = cluster, name, identity
        self._valid_until = 0.0
        self._seen: tuple[Json | None, float] = (None, 0.0)

    @property
    def held(self) -> bool:
        return time.monotonic() < self._valid_until

    def renew(self) -> None:
        """Acquire the lease if it is free, or renew it. Call this every RENEW_SECONDS."""
        started = time.monotonic()
        try:
            lease = self._read()
            spec = lease["spec"] if lease else {}
            if spec != self._seen[0]:
                self._seen = (spec, time.monotonic())
            holder = spec.get("holderIdentity")
            expired = started > self._seen[1] + spec.get("leaseDurationSeconds", DURATION_SECONDS)
            if holder and holder != self._identity and not expired:
                self._valid_until = 0.0
                return
            self._claim(lease)
            self._valid_until = started + VALID_SECONDS
        except ApiError as error:
            if error.status != HTTPStatus.CONFLICT:  # a conflict is just another candidate being quicker
                log.warning("cannot renew the lease: %s", error)

    def release(self) -> None:
        """Let another candidate take over at once."""
        self._valid_until = 0.0
        try:
            lease = self._read()
            if lease and lease["spec"].get("holderIdentity") == self._identity:
                self._cluster.replace(
                    lease | {"spec": lease["spec"] | {"holderIdentity": ""}}, timeout=_TIMEOUT_SECONDS
                )
        except ApiError as error:
            log.warning("cannot release the lease: %s", error)

    def _read(self) -> Json | None:
        return self._cluster.get("Lease", self._cluster.namespace, self._name, timeout=_TIMEOUT_SECONDS)

    def _claim(self, lease: Json | None) -> None:
        now = datetime.now(UTC).strftime("%Y-%m-%dT%H:%M:%S.%fZ")
        spec = lease["spec"] if lease else {}
        if spec.get("holderIdentity") != self._identity:
            spec = {"acquireTime": now, "leaseTransitions": spec.get("leaseTransitions", -1) + 1}
        spec = spec | {"holderIdentity": self._identity, "leaseDurationSeconds": DURATION_SECONDS, "renewTime": now}
        if lease:
            self._cluster.replace(lease | {"spec": spec}, timeout=_TIMEOUT_SECONDS)
        else:
            metadata = {"name": self._name, "namespace": self._cluster.namespace}
            body = {"apiVersion": KINDS["Lease"][0], "kind": "Lease", "metadata": metadata, "spec": spec}
            self._cluster.create(body, timeout=_TIMEOUT_SECONDS)
