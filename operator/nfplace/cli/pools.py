"""Implement `nfplace pools import`."""

import math
from pathlib import Path
from typing import Annotated

import typer

from nfplace.cli.importing import mbps_above_zero, require_valid
from nfplace.cli.output import print_stderr, show_yaml
from nfplace.cli.table_options import FILE, table_options
from nfplace.files.imports.assumptions import MBPS_PER_VCPU, Period
from nfplace.files.tables.table_format import TableFormat

app = typer.Typer(no_args_is_help=True, help="Make NFPool resources.")


def _watts(value: tuple[float, float] | None) -> tuple[float, float] | None:
    if value and not 0 <= value[0] <= value[1] < math.inf:
        raise typer.BadParameter("expected the watts when idle and then at full load, such as 1 4")
    return value


File = Annotated[Path, typer.Argument(metavar="FILE", help="A price table, or - for standard input.")]
Region = Annotated[str | None, typer.Option(metavar="NAME", help="The region. Default: the first in the alphabet.")]
MachineTypes = Annotated[
    list[str] | None,
    typer.Option(metavar="PATTERN", help="Such as 'n2-standard-*'. Repeatable. Default: the cheapest of each size."),
]
PriceColumn = Annotated[str | None, typer.Option(metavar="HEADING", help="Default: the list price by the hour.")]
PricePer = Annotated[Period | None, typer.Option(help="What a price pays for, if its heading does not say.")]
Heading = Annotated[str | None, typer.Option(metavar="HEADING", help="That column, if its heading is not a usual one.")]
Mbps = Annotated[
    float | None,
    typer.Option(metavar="MBPS", callback=mbps_above_zero, help=f"What a vCPU carries. Default: {MBPS_PER_VCPU}."),
]
Watts = Annotated[
    tuple[float, float] | None, typer.Option(metavar="IDLE FULL", callback=_watts, help="What a vCPU draws.")
]
Function = Annotated[str, typer.Option(metavar="NAME", help="Each pool's function.")]
Most = Annotated[int, typer.Option("--max", metavar="COUNT", help="Each pool's replicas.max.")]
Site = Annotated[str | None, typer.Option(metavar="NAME", help="Each pool's site.")]
Prefix = Annotated[str, typer.Option(metavar="TEXT", help="What each pool's name begins with.")]


@app.command("import")
@table_options(FILE)
def import_prices(
    file: File,
    region: Region = None,
    machine_type: MachineTypes = None,
    price_column: PriceColumn = None,
    price_per: PricePer = None,
    mbps_per_vcpu: Mbps = None,
    watts_per_vcpu: Watts = None,
    function: Function = "UPF",
    most: Most = 100,
    site: Site = None,
    prefix: Prefix = "",
    type_column: Heading = None,
    vcpu_column: Heading = None,
    memory_column: Heading = None,
    region_column: Heading = None,
    *,
    form: TableFormat,
) -> None:
    """Print the machine types of a price table as NFPools, and say what is assumed."""
    from nfplace.api import NFPool
    from nfplace.files.imports.prices import PriceChoice, read_prices
    from nfplace.files.imports.prices_to_pools import Sizing, cheapest_of_each_size, pools_of

    choice = PriceChoice(
        region=region,
        machine_types=machine_type or (),
        price_column=price_column,
        price_per=price_per,
        type_column=type_column,
        vcpu_column=vcpu_column,
        memory_column=memory_column,
        region_column=region_column,
    )
    sizing = Sizing(
        function=function,
        most_replicas=most,
        mbps_per_vcpu=mbps_per_vcpu,
        watts_per_vcpu=watts_per_vcpu,
        prefix=prefix,
        site=site,
    )
    prices = read_prices(file, form, choice)
    machines, left_out = (prices.machines, []) if machine_type else cheapest_of_each_size(prices.machines)
    pools, assumed = pools_of(machines, sizing)
    for pool in pools:
        require_valid(NFPool, pool, f"NFPool {pool['metadata']['name']}")
    for note in (*prices.notes, *left_out, *assumed):
        print_stderr(f"warning: {prices.source}: {note}")
    print(f"# For a PlacementPolicy:\n#   pools: [{', '.join(pool['metadata']['name'] for pool in pools)}]")
    show_yaml(pools)
