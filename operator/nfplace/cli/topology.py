"""`nfplace topology import`."""

import re
from pathlib import Path
from typing import Annotated

import typer
from pydantic import ValidationError

from nfplace.api import Topology
from nfplace.api.names import API_VERSION
from nfplace.api.problems import explain
from nfplace.cli.output import complain, show_yaml
from nfplace.errors import InputError
from nfplace.files.graph_to_topology import topology_spec
from nfplace.files.graphs import read_graph

app = typer.Typer(no_args_is_help=True, help="Make Topology resources.")


@app.command("import")
def import_graph(
    file: Annotated[Path, typer.Argument(metavar="FILE", help="GraphML or node-link JSON, or - for standard input.")],
    name: Annotated[str | None, typer.Option(help="The Topology's name. The default comes from the file's.")] = None,
) -> None:
    """Print a graph as a Topology, and say what the file lacks."""
    graph = read_graph(file)
    spec, notes = topology_spec(graph)
    name = name or re.sub("[^a-z0-9]+", "-", file.stem.lower()).strip("-") or "imported"
    body = {"apiVersion": API_VERSION, "kind": "Topology", "metadata": {"name": name}, "spec": spec}
    try:
        Topology.model_validate(body)
    except ValidationError as error:
        raise InputError(*(f"{graph.source}: {problem}" for problem in explain(Topology, error))) from None
    for note in notes:
        complain(f"warning: {graph.source}: {note}")
    show_yaml([body])
