"""The commands ``mincut``, ``multiterminal``, ``cores`` and ``orient``."""

from __future__ import annotations

import sys
from typing import TYPE_CHECKING, Any

import click

from ..command import command, output_option
from .flows import further_output, local_edges_option, read_simple, unweighted_option, write_rows
from .graph_files import GraphInput, graph_argument
from .graphs import checkpoint_option, write_values

if TYPE_CHECKING:
    from ...algorithms import Graph
    from ...framework import Context


@command()
@graph_argument
@click.option("--heuristic", is_flag=True, help="Contract clusters without proof (VieCut).")
@click.option(
    "--core",
    type=click.IntRange(min=0),
    metavar="K",
    help="Cut the largest component of the K-core.",
)
@click.option("--all", "every", is_flag=True, help="Count all; give the most balanced one.")
@further_output("--cactus", "With --all, write the cactus of all cuts as 'node node weight'.")
@further_output("--nodes", "With --all, write 'id node' for that cactus.")
@click.option("--updates", metavar="FILE", help="Cut after each line '+ u v [weight]' or '- u v'.")
@unweighted_option
@click.option("--seed", type=click.IntRange(min=0), default=0, help="Seed of the clustering.")
@local_edges_option
@checkpoint_option
@output_option("id on the smaller side', or with --updates 'value")
def mincut(
    ctx: Context,
    graph: GraphInput,
    heuristic: bool,
    every: bool,
    cactus: str | None,
    nodes: str | None,
    updates: str | None,
    unweighted: bool,
    output: str | None,
    **options: Any,
) -> dict[str, Any]:
    """Find the lightest set of edges that splits the graph."""
    from ...framework import InputError

    if heuristic + every + (updates is not None) > 1:
        raise InputError("Choose one of --heuristic, --all and --updates.")
    if not every and (cactus, nodes) != (None, None):
        raise InputError("--cactus and --nodes need --all.")
    if every:
        return _all_cuts(read_simple(ctx, graph, unweighted), cactus, nodes, output, **options)
    if updates is not None:
        loaded = read_simple(ctx, graph, unweighted)
        return _cut_updates(loaded, updates, output, weighted=not unweighted, **options)
    from ...algorithms.cuts.mincut import minimum_cut

    loaded = graph.read(ctx, directed=False, weighted=False if unweighted else None)
    with ctx.phase("compute"):
        cut = minimum_cut(loaded, heuristic=heuristic, **options)
    if output is not None:
        write_rows(ctx, cut.side.ids_where(), output)
    return {"value": cut.value, "side_size": cut.side_size}


def _all_cuts(
    graph: Graph, cactus: str | None, nodes: str | None, output: str | None, **options: Any
) -> dict[str, Any]:
    from ...algorithms.cuts.cactus import all_minimum_cuts

    ctx = graph.ctx
    with ctx.phase("compute"):
        cuts = all_minimum_cuts(graph, **options)
    write_rows(ctx, cuts.side.ids_where(), output)
    write_rows(ctx, cuts.cactus, cactus)
    write_values(ctx, cuts.nodes, nodes)
    return {
        "value": cuts.value,
        # Readers of JSON cannot be expected to take a number that no float can hold.
        "count": cuts.count if cuts.count.bit_length() < sys.float_info.max_exp else None,
        "side_size": cuts.side_size,
        "components": cuts.components,
    }


def _cut_updates(graph: Graph, updates: str, output: str | None, **options: Any) -> dict[str, Any]:
    from ...algorithms.cuts.updates import minimum_cut_updates

    with graph.ctx.phase("compute"):
        cuts = minimum_cut_updates(graph, updates, **options)
    write_rows(graph.ctx, cuts.values, output)
    return {"value": cuts.value, "updates": cuts.updates, "initial": cuts.initial}


@command()
@graph_argument
@click.option("--terminals", required=True, metavar="FILE", help="A line of ids for each terminal.")
@click.option("--inexact", is_flag=True, help="Prune the search by rules of thumb.")
@click.option(
    "--time-limit",
    type=click.FloatRange(min=0),
    metavar="SECONDS",
    help="Stop then, with the best cut so far and a bound.",
)
@click.option(
    "--round-limit", type=click.IntRange(min=0), metavar="N", help="Stop after N rounds of search."
)
@unweighted_option
@local_edges_option
@checkpoint_option
@output_option("id terminal")
def multiterminal(
    ctx: Context, graph: GraphInput, unweighted: bool, output: str | None, **options: Any
) -> dict[str, Any]:
    """Find the lightest set of edges that parts all terminals."""
    from ...algorithms.cuts.multiterminal import multiterminal_cut

    loaded = read_simple(ctx, graph, unweighted)
    with ctx.phase("compute"):
        cut = multiterminal_cut(loaded, **options)
    write_values(ctx, cut.labels, output)
    return {"value": cut.value, "bound": cut.bound, "optimal": cut.optimal, "rounds": cut.rounds}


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
