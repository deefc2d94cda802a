"""Ask Prometheus for handovers. Where it gives no usable answer, they stay as they were last known."""

import asyncio
import math
from collections import defaultdict
from collections.abc import Mapping, Set
from typing import Any, NamedTuple

from nfplace.api.mobility import MAX_PER_HOUR, HandoverQuery
from nfplace.load.answer import why_partial
from nfplace.load.prometheus import query
from nfplace.load.source import LoadProblem
from nfplace.remote.client import Remote, RemoteError
from nfplace.wording import some

PerHour = Mapping[tuple[str, str], float]  # by the gNB that users leave and the one that they arrive at


class HandoverReading(NamedTuple):
    """What is known of a group's handovers, and what went wrong with the latest query."""

    per_hour: PerHour
    problem: LoadProblem | None = None


def read_handovers(
    remote: Remote, sources: Mapping[str, HandoverQuery], last: Mapping[str, PerHour], gnbs: Set[str]
) -> dict[str, HandoverReading]:
    """Read each group's handovers, all at once. Pairs that are not both among `gnbs` are left out."""

    async def read(group: str, source: HandoverQuery) -> HandoverReading:
        try:
            per_hour, reason, message = _parse(await query(remote, source, source.query), source, last[group], gnbs)
        except RemoteError as error:
            per_hour, reason, message = last[group], "QueryFailed", str(error)
        except (AttributeError, LookupError, TypeError, ValueError):
            per_hour, reason = last[group], "QueryFailed"
            message = "the answer is not that of a Prometheus query API; check the URL"
        return HandoverReading(per_hour, LoadProblem(reason, f"{group}: handovers: {message}") if reason else None)

    async def read_all() -> list[HandoverReading]:
        return await asyncio.gather(*(read(group, source) for group, source in sources.items()))

    return dict(zip(sources, asyncio.run(read_all()), strict=True)) if sources else {}


def _parse(body: Any, source: HandoverQuery, last: PerHour, gnbs: Set[str]) -> tuple[PerHour, str, str]:
    """Return the handovers, and the reason and message of a problem, which are empty if there is none."""
    if body["status"] != "success":
        return last, "QueryFailed", f"Prometheus said: {str(body['error'])[:300]}"
    if (kind := body["data"]["resultType"]) != "vector":
        return last, "QueryFailed", f"the query gives a {str(kind)[:20]}; it must give a series for each pair of gNBs"

    sums: dict[tuple[str, str], float] = defaultdict(float)
    for series in body["data"]["result"]:
        pair = series["metric"].get(source.from_label), series["metric"].get(source.to_label)
        if pair[0] in gnbs and pair[1] in gnbs:
            value = float(series["value"][1])
            sums[pair] += value if 0 <= value <= MAX_PER_HOUR else math.nan
    if not sums:
        labels = f"{source.from_label} and {source.to_label}"
        strange = f"no series names two gNBs of the policy in its labels {labels}; check fromLabel and toLabel"
        return last, "NoData", strange if body["data"]["result"] else "the query gives no series"

    unusable = sorted(pair for pair, value in sums.items() if math.isnan(value))
    per_hour = sums | {pair: last.get(pair, 0.0) for pair in unusable}
    if partial := why_partial(body):  # a partial sum can only be too low
        higher = {pair: value for pair, value in last.items() if value > per_hour.get(pair, 0.0)}
        return {**per_hour, **higher}, "PartialAnswer", partial
    if unusable:
        return dict(per_hour), "GNBsUnknown", f"{some([f'{a} to {b}' for a, b in unusable])}: negative, NaN or infinite"
    return dict(per_hour), "", ""
