"""The commands ``mincut``, ``cores`` and ``orient``."""

from __future__ import annotations

from typing import TYPE_CHECKING, Any

import click

from ..command import command, output_option
from .graph_files import GraphInput, graph_argument
from .graphs import checkpoint_option, write_values

if TYPE_CHECKING:
    from ...framework import Context

local_edges_option = click.option(
    "--local-edges",
    type=click.IntRange(min=0),
    default=100_000,
    show_default=True,
    metavar="M",
    help="Finish on one rank once at most M edges are left.",
)


@command()
@graph_argument
@click.option("--heuristic", is_flag=True, help="Contract clusters without proof (VieCut).")
@click.option(
    "--core",
    type=click.IntRange(min=0),
    metavar="K",
    help="Cut the largest component of the K-core.",
)
@click.option("--unweighted", is_flag=True, help="Ignore the edge weights.")
@click.option("--seed", type=click.IntRange(min=0), default=0, help="Seed of the clustering.")
@local_edges_option
@checkpoint_option
@output_option("id on the smaller side")
def mincut(
    ctx: Context, graph: GraphInput, unweighted: bool, output: str | None, **options: Any
) -> dict[str, Any]:
    """Find the lightest set of edges that splits the graph."""
    from ...algorithms.cuts.mincut import minimum_cut

    loaded = graph.read(ctx, directed=False, weighted=False if unweighted else None)
    with ctx.phase("compute"):
        cut = minimum_cut(loaded, **options)
    if output is not None:
        with ctx.phase("write"):
            cut.side.ids_where().write_lines(output)
    return {"value": cut.value, "side_size": cut.side_size}


@command()
@graph_argument
@local_edges_option
@checkpoint_option
@output_option("id core")
def cores(ctx: Context, graph: GraphInput, output: str | None, **options: Any) -> dict[str, Any]:
    """Find every vertex's core number, and the degeneracy."""
    from ...algorithms.density.cores import core_numbers

    loaded = graph.read(ctx, directed=False, weighted=False)
    with ctx.phase("compute"):
        numbers = core_numbers(loaded, **options)
        degeneracy = numbers.max() if numbers.bounds[-1] else 0
    write_values(ctx, numbers, output)
    return {"degeneracy": degeneracy}


@command()
@graph_argument
@click.option(
    "--certificate",
    metavar="FILE",
    help="Write the ids of a subgraph so dense that no orientation does better.",
)
@local_edges_option
@checkpoint_option
@output_option("tail head")
def orient(
    ctx: Context, graph: GraphInput, certificate: str | None, output: str | None, **options: Any
) -> dict[str, Any]:
    """Direct the edges so that the largest out-degree is least."""
    from ...algorithms.density.orientation import orient_edges
    from ...framework import check_output

    if certificate is not None:
        check_output(certificate)
    loaded = graph.read(ctx, directed=False, weighted=False)
    with ctx.phase("compute"):
        orientation = orient_edges(loaded, **options)
        certificate_size = orientation.certificate.sum()
    with ctx.phase("write"):
        if output is not None:
            orientation.edges.write_lines(output)
        if certificate is not None:
            orientation.certificate.ids_where().write_lines(certificate)
    return {"max_out_degree": orientation.max_out_degree, "certificate_size": certificate_size}
