"""The gNBs as the model sees them: each with a load, and required or not. An unknown load is never 0."""

import math
from collections import Counter, defaultdict
from collections.abc import Iterable, Mapping
from dataclasses import dataclass
from functools import cached_property
from itertools import chain
from typing import NamedTuple

from nfplace.api import NFPool
from nfplace.api.bundle import Bundle
from nfplace.api.gnb_group import GNB
from nfplace.api.smf_yaml import MAX_TAC
from nfplace.planning.demand.reach import Latencies
from nfplace.planning.memo import per_bundle
from nfplace.planning.routes import Route
from nfplace.planning.snapshot import Snapshot

# The least that a placed gNB with no reading is taken to need, as a share of its replica.
_LEAST_SHARE = 1e-4


class Unit(NamedTuple):
    """What moves as one: a gNB, or the gNBs of a tracking area. It is required if any of them is."""

    name: str
    gnbs: tuple[str, ...]
    load_mbps: float
    optional: bool

    def owner(self, owners: Mapping[str, str]) -> str | None:
        """The replica that it is on. An area that is spread over several belongs to the one with most of it."""
        if len(self.gnbs) == 1:
            return owners.get(self.gnbs[0])
        held = Counter(filter(None, map(owners.get, self.gnbs)))
        return held.most_common(1)[0][0] if held else None


@dataclass(frozen=True, kw_only=True)
class Demand:
    """What is to be served. The units are held in columns, since a network may have 100,000 of them."""

    names: tuple[str, ...]  # of the units, in the order of the ids, so that the order of the input changes no plan
    areas: tuple[tuple[str, ...], ...] | None  # the gNBs of each unit; None where each is one gNB
    loads_mbps: tuple[float, ...]  # of each unit
    optional_units: frozenset[int]
    loads: Mapping[str, float]  # of each gNB
    optional: frozenset[str]
    estimates: Mapping[str, float]  # the part of `loads` that is not a reading
    latencies: Latencies
    left_out: tuple[str, ...]  # gNBs in no unit: they have not even an estimate, or lack the TAC that the policy needs

    def unit(self, position: int) -> Unit:
        """One row of the columns."""
        name = self.names[position]
        gnbs = (name,) if self.areas is None else self.areas[position]
        return Unit(name, gnbs, self.loads_mbps[position], position in self.optional_units)

    @cached_property
    def units(self) -> tuple[Unit, ...]:
        return tuple(map(self.unit, range(len(self.names))))

    @cached_property
    def position_of(self) -> Mapping[str, int]:
        """That of each gNB's unit."""
        if self.areas is None:
            return dict(zip(self.names, range(len(self.names)), strict=True))
        return {gnb: position for position, area in enumerate(self.areas) for gnb in area}

    def gnbs_of(self, positions: Iterable[int]) -> tuple[str, ...]:
        """The gNBs of those units, sorted."""
        if self.areas is None:
            return tuple(map(self.names.__getitem__, sorted(positions)))
        return tuple(sorted(chain.from_iterable(map(self.areas.__getitem__, positions))))

    def held_by(self, owners: Mapping[str, str]) -> dict[str, list[int]]:
        """The positions of the units on each replica that has any."""
        on = map(owners.get, self.names) if self.areas is None else (unit.owner(owners) for unit in self.units)
        held: dict[str | None, list[int]] = defaultdict(list)
        for position, owner in enumerate(on if owners else ()):
            held[owner].append(position)
        return {owner: positions for owner, positions in held.items() if owner is not None}


class UnknownLoad:
    """A strategy's rules for a placed gNB that has no reading."""

    def estimate(self, route: Route) -> float | None:
        """What its published route says of its load. With None, it gets a share of what fills its replica."""
        return None

    def full_mbps(self, bundle: Bundle, pool: NFPool) -> float:
        """The load that fills a replica of the pool."""
        return pool.spec.replica.usable_mbps


def demand_of(snapshot: Snapshot, owners: Mapping[str, str], rules: UnknownLoad) -> Demand:
    """`owners` gives the replica that each placed gNB is on."""
    loads = {gnb: load.mbps for gnb, load in snapshot.readings.loads.items() if load.mbps is not None}
    estimates = _estimates(snapshot, loads, owners, rules) if len(loads) < len(snapshot.readings.loads) else {}
    loads |= estimates

    optional, by_area = optional_gnbs(snapshot), snapshot.bundle.policy.spec.by_area
    gnbs = sorted(_with_usable_tac(snapshot, loads) if by_area else loads)
    if by_area:
        members = _areas(snapshot, gnbs)
        names, areas = tuple(members), tuple(map(tuple, members.values()))
        loads_mbps = tuple(math.fsum(map(loads.__getitem__, area)) for area in areas)
        optional_units = [position for position, area in enumerate(areas) if optional.issuperset(area)]
    else:
        names, areas = tuple(gnbs), None
        loads_mbps = tuple(map(loads.__getitem__, gnbs))
        optional_units = [position for position, gnb in enumerate(gnbs if optional else ()) if gnb in optional]
    return Demand(
        names=names,
        areas=areas,
        loads_mbps=loads_mbps,
        optional_units=frozenset(optional_units),
        loads=loads,
        optional=optional,
        estimates=dict(sorted(estimates.items())),
        latencies=Latencies(snapshot),
        left_out=tuple(sorted(snapshot.readings.loads.keys() - gnbs))
        if len(gnbs) < len(snapshot.readings.loads)
        else (),
    )


def optional_gnbs(snapshot: Snapshot) -> frozenset[str]:
    """Those below highLoadMbps, unless they say otherwise themselves. An unknown load is required."""
    threshold = snapshot.bundle.policy.spec.high_load_mbps
    required, optional = _stated(snapshot.bundle)
    loads = snapshot.readings.loads.items() if threshold else ()
    light = {gnb for gnb, load in loads if load.mbps is not None and load.mbps < threshold}
    return optional | (light - required)


@per_bundle
def _listed(bundle: Bundle) -> dict[str, GNB]:
    return {gnb.id: gnb for group in bundle.groups.values() for gnb in group.spec.gnbs or ()}


@per_bundle
def _stated(bundle: Bundle) -> tuple[frozenset[str], frozenset[str]]:
    """The gNBs that say that they are required, and those that say that they are not."""
    stating = [gnb for group in bundle.groups.values() for gnb in group.spec.gnbs or () if gnb.required is not None]
    return frozenset(g.id for g in stating if g.required), frozenset(g.id for g in stating if not g.required)


def _estimates(
    snapshot: Snapshot, readings: Mapping[str, float], owners: Mapping[str, str], rules: UnknownLoad
) -> dict[str, float]:
    """For the gNBs with no reading: by the route, or else the replica, the stated load, or the mean of the others."""
    unread = snapshot.readings.loads.keys() - readings.keys()
    routed = (gnb for gnb in snapshot.routes if gnb in unread)
    estimates = {gnb: mbps for gnb in routed if (mbps := rules.estimate(snapshot.routes[gnb])) is not None}
    estimates |= _shares_of_full_replicas(snapshot, {**readings, **estimates} if estimates else readings, owners, rules)
    listed = _listed(snapshot.bundle)
    typical = math.fsum(readings.values()) / len(readings) if any(readings.values()) else None
    for gnb in unread - estimates.keys():
        stated = listed[gnb].load_mbps if gnb in listed else None
        if (estimate := typical if stated is None else stated) is not None:
            estimates[gnb] = estimate
    return estimates


def _areas(snapshot: Snapshot, gnbs: Iterable[str]) -> dict[str, list[str]]:
    members: dict[int, list[str]] = defaultdict(list)
    for gnb in gnbs:
        members[snapshot.gnbs.tacs[gnb]].append(gnb)
    return {snapshot.unit_of(area[0]): area for area in members.values()}


def _with_usable_tac(snapshot: Snapshot, gnbs: Iterable[str]) -> list[str]:
    tacs, widest = snapshot.gnbs.tacs, MAX_TAC if snapshot.bundle.policy.spec.steers_open5gs else math.inf
    return [gnb for gnb in gnbs if gnb in tacs and tacs[gnb] <= widest]


def _shares_of_full_replicas(
    snapshot: Snapshot, readings: Mapping[str, float], owners: Mapping[str, str], rules: UnknownLoad
) -> dict[str, float]:
    """A replica whose load is not all known counts as full up to its headroom: it takes no more, and loses none."""
    unread = {gnb: name for gnb, name in owners.items() if gnb not in readings}
    if not unread:
        return {}
    read: dict[str, float] = defaultdict(float)
    for gnb, name in owners.items():
        read[name] += readings.get(gnb, 0.0)

    bundle, sharers, shares = snapshot.bundle, Counter(unread.values()), {}
    for replica in snapshot.replicas:
        pool = bundle.pools.get(replica.pool)
        limits = [limit for limit in (replica.usable_mbps, pool and rules.full_mbps(bundle, pool)) if limit]
        if limits and replica.name in sharers:
            full = min(limits) * (1 - bundle.policy.spec.headroom_percent / 100)
            shares[replica.name] = max(full - read[replica.name], full * _LEAST_SHARE) / sharers[replica.name]
    return {gnb: shares[name] for gnb, name in unread.items() if name in shares}
