"""Implement `nfplace sites import`."""

import math
import textwrap
from dataclasses import replace
from pathlib import Path
from typing import Annotated

import typer

from nfplace.cli.importing import mbps_above_zero, name_from, require_valid
from nfplace.cli.output import print_stderr, show_yaml
from nfplace.cli.table_options import LOADS, period_seconds, table_options
from nfplace.errors import InputError
from nfplace.files.imports.assumptions import LOAD_MBPS, NEIGHBOURS, UPLINKS
from nfplace.files.tables.table_format import DateOrder, TableFormat

app = typer.Typer(no_args_is_help=True, help="Make the resources of a Mobility policy.")


def _amount(value: float | None) -> float | None:
    if value is not None and not 0 <= value < math.inf:
        raise typer.BadParameter("expected a number of 0 or more")
    return value


Stations = Annotated[
    Path,
    typer.Argument(metavar="STATIONS", help="A table of id, latitude and longitude; perhaps TAC, load, N3 address."),
]
Centres = Annotated[
    Path,
    typer.Option("--data-centres", "--data-centers", metavar="FILE", help="A table of name, latitude and longitude."),
]
Handovers = Annotated[
    Path | None,
    typer.Option(metavar="FILE", help="A table of from, to and count. Default: assumed between neighbours."),
]
HandoverPeriod = Annotated[
    float | None, typer.Option(metavar="DURATION", parser=period_seconds, help="The time that each count covers.")
]
Neighbours = Annotated[
    int, typer.Option(metavar="COUNT", min=1, max=50, help="Without --handovers: the neighbours of each station.")
]
Uplinks = Annotated[int, typer.Option(metavar="COUNT", min=1, help="The data centres that a station has a link to.")]
Load = Annotated[
    float | None,
    typer.Option(
        metavar="MBPS", callback=mbps_above_zero, help=f"The load of a station that has none. Default: {LOAD_MBPS}."
    ),
]
Capacity = Annotated[
    float | None, typer.Option(metavar="MBPS", callback=mbps_above_zero, help="What a replica carries.")
]
Price = Annotated[float | None, typer.Option(metavar="PRICE", callback=_amount, help="What a replica costs.")]
Most = Annotated[int | None, typer.Option("--max", metavar="COUNT", help="Each pool's replicas.max.")]
Latency = Annotated[float | None, typer.Option(metavar="MS", callback=_amount, help="The policy's maxLatencyMs.")]
Name = Annotated[
    str | None, typer.Option(help="The name of the policy, group and topology. Default: from the file's name.")
]
Heading = Annotated[str | None, typer.Option(metavar="COLUMN", help="That column, if its heading is not a usual one.")]
Sheet = Annotated[str | None, typer.Option(metavar="NAME", help="That table's sheet, if its workbook has several.")]
Order = Annotated[DateOrder | None, typer.Option(help="The order in the handovers' dates, such as 03/04/2026.")]


@app.command("import")
@table_options(LOADS)
def import_sites(
    stations: Stations,
    data_centres: Centres,
    handovers: Handovers = None,
    handover_period: HandoverPeriod = None,
    neighbours: Neighbours = NEIGHBOURS,
    uplinks: Uplinks = UPLINKS,
    load_mbps: Load = None,
    capacity_mbps: Capacity = None,
    price_per_hour: Price = None,
    most: Most = None,
    max_latency_ms: Latency = None,
    name: Name = None,
    latitude_column: Heading = None,
    longitude_column: Heading = None,
    tac_column: Heading = None,
    n3_column: Heading = None,
    data_centre_column: Heading = None,
    from_column: Heading = None,
    to_column: Heading = None,
    count_column: Heading = None,
    data_centre_sheet: Sheet = None,
    handover_sheet: Sheet = None,
    date_order: Order = None,
    *,
    form: TableFormat,
) -> None:
    """Print stations and data centres as a Mobility policy with all that it names, and say what is assumed."""
    from nfplace.api import RESOURCES
    from nfplace.api.topology import MAX_SITES
    from nfplace.files.imports.sites_to_mobility import MobilityOptions, mobility_resources
    from nfplace.files.imports.stations import StationColumns, read_data_centres, read_stations
    from nfplace.files.traffic.handovers import HandoverColumns, read_handovers

    named = StationColumns(
        latitude=latitude_column,
        longitude=longitude_column,
        tac=tac_column,
        n3=n3_column,
        data_centre=data_centre_column,
    )
    settings = MobilityOptions(
        name=name or name_from(stations),
        neighbours=neighbours,
        uplinks=uplinks,
        load_mbps=load_mbps,
        capacity_mbps=capacity_mbps,
        price_per_hour=price_per_hour,
        most_replicas=most,
        max_latency_ms=max_latency_ms,
    )
    plain = TableFormat(encoding=form.encoding, decimal=form.decimal, date_order=date_order)
    gnbs, of_stations = read_stations(stations, form, named)
    centres, of_centres = read_data_centres(data_centres, replace(plain, sheet=data_centre_sheet), named)
    if (count := len(gnbs) + len(centres)) > MAX_SITES:
        raise InputError(f"{count:,} sites exceed a Topology's limit of {MAX_SITES:,}; keep fewer with --only")
    pairs, of_handovers = None, list[str]()
    if handovers:
        columns = HandoverColumns(origin=from_column, target=to_column, count=count_column)
        plain = replace(plain, sheet=handover_sheet, period=handover_period)
        pairs, of_handovers = read_handovers(handovers, plain, columns, {gnb.id for gnb in gnbs})

    resources, assumed = mobility_resources(gnbs, centres, pairs, settings)
    kinds = {kind.__name__: kind for kind in RESOURCES}
    for body in resources:
        require_valid(kinds[body["kind"]], body, f"{body['kind']} {body['metadata']['name']}")
    for note in (*of_stations, *of_centres, *of_handovers, *assumed):
        print_stderr(f"warning: {note}")
    for note in assumed:  # Keep the assumptions in the output too, since warnings are soon lost.
        print(textwrap.fill(ascii(note)[1:-1], 120, initial_indent="# ", subsequent_indent="#   "))
    show_yaml(resources, compact=True)
