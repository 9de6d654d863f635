"""The commands ``bridges`` and ``spanning-forest``."""

from __future__ import annotations

from typing import TYPE_CHECKING, Any

import click

from ..command import check_writable, command, output_option
from .graph_files import GraphInput, graph_argument

if TYPE_CHECKING:
    from ...framework import Context


@command()
@graph_argument
@click.option("--parallel", is_flag=True, help="Take repeated and opposite edges as several.")
@click.option(
    "--cuts",
    metavar="FILE",
    callback=check_writable,
    help="Write lines 'u v group'; any two edges of a group are a cut.",
)
@output_option("u v")
def bridges(
    ctx: Context, graph: GraphInput, parallel: bool, cuts: str | None, output: str | None
) -> dict[str, Any]:
    """Find the bridges and the 2-edge cuts.

    Directions, weights and loops are ignored.
    """
    from ...algorithms.connectivity import edge_cuts

    loaded = graph.read(ctx, directed=False, weighted=False)
    with ctx.phase("read"):
        loaded = (loaded if parallel else loaded.simple()).build(keep_input=False)
    with ctx.phase("compute"):
        found = edge_cuts.bridges(loaded, parallel=parallel)
    with ctx.phase("write"):
        for edges, path in ((found.edges, output), (found.cut_edges, cuts)):
            if path is not None:
                edges.write_lines(path)
    return {"bridges": found.count, "two_edge_cuts": found.two_edge_cuts}


@command("spanning-forest")
@graph_argument
@output_option("u v weight")
def spanning_forest(ctx: Context, graph: GraphInput, output: str | None) -> dict[str, Any]:
    """Find the lightest edges that connect each component.

    Directions are ignored, and of repeated edges the lightest counts.
    """
    from ...algorithms.connectivity.forests import minimum_spanning_forest

    loaded = graph.read(ctx, directed=False)
    with ctx.phase("read"):
        loaded.build(keep_input=False)
    with ctx.phase("compute"):
        forest = minimum_spanning_forest(loaded)
    if output is not None:
        with ctx.phase("write"):
            forest.edges.write_lines(output)
    return {"weight": forest.weight, "edges": forest.edge_count, "components": forest.components}
