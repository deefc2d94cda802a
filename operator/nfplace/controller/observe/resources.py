"""Read a policy and the resources that it names."""

from collections.abc import Iterable, Sequence
from dataclasses import dataclass
from http import HTTPStatus
from typing import TypeVar

from pydantic import ValidationError

from nfplace.api import GNBGroup, NFPool, PlacementPolicy, Topology
from nfplace.api.base import Json, Resource
from nfplace.api.bundle import Bundle
from nfplace.api.problems import explain
from nfplace.api.references import Namespace
from nfplace.cluster.client import ApiError, Cluster
from nfplace.planning.validation import cross_resource_problems
from nfplace.reconcile.observed import Hold
from nfplace.wording import some

R = TypeVar("R", bound=Resource)


@dataclass(frozen=True, kw_only=True)
class PolicyResources:
    """The resources of a policy. In a hold, the bundle has only the policy and its valid pools, or is None."""

    bundle: Bundle | None
    as_read: Bundle | None = None  # the same with each resource's present status, where `bundle` is an earlier one
    hold: Hold | None = None
    missing_pools: Hold | None = None  # why some pools are not in the bundle


class _HoldError(Exception):
    def __init__(self, reason: str, message: str) -> None:
        self.hold = Hold(reason, message)


def read_policy(cluster: Cluster, namespace: str, name: str, selector: str) -> Json | None:
    """Return the policy, or None once it is deleted, or no longer this operator's."""
    found = cluster.list("PlacementPolicy", namespace, labels=selector, fields=f"metadata.name={name}")
    return next((body for body in found if "deletionTimestamp" not in body["metadata"]), None)


def require_alive(cluster: Cluster, policy: Json) -> None:
    """Raise ApiError if the policy is gone. Its deletion leaves orphans and missing replicas, which need no repair."""
    metadata = policy["metadata"]
    current = read_policy(cluster, metadata["namespace"], metadata["name"], "")
    if current is None or current["metadata"]["uid"] != metadata["uid"]:
        raise ApiError(HTTPStatus.CONFLICT, "the policy was deleted during the round")


def read_resources(cluster: Cluster, body: Json) -> PolicyResources:
    """Read the resources that a policy names, and check that it can be planned."""
    usable = None
    try:
        policy = _valid(PlacementPolicy, body)
        if policy.spec.mode == "Paused":
            raise _HoldError("Paused", "spec.mode is Paused")
        pools, invalid = dict[str, NFPool](), list[Hold]()
        for name in policy.spec.pools:
            try:
                pools |= _read_all(cluster, NFPool, body, [name])
            except _HoldError as error:
                invalid.append(error.hold)
        usable = Bundle(policy, {}, pools)
        return _with_groups(cluster, body, usable, next(iter(invalid), None))
    except _HoldError as error:
        return PolicyResources(bundle=usable, hold=error.hold)


def _with_groups(cluster: Cluster, body: Json, usable: Bundle, missing_pools: Hold | None) -> PolicyResources:
    policy = usable.policy
    found = Namespace(
        _read_all(cluster, GNBGroup, body, policy.spec.gnb_groups),
        usable.pools,
        _read_all(cluster, Topology, body, filter(None, [policy.spec.topology])),
    )
    missing = found.missing_for(policy)
    _hold_on("MissingResource", [problem for problem in missing if problem.path[1] != "pools"])
    if missing and not missing_pools:
        missing_pools = Hold("MissingResource", some([str(problem) for problem in missing], 3))
    if missing_pools and not usable.pools:
        return PolicyResources(bundle=usable, hold=missing_pools)
    bundle = found.bundle_of(policy)
    _hold_on("InvalidResource", cross_resource_problems(bundle))
    if policy.spec.mode == "Apply":
        _hold_on("InvalidResource", bundle.pools_without_pods())
        policies = list(cluster.list("PlacementPolicy", body["metadata"]["namespace"]))
        _hold_on("PoolConflict", pool_conflicts(body, policies))
    return PolicyResources(bundle=bundle, as_read=bundle, missing_pools=missing_pools)


def pool_conflicts(policy: Json, policies: Sequence[Json]) -> list[str]:
    """List the pools that belong to another policy. One that runs a pool keeps it, and otherwise the older does."""

    def claim(body: Json, pool: str) -> tuple[bool, str, str]:
        runs = any(held["name"] == pool for held in body.get("status", {}).get("pools", ()))
        return not runs, body["metadata"]["creationTimestamp"], body["metadata"]["name"]

    others = [
        other
        for other in policies
        if other["metadata"]["uid"] != policy["metadata"]["uid"] and other["spec"]["mode"] != "Recommend"
    ]
    return [
        f"NFPool {pool} belongs to the policy {other['metadata']['name']}"
        for pool in policy["spec"]["pools"]
        for other in others
        if pool in other["spec"]["pools"] and claim(other, pool) < claim(policy, pool)
    ]


def _read_all(cluster: Cluster, kind: type[R], policy: Json, names: Iterable[str]) -> dict[str, R]:
    namespace = policy["metadata"]["namespace"]
    return {name: _valid(kind, body) for name in names if (body := cluster.get(kind.__name__, namespace, name))}


def _valid(kind: type[R], body: Json) -> R:
    try:
        return kind.model_validate(body)
    except ValidationError as error:
        problems = some([str(problem) for problem in explain(kind, error)], 3)
        raise _HoldError("InvalidResource", f"{kind.__name__} {body['metadata']['name']}: {problems}") from None


def _hold_on(reason: str, problems: Sequence[object]) -> None:
    if problems:
        raise _HoldError(reason, some([str(problem) for problem in problems], 3))
