"""The outcome of a replay: its JSON form, whose keys are a public contract, and its table."""

from collections.abc import Iterator, Sequence
from datetime import UTC, datetime

import numpy as np
from rich.console import Group, RenderableType

from nfplace.api.base import Json
from nfplace.replay.comparison import Comparison, Run
from nfplace.replay.meter import Reading
from nfplace.report.text import plain, table
from nfplace.wording import counted

_SERIES = {
    "costPerHour": "cost_per_hour",
    "powerWatts": "power_watts",
    "moves": "moves",
    "unservedMbps": "unserved_mbps",
    "aboveCapacityMbps": "above_capacity_mbps",
}
_TOTALS = ("cost", "savingPercent", "energyKwh", "replicaHours", "moves", "unservedMbpsHours", "aboveCapacityMbpsHours")


def iso_time(seconds: float) -> str:
    """In UTC."""
    return datetime.fromtimestamp(seconds, UTC).isoformat().replace("+00:00", "Z")


def replay_document(comparison: Comparison) -> Json:
    """What `nfplace replay` prints, once all steps are taken."""
    feed = comparison.feed
    hours = np.subtract(feed.ends, feed.trace.times) / 3600
    runs = [_run(run, comparison.readings[run.entrant], hours.tolist()) for run in comparison.runs]
    always_on = next(run["cost"] for run in runs if run["kind"] == "AlwaysOn")
    for run in runs:
        run["savingPercent"] = round(100 * (1 - run["cost"] / always_on), 2) if always_on else None
    return {
        "policy": feed.bundle.policy.name,
        "strategy": feed.bundle.policy.spec.strategy,
        "from": iso_time(feed.trace.times[0]),
        "to": iso_time(feed.ends[-1]),
        "hours": round(float(hours.sum()), 6),
        "steps": len(hours),
        "shortSteps": comparison.short_steps,
        "gnbs": len(feed.trace.gnbs),
        "summary": _summary(runs, float(hours.sum()), float(hours @ comparison.load_mbps)),
        "notes": list(_notes(comparison)),
        "runs": runs,
        "times": list(map(iso_time, feed.trace.times)),
        "loadMbps": _tidy(comparison.load_mbps),
    }


def replay_view(replay: Json) -> RenderableType:
    """The document, for a terminal."""
    rows = table(
        "Run", ">Cost", ">Saving", ">kWh", ">Replica-h", ">Moves", ">Unserved Mbps-h", ">Above capacity Mbps-h"
    )
    for run in replay["runs"]:
        rows.add_row(
            plain(run["name"], "bold" if run["kind"] == "Policy" else ""),
            f"{run['cost']:,.2f}",
            "" if run["savingPercent"] is None else f"{run['savingPercent']:.1f}%",
            *(f"{run[key]:,.1f}" for key in ("energyKwh", "replicaHours")),
            f"{run['moves']:,}",
            *(f"{run[key]:,.1f}" for key in ("unservedMbpsHours", "aboveCapacityMbpsHours")),
        )
    legend = [f"{run['name']}: {run['description']}." for run in replay["runs"][1:]]
    return Group(plain(replay["summary"], "bold"), "", rows, "", *map(plain, legend + replay["notes"]))


def replay_rows(replay: Json) -> Iterator[Sequence[object]]:
    """The totals, for a spreadsheet."""
    yield ("name", "kind", *_TOTALS)
    yield from ([run[key] for key in ("name", "kind", *_TOTALS)] for run in replay["runs"])


def _run(run: Run, readings: list[Reading], hours: list[float]) -> Json:
    series = {key: [getattr(reading, name) for reading in readings] for key, name in _SERIES.items()}
    replicas = {pool: [reading.replicas[pool] for reading in readings] for pool in readings[0].replicas}

    def total(values: list[float], unit: float = 1) -> float:
        return round(float(np.dot(values, hours)) / unit, 6)

    return {
        "name": run.name,
        "kind": run.kind,
        "description": run.description,
        "cost": total(series["costPerHour"]),
        "savingPercent": None,
        "energyKwh": total(series["powerWatts"], 1000),
        "replicaHours": total([sum(reading.replicas.values()) for reading in readings]),
        "moves": sum(series["moves"]),
        "unservedMbpsHours": total(series["unservedMbps"]),
        "aboveCapacityMbpsHours": total(series["aboveCapacityMbps"]),
        "series": {key: _tidy(values) for key, values in series.items()}
        | {"replicas": {pool: _tidy(values) for pool, values in replicas.items()}},
    }


def _tidy(values: Sequence[float]) -> list[float]:
    return [round(value, 6) for value in values]


def _summary(runs: list[Json], hours: float, mbps_hours: float) -> str:
    own, always_on = runs[0], next(run for run in runs if run["kind"] == "AlwaysOn")
    # Pools with no prices still differ in what they draw.
    key, verb, unit = ("cost", "cost", "") if always_on["cost"] else ("energyKwh", "drawn", " kWh")
    sentence = f"Over {hours:,.4g} hours, {own['name']} would have {verb} {own[key]:,.2f}{unit}"
    if always_on[key]:
        saving = 1 - own[key] / always_on[key]
        sentence += (
            f", {abs(saving):.0%} {'more' if saving < 0 else 'less'} than always-on at {always_on[key]:,.2f}{unit}"
        )
    if lost := own["unservedMbpsHours"] + own["aboveCapacityMbpsHours"]:
        share = f"{lost / mbps_hours:.2%}" if lost >= mbps_hours / 10_000 else "under 0.01%"
        sentence += f", with {share} of the load unserved or above capacity"
    return sentence + "."


def _notes(comparison: Comparison) -> Iterator[str]:
    feed = comparison.feed
    spec, steps = feed.bundle.policy.spec, len(feed.ends)
    yield (
        f"Each sample holds until the next. A change is read within {spec.interval}, a pod takes "
        f"{comparison.assumed.start_seconds:g}s to start, and the nodes have room."
    )
    if holes := sum(start - end for start, end in zip(feed.trace.times[1:], feed.ends, strict=False)):
        yield f"The recording has holes of {holes / 3600:,.1f} hours in all, which are not counted."
    if unknown := comparison.unknown_steps:
        yield (
            f"In {unknown:,} of {counted(steps, 'step')} some load is unknown, so nothing is scaled in. "
            "If no sample means no traffic, set the group's missingAsZero."
        )
    if short := comparison.short_steps:
        yield f"In {short:,} of {counted(steps, 'step')} a required gNB is unserved."
    if spec.strategy == "VRAN":
        yield "There is no HPA to compare with, since an HPA chooses no split."
