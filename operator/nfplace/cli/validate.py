"""Implement `nfplace validate`."""

from typing import TYPE_CHECKING

from nfplace.cli.options import Paths, manifests_at
from nfplace.cli.output import print_stderr
from nfplace.errors import InputError

if TYPE_CHECKING:
    from nfplace.files.resources.manifests import Manifests


def validate(paths: Paths) -> None:
    """Check manifests, and what each policy names. Needs no cluster."""
    from nfplace.api import RESOURCES, PlacementPolicy

    manifests = manifests_at(paths)
    policies = manifests.of_kind(PlacementPolicy)
    problems = _shared_pools(manifests)
    for policy in policies:
        try:
            bundle = manifests.bundle(policy)
        except InputError as error:
            problems += error.args
        else:
            if policy.spec.mode == "Apply":
                for warning in manifests.locate(policy, bundle.pools_without_pods() + bundle.unseen_sessions()):
                    print_stderr(f"warning: {warning}")
    if problems:
        raise InputError(*problems)
    counts = {kind.__name__: len(manifests.of_kind(kind)) for kind in RESOURCES}
    print("Valid:", ", ".join(f"{kind} ({count})" for kind, count in counts.items() if count))


def _shared_pools(manifests: "Manifests") -> list[str]:
    from nfplace.api import PlacementPolicy
    from nfplace.api.problems import Problem

    owners: dict[tuple[str | None, str], str] = {}
    problems = []
    for policy in manifests.of_kind(PlacementPolicy):
        for position, pool in enumerate(policy.spec.pools if policy.spec.mode != "Recommend" else ()):
            if (owner := owners.setdefault((policy.metadata.namespace, pool), policy.name)) != policy.name:
                message = f"NFPool {pool} belongs to the policy {owner}; give each policy pools of its own"
                problems += manifests.locate(policy, [Problem(("spec", "pools", position), message)])
    return problems
