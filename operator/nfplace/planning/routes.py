"""The way that a gNB's traffic takes, where the strategy decides that too."""

import math
from collections.abc import Iterable, Mapping
from typing import NamedTuple, Self

from nfplace.api.base import Json


class Path(NamedTuple):
    """The sites from the gNB's own to the one that serves it, and the rate planned on them."""

    sites: tuple[str, ...]
    mbps: float


class Route(NamedTuple):
    """A change of `split` counts as a move, and a change of `paths` does not."""

    paths: tuple[Path, ...]
    split: str | None = None

    @property
    def mbps(self) -> float:
        return math.fsum(path.mbps for path in self.paths)

    def to_json(self) -> Json:
        paths = [{"sites": list(path.sites), "mbps": path.mbps} for path in self.paths]
        return ({} if self.split is None else {"split": self.split}) | {"paths": paths}

    @classmethod
    def from_json(cls, body: Json) -> Self:
        return cls(tuple(Path(tuple(path["sites"]), path["mbps"]) for path in body["paths"]), body.get("split"))


Routes = Mapping[str, Route]  # by gNB


def routes_json(routes: Routes) -> Json:
    """The key `routes` of a document, or nothing where there are none."""
    return {"routes": {gnb: routes[gnb].to_json() for gnb in sorted(routes)}} if routes else {}


def read_routes(document: Json) -> dict[str, Route]:
    """The reverse of `routes_json`."""
    return {gnb: Route.from_json(body) for gnb, body in document.get("routes", {}).items()}


def owners_of(replicas: Iterable[tuple[str, Iterable[str]]]) -> dict[str, str]:
    """The replica of each gNB, given the gNBs of each replica. Of two that name a gNB, the later has it."""
    return {gnb: name for name, gnbs in replicas for gnb in gnbs}


def count_moves(owners: Mapping[str, str], routes: Routes, new_owners: Mapping[str, str], new_routes: Routes) -> int:
    """How many gNBs are served before and after, but by another replica or with another split."""
    if not routes and not new_routes:
        return sum([owners.get(gnb, name) != name for gnb, name in new_owners.items()])
    kept = (owners.keys() | routes.keys()) & (new_owners.keys() | new_routes.keys())
    return sum(
        owners.get(gnb) != new_owners.get(gnb)
        or (gnb in routes and gnb in new_routes and routes[gnb].split != new_routes[gnb].split)
        for gnb in kept
    )
