"""Resolve the names in a policy to the resources of its bundle."""

from collections.abc import Mapping
from dataclasses import dataclass

from nfplace.api import GNBGroup, NFPool, PlacementPolicy, Topology
from nfplace.api.bundle import Bundle
from nfplace.api.placeholders import Path
from nfplace.api.problems import Problem, nearest


@dataclass(frozen=True)
class Namespace:
    """The resources that a policy may name, by name."""

    groups: Mapping[str, GNBGroup]
    pools: Mapping[str, NFPool]
    topologies: Mapping[str, Topology]

    def missing_for(self, policy: PlacementPolicy) -> list[Problem]:
        """Report each resource that the policy names and the namespace lacks."""
        spec = policy.spec
        named: list[tuple[Path, str, str, Mapping[str, object]]] = [
            *((("spec", "gnbGroups", n), "GNBGroup", name, self.groups) for n, name in enumerate(spec.gnb_groups)),
            *((("spec", "pools", n), "NFPool", name, self.pools) for n, name in enumerate(spec.pools)),
            *((("spec", "topology"), "Topology", name, self.topologies) for name in [spec.topology] if name),
        ]
        problems = []
        for path, kind, name, present in named:
            if name not in present:
                match = nearest(name, present.keys() - {other for _, same, other, _ in named if same == kind})
                advice = f"did you mean {match}?" if match else "create it, or take it out of the policy"
                problems.append(Problem(path, f"no {kind} {name} in this namespace; {advice}"))
        return problems

    def bundle_of(self, policy: PlacementPolicy) -> Bundle:
        """Return the policy's bundle, without any missing pools. Its groups and topology must exist."""
        return Bundle(
            policy,
            {name: self.groups[name] for name in policy.spec.gnb_groups},
            {name: self.pools[name] for name in policy.spec.pools if name in self.pools},
            self.topologies[policy.spec.topology] if policy.spec.topology else None,
        )
