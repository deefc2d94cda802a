"""The table, and which replica it gives a new session."""

import hashlib
from bisect import bisect
from collections.abc import Iterator, Mapping, Sequence
from itertools import accumulate, chain
from statistics import fmean
from typing import Literal, NamedTuple

from nfplace.api.base import Json
from nfplace.router.cells import CELL_BITS, Cell
from nfplace.router.index import Index

ChosenBy = Literal["gnb", "tac", "any", "reference"]
NOBODY: frozenset[str] = frozenset()
_MOST_CACHED_GROUPS = 4096


class Replica(NamedTuple):
    """One SMF, with its own UPF."""

    name: str
    url: str
    tag: str  # tells it from an earlier replica of the same name, whose references it may use again
    server_name: str | None
    capacity_mbps: float | None
    draining: bool
    shedding: bool
    ready: bool


class Reanchoring(NamedTuple):
    """The table's `reanchor`."""

    dnns: frozenset[int]  # their checksums
    amfs: tuple[str, ...]
    min_age_seconds: float
    commands_per_second: float


class _Group:
    """Replicas among which sessions are spread by capacity."""

    def __init__(self, replicas: Sequence[Replica], usual_capacity: float) -> None:
        self.replicas = sorted(replicas)  # by name, so that the order of the table changes no choice
        self._bounds = list(accumulate(replica.capacity_mbps or usual_capacity for replica in self.replicas))

    def starting_at(self, draw: int) -> Iterator[Replica]:
        """Yield each replica once, beginning with the one that a number of 32 bits falls on."""
        if count := len(self.replicas):
            first = bisect(self._bounds, draw / 2**32 * self._bounds[-1])
            for step in range(count):
                yield self.replicas[(first + step) % count]


class Table:
    """One whole table, which never changes."""

    def __init__(
        self,
        replicas: Sequence[Replica],
        by_gnb: Mapping[int, Index],
        by_tac: Index,
        *,
        generation: int,
        digest: str,
        nf_profile: Json,
        reanchoring: Reanchoring | None,
        seal_with: str | None,
    ) -> None:
        """`by_gnb` has an index for each length of gNB ID. No index lists a draining replica."""
        self.replicas, self.generation, self.digest = replicas, generation, digest
        self.nf_profile, self.reanchoring, self.seal_with = nf_profile, reanchoring, seal_with
        self.by_tag = {replica.tag: replica for replica in replicas}
        self.unready = frozenset(replica.tag for replica in replicas if not replica.ready)
        self.giving_up = frozenset(replica.tag for replica in replicas if replica.draining or replica.shedding)
        self._by_gnb = [(CELL_BITS - bits, by_gnb[bits]) for bits in sorted(by_gnb, reverse=True)]
        self._by_tac = by_tac
        self._usual_capacity = fmean([replica.capacity_mbps for replica in replicas if replica.capacity_mbps] or [1])
        self._groups: dict[frozenset[str], dict[int | None, _Group]] = {}

    def owner(self, cell: Cell) -> Replica | None:
        """Return the replica that lists the cell's gNB. Among IDs of several lengths, the longest match wins."""
        if cell.identity is not None:
            for shift, index in self._by_gnb:
                if positions := index.positions(cell.identity >> shift):
                    return self.replicas[positions[0]]
        return None

    def homes(self, cell: Cell) -> Sequence[Replica]:
        """Return the replicas that a cell belongs to: that of its gNB, or else those of its TAC."""
        if owner := self.owner(cell):
            return [owner]
        return () if cell.tac is None else self._group(cell.tac, NOBODY).replicas

    def available(self, avoided: frozenset[str]) -> Sequence[Replica]:
        """Return the replicas that are not draining, and whose tags are not among those."""
        return self._group(None, avoided).replicas

    def choices(self, cell: Cell, ue: str, avoided: frozenset[str] = NOBODY) -> Iterator[tuple[Replica, ChosenBy]]:
        """Yield the replicas for a new session, the best first. The same UE gets the same order from every router.

        An avoided replica comes only where it is the first choice of its kind, so that the caller can probe it. The
        work to find the first other one does not depend on how many are avoided.
        """
        tried = set()
        if owner := self.owner(cell):
            tried.add(owner.tag)
            yield owner, "gnb"
        # With two draws, a replica's failure moves only its own UEs, and spreads them over all the others.
        first_draw, second_draw = divmod(int.from_bytes(hashlib.blake2b(ue.encode(), digest_size=8).digest()), 2**32)
        for tac in dict.fromkeys((cell.tac, None)):
            usual = next(self._group(tac, NOBODY).starting_at(first_draw), None)
            for replica in chain([usual] if usual else (), self._group(tac, avoided).starting_at(second_draw)):
                if replica.tag not in tried:
                    tried.add(replica.tag)
                    yield replica, "any" if tac is None else "tac"

    def _group(self, tac: int | None, avoided: frozenset[str]) -> _Group:
        """Return the replicas of a TAC, or of the whole table, that take new sessions and are not avoided."""
        if avoided not in self._groups:
            self._groups = {key: self._groups.get(key, {}) for key in (NOBODY, self.unready, avoided)}
        groups = self._groups[avoided]
        if tac not in groups:
            if len(groups) > _MOST_CACHED_GROUPS:
                groups.clear()
            listed = self.replicas if tac is None else map(self.replicas.__getitem__, self._by_tac.positions(tac))
            members = [replica for replica in listed if not replica.draining and replica.tag not in avoided]
            groups[tac] = _Group(members, self._usual_capacity)
        return groups[tac]
