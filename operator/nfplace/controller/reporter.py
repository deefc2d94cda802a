"""Write what a round found: status, Events and log lines."""

import logging
from collections.abc import Iterable, Mapping

from nfplace.api.base import Json, Resource
from nfplace.api.bundle import Bundle
from nfplace.api.policy_status import PolicyStatus
from nfplace.cluster.client import ApiError, Cluster
from nfplace.controller import events
from nfplace.controller.conditions import Finding
from nfplace.controller.noise import only_noise
from nfplace.controller.status import with_conditions

log = logging.getLogger(__name__)


class Reporter:
    """Reports on one policy, as one round read it."""

    def __init__(self, cluster: Cluster, policy: Json, now: float) -> None:
        self._cluster, self._policy, self._now = cluster, policy, now
        self.last = PolicyStatus.model_validate(policy.get("status", {}))
        self.wrote_status = self.acknowledged = False

    def status(self, figures: PolicyStatus, findings: Mapping[str, Finding], *, exact: bool = True) -> PolicyStatus:
        """Written only if it differs from the last, and by more than noise unless it is to be `exact`."""
        status = with_conditions(figures, self.last, findings, self._policy["metadata"]["generation"], self._now)
        if status.to_json() != self.last.to_json() and (exact or not only_noise(status, self.last)):
            self.wrote_status = True
            self._write_status(self._policy, status.to_json())
            self.events(events.of_conditions(self.last, findings))
        return status

    def events(self, happened: Iterable[events.Event]) -> None:
        """An Event that cannot be written is not worth failing the round for."""
        metadata = self._policy["metadata"]
        context = {"namespace": metadata["namespace"], "policy": metadata["name"]}
        for event in happened:
            level = logging.WARNING if event.warning else logging.INFO
            log.log(level, "%s", event.message, extra=context | {"reason": event.reason})
            try:
                self._cluster.create(event.about(self._policy, self._now))
            except ApiError as error:
                log.warning("cannot write an Event: %s", error, extra=context)

    def resources(self, bundle: Bundle, group_sizes: Mapping[str, int]) -> None:
        """Tell each of the policy's resources that it has been read."""
        for name, group in bundle.groups.items():
            size = group_sizes.get(name, group.status.gnbs if group.status else None)
            self._acknowledge(group, {"gnbs": size})
        for pool in bundle.pools.values():
            self._acknowledge(pool, {"usableMbps": round(pool.spec.replica.usable_mbps, 3)})
        if topology := bundle.topology:
            self._acknowledge(topology, {"sites": len(topology.spec.sites), "links": len(topology.spec.links or ())})

    def _acknowledge(self, resource: Resource, figures: Json) -> None:
        status = {"observedGeneration": resource.metadata.generation} | figures
        head = resource.model_dump(by_alias=True, include={"api_version", "kind", "metadata", "status"})
        if status != head["status"]:
            self.acknowledged = True
            self._write_status(head, {key: value for key, value in status.items() if value is not None})

    def _write_status(self, body: Json, status: Json) -> None:
        metadata = {key: body["metadata"][key] for key in ("name", "namespace", "uid")}
        self._cluster.apply(
            {"apiVersion": body["apiVersion"], "kind": body["kind"], "metadata": metadata, "status": status},
            subresource="status",
        )
