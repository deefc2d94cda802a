"""Fold the latest answers into what is known of each gNB's load."""

from collections import defaultdict
from collections.abc import Iterator, Mapping, Set
from dataclasses import dataclass, field
from typing import NamedTuple

from nfplace.api import GNBGroup
from nfplace.api.gnb_group import PrometheusSource
from nfplace.load.answer import Answer
from nfplace.planning.snapshot import Load
from nfplace.wording import some

_NO_SERIES = "no series"


class _Record(NamedTuple):
    group: str | None  # None: it was found on a replica after a restart, and no query has named it since
    mbps: float | None = None
    fresh: bool = False
    absent_for: float | None = None  # seconds of answers that have other gNBs and not this one


_UNHEARD_OF = _Record(None)


@dataclass(frozen=True)
class LoadProblem:
    """Why some load is unknown. The text stays the same for as long as the cause does."""

    reason: str
    message: str


@dataclass(frozen=True)
class Ledger:
    """The last reading of each gNB, and what went wrong with the latest."""

    records: Mapping[str, _Record] = field(default_factory=dict)
    problems: tuple[LoadProblem, ...] = ()
    dropped: frozenset[str] = frozenset()  # no longer gNBs of the policy, though still on a replica
    read_at: float = 0.0

    def loads(self) -> dict[str, Load]:
        return {gnb: Load(record.mbps, record.fresh) for gnb, record in self.records.items()}

    def groups(self) -> dict[str, str]:
        """The group of each gNB, where it is known."""
        return {gnb: record.group for gnb, record in self.records.items() if record.group}

    def strangers(self, placed: Set[str]) -> Set[str]:
        """The placed gNBs that it has never heard of: an earlier process placed them."""
        return placed - self.records.keys() - self.dropped


def updated(
    ledger: Ledger, groups: Mapping[str, GNBGroup], answers: Mapping[str, Answer], placed: Set[str], now: float
) -> Ledger:
    """`answers` has one for each group with a load source. A group that lists a gNB takes it from any that finds it."""
    earlier = dict.fromkeys(ledger.strangers(placed), _UNHEARD_OF) | dict(ledger.records)
    records: dict[str, _Record] = {}
    troubled: dict[tuple[str | None, str], list[str]] = defaultdict(list)

    def read(gnb: str, name: str, source: PrometheusSource) -> None:
        last, answer = earlier.get(gnb, _UNHEARD_OF).mbps, answers[name]
        mbps, fresh = answer.mbps.get(gnb), not (answer.failure or answer.partial)
        if answer.unheard and gnb in answer.unheard and fresh:
            troubled[name, answer.unheard[gnb]].append(gnb)
            fresh = False
        idle = source.missing_as_zero or answer.unheard is not None
        if mbps is None and fresh and idle and gnb not in answer.unusable:
            mbps = 0.0
        if mbps is None:
            records[gnb] = _Record(name, last, False)
            if gnb in answer.unusable or (fresh and not _is_empty(answer)):
                troubled[name, answer.unusable.get(gnb, _NO_SERIES)].append(gnb)
        else:  # a partial sum can only be too low
            records[gnb] = _Record(name, mbps if fresh else max(mbps, last or 0.0), fresh)

    discovering = {}
    for name, group in groups.items():
        source = group.spec.load.prometheus if group.spec.load else None
        if source and not group.spec.gnbs:
            discovering[name] = source
        for gnb in group.spec.gnbs or ():
            if source:
                read(gnb.id, name, source)
            else:
                records[gnb.id] = _Record(name, gnb.load_mbps, gnb.load_mbps is not None)
                if gnb.load_mbps is None:
                    troubled[name, "no loadMbps"].append(gnb.id)

    for name, source in discovering.items():
        if _is_faultless(answers[name]) and records.keys().isdisjoint(answers[name].mbps):  # as nearly always
            records |= {gnb: _Record(name, mbps, True) for gnb, mbps in answers[name].mbps.items()}
            continue
        for found in (*answers[name].mbps, *answers[name].unusable):
            if (first := records.get(found)) is None:
                read(found, name, source)
            elif first.group in discovering:
                larger = max(filter(None, (first.mbps, answers[name].mbps.get(found))), default=first.mbps)
                records[found] = _Record(first.group, larger)
                troubled[name, f"also in group {first.group}"].append(found)

    for absent in earlier.keys() - records.keys():
        record = earlier[absent]
        # A gNB of unknown origin may belong to any group that discovers.
        homes = {name: source for name, source in discovering.items() if record.group in (None, name)}
        if not homes:
            continue
        absent_for = record.absent_for  # a bad answer pauses this clock
        if all(_proves_absence(answers[name], absent) for name in homes):
            absent_for = 0.0 if absent_for is None else absent_for + now - ledger.read_at
            if absent_for >= max(source.forget_after.seconds for source in homes.values()):
                continue
        # Of several homes, the least sure one speaks for it.
        name = min(homes, key=lambda name: (_proves_absence(answers[name], absent), homes[name].missing_as_zero))
        read(absent, name, homes[name])
        records[absent] = _Record(record.group, records[absent].mbps, records[absent].fresh, absent_for)

    return Ledger(records, tuple(_problems(groups, answers, troubled)), frozenset(placed - records.keys()), now)


def _is_faultless(answer: Answer) -> bool:
    return not (answer.failure or answer.partial or answer.unusable or answer.unheard)


def _is_empty(answer: Answer) -> bool:
    return not (answer.mbps or answer.unusable or answer.shares)


def _proves_absence(answer: Answer, gnb: str) -> bool:
    return not (answer.failure or answer.partial or _is_empty(answer) or gnb in (answer.unheard or ()))


def _problems(
    groups: Mapping[str, GNBGroup], answers: Mapping[str, Answer], troubled: Mapping[tuple[str | None, str], list[str]]
) -> Iterator[LoadProblem]:
    for name, answer in answers.items():
        load = groups[name].spec.load
        if answer.failure:
            yield LoadProblem("QueryFailed", f"{name}: {answer.failure}")
        elif answer.partial:
            yield LoadProblem("PartialAnswer", f"{name}: {answer.partial}")
        elif _is_empty(answer) and answer.unheard is None and not (load and load.prometheus.missing_as_zero):
            yield LoadProblem("NoData", f"{name}: the query gives no series")
    for (group, trouble), gnbs in sorted(troubled.items()):
        yield LoadProblem("GNBsUnknown", f"{group}: {some(sorted(gnbs))}: {trouble}")
