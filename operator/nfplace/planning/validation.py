"""Validation rules that involve more than one resource."""

from nfplace.api.bundle import Bundle
from nfplace.api.core_limits import core_problems
from nfplace.api.problems import Problem
from nfplace.api.sites import site_problems
from nfplace.planning.strategies import strategy_of


def cross_resource_problems(bundle: Bundle) -> list[Problem]:
    """Return the problems that prevent individually valid resources from being planned together."""
    strategy = strategy_of(bundle.policy)
    problems = bundle.gnbs_listed_twice() + bundle.addresses_listed_twice() + site_problems(bundle)
    problems += core_problems(bundle) + ([] if strategy.plans_load_left_behind else _unsupported_replica_labels(bundle))
    return problems or strategy.problems(bundle)


def _unsupported_replica_labels(bundle: Bundle) -> list[Problem]:
    return [
        Problem(
            ("spec", "gnbGroups", position),
            f"{bundle.policy.spec.strategy} does not plan for load that stays behind; remove replicaLabel from "
            f"GNBGroup {name}, and sum its query by ({load.prometheus.id_label})",
        )
        for position, (name, group) in enumerate(bundle.groups.items())
        if (load := group.spec.load) and load.prometheus.replica_label
    ]
