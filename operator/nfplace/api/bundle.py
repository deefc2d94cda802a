"""A policy together with the resources that it names."""

from collections.abc import Mapping
from dataclasses import dataclass

from nfplace.api.gnb_group import GNBGroup
from nfplace.api.nf_pool import NFPool
from nfplace.api.policy import PlacementPolicy
from nfplace.api.problems import Problem, nearest
from nfplace.api.smf_yaml import MAX_TACS


@dataclass(frozen=True)
class Bundle:
    """Groups and pools are by name, in the policy's order."""

    policy: PlacementPolicy
    groups: Mapping[str, GNBGroup]
    pools: Mapping[str, NFPool]

    @classmethod
    def of(cls, policy: PlacementPolicy, groups: Mapping[str, GNBGroup], pools: Mapping[str, NFPool]) -> "Bundle":
        """Pick the policy's resources from those of its namespace, which `missing_references` has passed."""
        return cls(
            policy,
            {name: groups[name] for name in policy.spec.gnb_groups},
            {name: pools[name] for name in policy.spec.pools},
        )

    def listed_tacs(self) -> dict[str, int]:
        """The TAC of each gNB that is listed with one."""
        return {
            gnb.id: gnb.tac for group in self.groups.values() for gnb in group.spec.gnbs or () if gnb.tac is not None
        }

    def max_units(self, pool: str) -> int | None:
        """The most gNBs or areas on one replica of the pool, by its own limit and the core's."""
        limits = self.pools[pool].spec.replica.max_units, MAX_TACS if self.policy.spec.steers_open5gs else None
        return min(filter(None, limits), default=None)

    def gnbs_listed_twice(self) -> list[Problem]:
        """A gNB in two groups would be placed twice."""
        problems = []
        first_group: dict[str, str] = {}
        for position, (name, group) in enumerate(self.groups.items()):
            for gnb in group.spec.gnbs or ():
                if first_group.setdefault(gnb.id, name) != name:
                    message = f"gNB {gnb.id} is in both {first_group[gnb.id]} and {name}; keep it in one group"
                    problems.append(Problem(("spec", "gnbGroups", position), message))
        return problems

    def pools_without_pods(self) -> list[Problem]:
        """A pool with an empty template can be planned, but not run."""
        return [
            Problem(("spec", "pools", position), f"NFPool {name} cannot run: give it spec.template.spec.containers")
            for position, (name, pool) in enumerate(self.pools.items())
            if pool.spec.template.spec is None
        ]


def missing_references(
    policy: PlacementPolicy, groups: Mapping[str, object], pools: Mapping[str, object]
) -> list[Problem]:
    """The names in a policy that its namespace does not hold."""
    problems = []
    for field, kind, names, present in (
        ("gnbGroups", "GNBGroup", policy.spec.gnb_groups, groups),
        ("pools", "NFPool", policy.spec.pools, pools),
    ):
        for position, name in enumerate(names):
            if name not in present:
                match = nearest(name, present.keys() - set(names))
                advice = f"did you mean {match}?" if match else "create it, or take it off this list"
                problems.append(Problem(("spec", field, position), f"no {kind} {name} in this namespace; {advice}"))
    return problems
