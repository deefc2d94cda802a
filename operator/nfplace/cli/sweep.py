"""Implement `nfplace sweep`."""

from collections.abc import Iterator, Sequence
from typing import TYPE_CHECKING

import typer

from nfplace.cli import options
from nfplace.cli.output import FormatOption, OutputFormat, print_stderr, show
from nfplace.cli.plan import LoadTable
from nfplace.cli.table_options import LOADS, table_options
from nfplace.errors import InputError
from nfplace.files.tables.table_format import TableFormat

if TYPE_CHECKING:
    from nfplace.api.base import Json


@table_options(LOADS)
def sweep(
    paths: options.Paths,
    policy: options.Policy = None,
    load: LoadTable = None,
    method: options.Method = "bnb-sa",
    time_limit: options.TimeLimit = 10.0,
    output: FormatOption = OutputFormat.TABLE,
    *,
    form: TableFormat,
) -> None:
    """Print a Latency policy's delay for each number of sites, and the best number. Needs no cluster."""
    from nfplace.cli.what_if import snapshot_of
    from nfplace.planning.strategies import names_of, strategy_of

    manifests = options.manifests_at(paths)
    bundle = manifests.bundle(manifests.policy(policy))
    if (own := strategy_of(bundle.policy).sweep) is None:
        able, strategy = names_of(lambda strategy: strategy.sweep), bundle.policy.spec.strategy
        raise InputError(f"sweep is for the {able} strategy, and that of {bundle.policy.name} is {strategy}")
    if not any(pool.spec.most_replicas for pool in bundle.pools.values()):
        raise InputError(f"no pool of {bundle.policy.name} may run a replica; raise a replicas.max")
    options.require_method(method, bundle.policy)

    document = own.document(snapshot_of(manifests, bundle, load, form, None), method, time_limit)
    show(document, output, lambda: own.view(document), _rows)
    if document["curve"][document["bestCount"] - 1]["status"] == "Short":
        print_stderr("no number of sites serves every required gNB; `nfplace plan` says why")
        raise typer.Exit(1)


def _rows(document: "Json") -> Iterator[Sequence[object]]:
    yield list(document["curve"][0])
    for point in document["curve"]:
        yield list((point | {"sites": " ".join(point["sites"])}).values())
