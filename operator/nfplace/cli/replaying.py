"""Run `nfplace replay` once its options have been read."""

import json
import math
from dataclasses import replace
from typing import TextIO, get_args

from nfplace.api.bundle import Bundle
from nfplace.api.policy import Forecast, Scheme
from nfplace.api.problems import suggestion
from nfplace.api.units import Duration
from nfplace.cli.output import progress_bar
from nfplace.cli.stopwatch import Stopwatch
from nfplace.cli.workers import other_runs_in_parallel
from nfplace.errors import InputError
from nfplace.planning.collector import collect_rarely
from nfplace.planning.strategies import strategy_of
from nfplace.planning.strategy import Search
from nfplace.replay.comparison import Assumptions, Comparison
from nfplace.replay.feed import Feed
from nfplace.replay.variants import with_settings
from nfplace.report.documents import plan_document
from nfplace.report.durations import format_duration
from nfplace.report.replay import iso_time


def compare(feed: Feed, search: Search, assumed: Assumptions, plan_lines: TextIO | None) -> Comparison:
    """Play every run, and write the policy's plan of each step."""
    stopwatch = Stopwatch()
    comparison = Comparison(feed, replace(search, timed=stopwatch.running), assumed)
    collect_rarely()
    with progress_bar("Replaying") as advance, other_runs_in_parallel(comparison):
        for done, moment in enumerate(comparison.steps(), start=1):
            advance(done / len(feed.ends))
            if plan_lines:
                document = plan_document(comparison.policy.plan, stopwatch.lap())
                plan_lines.write(json.dumps({"time": iso_time(moment.start)} | document) + "\n")
    return comparison


def require_known(bundle: Bundle, assumed: Assumptions) -> None:
    """Raise InputError for a --scheme or --standard-pool that does not fit the policy."""
    if assumed.schemes and not strategy_of(bundle.policy).has_weights:
        raise InputError(f"--scheme: the {bundle.policy.spec.strategy} strategy has no weights")
    for name in assumed.schemes:
        if name not in get_args(Scheme):
            raise InputError(f"--scheme: got {name!r}; {suggestion(name, get_args(Scheme))}")
    if assumed.standard_pool not in (None, *bundle.pools):
        raise InputError(
            f"--standard-pool: got {assumed.standard_pool!r}; {suggestion(assumed.standard_pool or '', bundle.pools)}"
        )


def with_forecast(bundle: Bundle, start_seconds: float, move_seconds: float, *, asked: bool) -> Bundle:
    """Add the forecast that --forecast asks for, or extend the policy's own by the time that a move takes.

    A policy that sets `forecast.ahead` itself keeps it, unless --forecast is given.
    """
    own = bundle.policy.spec.forecast
    if not (asked if own is None else move_seconds and (asked or "ahead" not in own.model_fields_set)):
        return bundle
    proving = max(pool.spec.min_ready.seconds for pool in bundle.pools.values())
    # Under a steady rise, a replica that gives up gNBs lags by the time that their sessions take to leave.
    ahead = math.ceil(start_seconds + proving + bundle.policy.spec.interval.seconds + move_seconds)
    if own and own.ahead.seconds >= ahead:
        return bundle
    if ahead >= (period := (own or Forecast()).period).seconds:
        problem = f"--forecast: --start-time, the interval and the time of a move must add up to less than {period}"
        hint = (
            f"; a move takes {format_duration(move_seconds)}, and less if sessions go idle (--idle-every, --never-idle)"
        )
        raise InputError(problem + hint if move_seconds > start_seconds else problem)
    longer = (own or Forecast()).model_copy(update={"ahead": Duration(f"{ahead}s")})
    return with_settings(bundle, forecast=longer)
