"""Read a replay's load from a file or from Prometheus, and match it with the policy's groups."""

import time
from collections.abc import Callable, Mapping
from dataclasses import replace
from pathlib import Path

import numpy as np

from nfplace.api.bundle import Bundle
from nfplace.api.problems import Problem
from nfplace.cli.output import print_stderr
from nfplace.errors import InputError
from nfplace.files.resources.manifests import Manifests
from nfplace.files.tables.table_format import TableFormat
from nfplace.files.traffic.trace import read_trace
from nfplace.load.trace import Trace, merged
from nfplace.replay.feed import Feed, usual_step
from nfplace.report.durations import format_duration
from nfplace.report.replay import iso_time
from nfplace.wording import counted, some

_HISTORY = "the history"


def recorded_in(path: Path, form: TableFormat) -> Trace:
    """Read the trace in a file, and tell the user how it was interpreted."""
    trace = read_trace(path, form)
    _print_summary(trace, str(path))
    return trace


def feed_from_trace(manifests: Manifests, bundle: Bundle, trace: Trace, source: str) -> Feed:
    """Build a replay's feed from a trace. gNBs that no group lists go to a group that discovers its gNBs."""
    discovering = [name for name, group in bundle.groups.items() if not group.spec.gnbs]
    if len(discovering) > 1 and bundle.topology:
        unclear = f"--trace cannot say which of {some(discovering)} a gNB is in, nor its site; list their gNBs"
        manifests.refuse(bundle.policy, [Problem(("spec", "gnbGroups"), unclear)])
    found = dict.fromkeys(trace.gnbs, discovering[0]) if discovering else {}
    return _feed(manifests, bundle, trace, found, source)


def feed_from_file(manifests: Manifests, bundle: Bundle, path: Path, form: TableFormat) -> Feed:
    """Read a trace file and build a replay's feed from it."""
    if _idle_groups(bundle) == bundle.groups.keys():
        form = replace(form, missing_cells_idle=True)
    return feed_from_trace(manifests, bundle, recorded_in(path, form), str(path))


def feed_from_history(
    manifests: Manifests,
    bundle: Bundle,
    url: str | None,
    times: tuple[float, float, float],
    progress: Callable[[float], None],
) -> Feed:
    """Build a replay's feed from Prometheus's history. `times` holds the start, the end and the step."""
    # Imported here, since the HTTP client takes longer to import than most plans to solve.
    from nfplace.load.history import read_history
    from nfplace.remote.client import Remote, Servers

    def read_secret(name: str) -> Mapping[str, bytes]:
        from nfplace.cluster import client, secrets

        cluster = client.Cluster.connect()
        return secrets.read_secret(cluster, bundle.policy.metadata.namespace or cluster.namespace, name)

    sources = bundle.load_sources
    if not sources:
        raise InputError("--last: no group of the policy has load.prometheus; give one a query, or use --trace")
    remote = Remote(Servers(url), read_secret)
    traces = read_history(remote, sources, *times, progress, gnb_at=bundle.gnb_at, pause=_wait_for_server)
    found: dict[str, str] = {}
    for name, trace in traces.items():
        listed = [gnb.id for gnb in bundle.groups[name].spec.gnbs or ()]
        traces[name] = trace.of([gnb for gnb in listed if gnb in trace.gnbs]) if listed else trace
        found = dict.fromkeys(traces[name].gnbs, name) | found
    _print_summary(whole := merged(list(traces.values())), _HISTORY)
    return _feed(manifests, bundle, whole, found, _HISTORY)


def _wait_for_server(seconds: float) -> None:
    print_stderr(f"The server is busy; asking again in {format_duration(seconds)}.")
    time.sleep(seconds)


def _print_summary(trace: Trace, source: str) -> None:
    """Print a summary of the trace, in which the user can spot a wrong unit or column."""
    if len(trace.times) < 2 and not trace.period:
        raise InputError(f"{source}: a replay needs at least two times; for one, use `nfplace plan --load`")
    totals, first, last = np.nansum(trace.mbps, axis=1), iso_time(trace.times[0]), iso_time(trace.times[-1])
    gnbs, step = f"{counted(len(trace.gnbs), 'gNB')} ({some(trace.gnbs, 3)})", usual_step(trace)
    steps = f"{counted(len(trace.times), 'step')} of {format_duration(step)}"
    print_stderr(f"Read {source}: {gnbs}, {steps}, from {first} to {last}.")
    if trace.summary:
        print_stderr(f"  Columns: {trace.summary.columns}. Unit: {trace.summary.unit}.")
    peaks = np.nan_to_num(np.fmax.reduce(trace.mbps))
    print_stderr(
        f"  Peak: {totals.max():,.6g} Mbps in all, at {iso_time(trace.times[totals.argmax()])}; "
        f"{peaks.max():,.6g} Mbps for one gNB, {trace.gnbs[peaks.argmax()]}."
    )
    for warning in trace.summary.warnings if trace.summary else ():
        print_stderr(f"warning: {source}: {warning}")


def _feed(manifests: Manifests, bundle: Bundle, trace: Trace, found: Mapping[str, str], source: str) -> Feed:
    groups = {**found} | {gnb.id: name for name, group in bundle.groups.items() for gnb in group.spec.gnbs or ()}
    if groups.keys().isdisjoint(trace.gnbs):
        raise InputError(f"{source}: it has none of the policy's gNBs, such as {some(list(groups), 3)}")
    if unlisted := [gnb for gnb in trace.gnbs if gnb not in groups]:
        print_stderr(f"warning: {source}: no group lists {some(unlisted)}; their load is not used")

    idle = _idle_groups(bundle)
    trace = trace.with_idle_cells([gnb for gnb, name in groups.items() if name in idle])
    steady = _stated_loads(manifests, bundle, frozenset(trace.gnbs), source)
    constant = Trace(trace.times, tuple(steady), np.tile(list(steady.values()), (len(trace.times), 1)))
    whole = merged([trace, constant]).of(sorted(groups))
    return Feed(bundle, whole, groups, {**whole.tacs, **bundle.listed_tacs()})


def _idle_groups(bundle: Bundle) -> set[str]:
    """Return the groups for which a missing sample means no traffic."""
    return {name for name, g in bundle.groups.items() if g.spec.load and g.spec.load.prometheus.missing_as_zero}


def _stated_loads(manifests: Manifests, bundle: Bundle, recorded: frozenset[str], source: str) -> dict[str, float]:
    """Return a constant load for each listed gNB that the trace lacks."""
    loads, assumed = {}, []
    for group in bundle.groups.values():
        problems = []
        for position, gnb in enumerate(group.spec.gnbs or ()):
            if gnb.id in recorded:
                continue
            query = group.spec.load and group.spec.load.prometheus
            if query and (query.missing_as_zero or (source == _HISTORY and query.replica_label)):
                loads[gnb.id] = 0.0
            elif gnb.load_mbps is not None:
                loads[gnb.id] = gnb.load_mbps
                assumed.append(gnb.id)
            else:
                message = f"{source} has no load for {gnb.id}; give it a loadMbps, or take it out"
                problems.append(Problem(("spec", "gnbs", position), message))
        manifests.refuse(group, problems)
    if assumed:
        print_stderr(f"warning: {source} has no load for {some(assumed)}; loadMbps is used throughout")
    return loads
