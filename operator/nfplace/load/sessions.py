"""Ask Prometheus whether draining replicas still have work."""

import asyncio
import re
from collections.abc import Mapping
from typing import Any

from nfplace.api.placeholders import expand
from nfplace.api.policy import DrainQuery
from nfplace.load.answer import why_partial
from nfplace.load.prometheus import query
from nfplace.remote.client import Remote, RemoteError


def still_busy(remote: Remote, source: DrainQuery, replicas: Mapping[str, Mapping[str, str]]) -> frozenset[str]:
    """Return the replicas that have work or give no clear answer. `replicas` has each one's placeholder values."""

    async def is_idle(values: Mapping[str, str]) -> bool:
        try:
            return _all_zero(await query(remote, source, expand(source.query, _quoted(values))))
        except (RemoteError, LookupError, TypeError, ValueError):
            return False

    async def ask_all() -> list[bool]:
        return await asyncio.gather(*map(is_idle, replicas.values()))

    return frozenset(name for name, idle in zip(replicas, asyncio.run(ask_all()), strict=True) if not idle)


def _quoted(values: Mapping[str, str]) -> dict[str, str]:
    """Escape the values, so that no value can end the PromQL string that it stands in."""
    return {key: re.sub(r"""["'`\\\n]""", lambda c: f"\\x{ord(c[0]):02x}", value) for key, value in values.items()}


def _all_zero(body: Any) -> bool:
    data = body["data"]
    samples = [data["result"]] if data["resultType"] == "scalar" else [series["value"] for series in data["result"]]
    return bool(samples) and not why_partial(body) and all(float(value) == 0 for _, value in samples)
