"""Implement `nfplace topology import`."""

from pathlib import Path
from typing import Annotated

import typer

from nfplace.cli.importing import name_from, require_valid
from nfplace.cli.output import print_stderr, show_yaml
from nfplace.cli.table_options import FILE, table_options
from nfplace.files.tables.table_format import TableFormat
from nfplace.files.tables.units import ParsedUnit, UnitKind, seconds_of, unit_of

app = typer.Typer(no_args_is_help=True, help="Make Topology resources.")


def _delay_unit(text: str) -> float:
    if text not in (names := ("s", "ms", "us", "ns")):
        raise typer.BadParameter(f"expected one of: {', '.join(names)}")
    return (seconds_of(text) or 0) * 1000


def _capacity_unit(text: str) -> ParsedUnit:
    if (unit := unit_of(text)) is None or unit.kind != UnitKind.RATE:
        raise typer.BadParameter("expected a rate such as bps, Mbps or Gbps")
    return unit


File = Annotated[
    Path,
    typer.Argument(metavar="FILE", help="GraphML, GML, node-link JSON, a table of sites, or - for standard input."),
]
DelayUnit = Annotated[
    float | None,
    typer.Option(metavar="UNIT", parser=_delay_unit, help="The unit of delays that have none. Default: ms."),
]
CapacityUnit = Annotated[
    ParsedUnit | None,
    typer.Option(metavar="UNIT", parser=_capacity_unit, help="The unit of capacities that have none."),
]


@app.command("import")
@table_options(FILE)
def import_graph(
    file: File,
    name: Annotated[str | None, typer.Option(help="The Topology's name. The default comes from the file's.")] = None,
    delay_unit: DelayUnit = None,
    capacity_unit: CapacityUnit = None,
    *,
    form: TableFormat,
) -> None:
    """Print a graph as a Topology, and say what the file lacks."""
    from nfplace.api import Topology
    from nfplace.api.names import API_VERSION
    from nfplace.files.imports.graph_to_topology import topology_spec
    from nfplace.files.imports.graphs import read_graph
    from nfplace.files.imports.link_attributes import LinkUnits

    graph = read_graph(file, form, LinkUnits(delay_unit, capacity_unit))
    spec, notes = topology_spec(graph)
    body = {"apiVersion": API_VERSION, "kind": "Topology", "metadata": {"name": name or name_from(file)}, "spec": spec}
    require_valid(Topology, body, graph.source)
    for note in notes:
        print_stderr(f"warning: {graph.source}: {note}")
    show_yaml([body])
