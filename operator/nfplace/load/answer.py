"""What one query said."""

import math
import re
from collections.abc import Mapping
from dataclasses import dataclass, field
from typing import Any

from nfplace.api.fields import MAX_ID_LENGTH, MAX_MBPS
from nfplace.api.gnb_group import MAX_TAC, PrometheusSource

_TAC = re.compile(r"0x([0-9a-fA-F]{1,6})|([0-9]{1,8})")


@dataclass(frozen=True, kw_only=True)
class Answer:
    """With `failure`, nothing else is set. With `partial`, a value may be too low and a series may be missing."""

    mbps: Mapping[str, float] = field(default_factory=dict)
    unusable: Mapping[str, str] = field(default_factory=dict)  # gNB -> what is wrong with its sample
    tacs: Mapping[str, int] = field(default_factory=dict)
    failure: str | None = None
    partial: str | None = None


def parse_answer(body: Any, source: PrometheusSource, now: float) -> Answer:
    """Read the JSON of /api/v1/query. A bad sample spoils its own gNB only."""
    try:
        if body["status"] != "success":
            return Answer(failure=f"Prometheus said: {str(body['error'])[:300]}")
        kind, result = body["data"]["resultType"], body["data"]["result"]
        if kind not in ("vector", "matrix"):
            return Answer(failure=f"the query gives a {str(kind)[:20]}; it must give one series for each gNB")
        return _samples(result, body.get("warnings") or [], source, now)
    except (AttributeError, LookupError, TypeError, ValueError):
        return Answer(failure="the answer is not that of a Prometheus query API; check the URL")


def _samples(result: Any, warnings: list[str], source: PrometheusSource, now: float) -> Answer:
    mbps: dict[str, float] = {}
    unusable: dict[str, str] = {}
    tacs: dict[str, int] = {}
    nameless, max_age = 0, source.max_age.seconds
    for series in result:
        gnb = series["metric"].get(source.id_label)
        if not isinstance(gnb, str) or not 0 < len(gnb) <= MAX_ID_LENGTH:
            nameless += 1
            continue
        if source.tac_label and (tac := _TAC.fullmatch(series["metric"].get(source.tac_label, ""))):
            tacs[gnb] = int(tac[1], 16) if tac[1] else int(tac[2])
        # A range selector gives the samples' own times, where an instant query gives only the time of the query.
        taken_at, text = series["values"][-1] if series.get("values") else series.get("value") or (now, "NaN")
        value = float(text)
        if gnb in mbps or gnb in unusable:
            mbps.pop(gnb, None)
            unusable[gnb] = f"several series; aggregate with sum by ({source.id_label})"
        elif math.isnan(value) or value > MAX_MBPS:
            unusable[gnb] = "NaN or infinite"
        elif value < 0:
            unusable[gnb] = "negative"
        elif now - taken_at > max_age:
            unusable[gnb] = f"older than {source.max_age}"
        else:
            mbps[gnb] = abs(value)  # -0

    no_label = f"series lack a usable label {source.id_label}; set idLabel, or keep that label in the query"
    if nameless and not (mbps or unusable):
        return Answer(failure=f"all {no_label}")
    partial = f"some {no_label}" if nameless else None
    return Answer(
        mbps=mbps,
        unusable=unusable,
        tacs={gnb: tac for gnb, tac in tacs.items() if tac <= MAX_TAC},
        partial=f"Prometheus warned: {str(warnings[0])[:300]}" if warnings else partial,
    )
