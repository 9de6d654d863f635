"""Commands that run one algorithm on one graph file."""

from __future__ import annotations

import math
from collections.abc import Callable
from functools import partial
from typing import TYPE_CHECKING, Any

import click

from ..command import command, output_option
from .graph_files import GraphInput, graph_argument

if TYPE_CHECKING:
    from ...algorithms import Components, Graph, VertexValues
    from ...framework import Context

checkpoint_option = click.option(
    "--checkpoint-every",
    type=click.IntRange(min=1),
    metavar="N",
    help="Put the graph in the replicated store, and the state after every N rounds.",
)
undirected_option = click.option(
    "--undirected",
    is_flag=True,
    help="Follow edges both ways. An edge that is listed twice, either way round, is one edge.",
)
source_option = click.option("--source", required=True, metavar="ID", help="Where to start.")


@command()
@graph_argument
@click.option(
    "--damping",
    type=click.FloatRange(0, 1),
    default=0.85,
    show_default=True,
    help="The probability of following an edge.",
)
@click.option("--iterations", type=click.IntRange(min=0), help="Run exactly this many iterations.")
@click.option(
    "--tolerance",
    type=click.FloatRange(min=0, min_open=True),
    metavar="L1",
    help="Stop when an iteration changes the scores by at most this in total.  [default: 1e-10]",
)
@click.option(
    "--max-iterations",
    type=click.IntRange(min=1),
    help="Fail if the tolerance is not reached after this many.  [default: as many as must do]",
)
@undirected_option
@click.option("--distinct", is_flag=True, help="Count an edge once however often it is listed.")
@click.option("--weighted", is_flag=True, help="Follow edges in proportion to their weights.")
@click.option(
    "--personalize",
    multiple=True,
    metavar="ID",
    help="Jump only to this vertex; repeatable.",
)
@click.option(
    "--personalization",
    metavar="FILE",
    help="Jump in proportion to the numbers in this file of 'id number' lines.",
)
@checkpoint_option
@output_option("id score")
def pagerank(
    ctx: Context,
    graph: GraphInput,
    undirected: bool,
    distinct: bool,
    weighted: bool,
    personalize: tuple[str, ...],
    personalization: str | None,
    output: str | None,
    **options: Any,
) -> dict[str, Any]:
    """Rank the vertices of a graph by PageRank."""
    from ... import algorithms
    from ...algorithms.graph.value_files import read_values

    if options["iterations"] is not None and (options["tolerance"] or options["max_iterations"]):
        raise click.UsageError("--iterations excludes --tolerance and --max-iterations.")
    if personalize and personalization:
        raise click.UsageError("Give either --personalize or --personalization.")
    loaded = graph.read(ctx, weighted=weighted)
    loaded = _build(
        loaded.undirected() if undirected else loaded.distinct() if distinct else loaded
    )
    jump: Any = {_vertex(loaded, text): 1 for text in personalize} or None
    if personalization:
        with ctx.phase("read"):
            jump = read_values(loaded, personalization, graph.options.get("encoding"))
    with ctx.phase("compute"):
        found = algorithms.pagerank(loaded, weighted=weighted, personalization=jump, **options)
        top = found.scores.top(10)
    write_values(ctx, found.scores, output)
    return {
        "vertices": loaded.vertex_count,
        "edges": loaded.edge_count,
        "iterations": found.iterations,
        "top": [list(pair) for pair in top],
    }


@command()
@graph_argument
@click.option("--strong", is_flag=True, help="Follow directions: all in one reach each other.")
@click.option(
    "--local-edges",
    type=click.IntRange(min=0),
    metavar="M",
    help="With --strong, finish on one rank once at most M edges are left.  [default: 2^24]",
)
@checkpoint_option
@output_option("id smallest-id-of-its-component")
def components(
    ctx: Context,
    graph: GraphInput,
    strong: bool,
    local_edges: int | None,
    output: str | None,
    **options: Any,
) -> dict[str, Any]:
    """Find the connected, or the strong, components."""
    find: Callable[..., Components]
    if strong:
        from ...algorithms.connectivity.strong import strong_components

        find = partial(strong_components, local_edges=local_edges)
    elif local_edges is None:
        from ...algorithms.connectivity.components import connected_components as find
    else:
        raise click.UsageError("--local-edges needs --strong.")
    loaded = _build(graph.read(ctx, weighted=False))
    with ctx.phase("compute"):
        found = find(loaded, **options)
        counts = {"components": found.count, "largest": found.largest}
    write_values(ctx, found.labels, output)
    return {"vertices": loaded.vertex_count, **counts}


@command()
@click.argument("kind", type=click.Choice(["triangles", "4-cycles", "5-cycles"]))
@graph_argument
def count(ctx: Context, kind: str, graph: GraphInput) -> dict[str, Any]:
    """Count triangles, 4-cycles or 5-cycles.

    Directions, weights, loops and repeated edges are ignored.
    """
    from ...algorithms import count_five_cycles, count_four_cycles, count_triangles

    counters: dict[str, Callable[[Graph], int]] = {
        "triangles": count_triangles,
        "4-cycles": count_four_cycles,
        "5-cycles": count_five_cycles,
    }
    loaded = _build(graph.read(ctx, weighted=False).simple())
    with ctx.phase("compute"):
        return {"count": counters[kind](loaded)}


@command()
@graph_argument
@click.option(
    "--directed",
    is_flag=True,
    help="Count each direction between two neighbours separately, as LDBC Graphalytics does.",
)
@output_option("id coefficient")
def clustering(
    ctx: Context, graph: GraphInput, directed: bool, output: str | None
) -> dict[str, Any]:
    """Compute each vertex's local clustering coefficient."""
    from ...algorithms import local_clustering

    loaded = graph.read(ctx, weighted=False)
    loaded = _build(loaded.distinct() if directed and loaded.directed else loaded.simple())
    with ctx.phase("compute"):
        coefficients = local_clustering(loaded, directed=directed)
        average = coefficients.sum() / max(loaded.vertex_count, 1)
    write_values(ctx, coefficients, output)
    return {"vertices": loaded.vertex_count, "average": average}


@command()
@graph_argument
@source_option
@undirected_option
@checkpoint_option
@output_option("id depth")
def bfs(ctx: Context, graph: GraphInput, **options: Any) -> dict[str, Any]:
    """Count the edges from a source to each vertex.

    The depth is 9223372036854775807 if there is no path.
    """
    from ... import algorithms

    loaded = graph.read(ctx, weighted=False)
    return _search(algorithms.bfs, algorithms.UNREACHED, loaded, **options)


@command("shortest-paths")
@graph_argument
@source_option
@undirected_option
@checkpoint_option
@output_option("id distance")
def shortest_paths(ctx: Context, graph: GraphInput, **options: Any) -> dict[str, Any]:
    """Find the least total weight from a source to each vertex.

    The distance is inf if there is no path.
    """
    from ... import algorithms

    return _search(algorithms.shortest_paths, math.inf, graph.read(ctx), **options)


@command()
@graph_argument
@click.option(
    "--iterations",
    type=click.IntRange(min=0),
    default=10,
    show_default=True,
    help="Stop after this many, or earlier once no label changes.",
)
@undirected_option
@click.option("--weighted", is_flag=True, help="Count each vote with its edge's weight.")
@checkpoint_option
@output_option("id label")
def communities(
    ctx: Context,
    graph: GraphInput,
    undirected: bool,
    weighted: bool,
    output: str | None,
    **options: Any,
) -> dict[str, Any]:
    """Find communities by label propagation."""
    from ...algorithms import label_propagation

    loaded = _build(graph.read(ctx, weighted=weighted).undirected("sum" if undirected else None))
    with ctx.phase("compute"):
        found = label_propagation(loaded, weighted=weighted, **options)
    write_values(ctx, found.labels, output)
    return {
        "vertices": loaded.vertex_count,
        "communities": found.count,
        "largest": found.largest,
        "iterations": found.iterations,
        "converged": found.converged,
    }


def _search(
    search: Callable[..., VertexValues],
    unreached: float,
    graph: Graph,
    source: str,
    undirected: bool,
    checkpoint_every: int | None,
    output: str | None,
) -> dict[str, Any]:
    graph = _build(graph.undirected(combine=None) if undirected else graph)
    with graph.ctx.phase("compute"):
        distances = search(graph, _vertex(graph, source), checkpoint_every=checkpoint_every)
        reached = distances < unreached
        farthest = distances.where(reached, 0)
        result = {"vertices": len(distances), "reached": reached.sum(), "farthest": farthest.max()}
    write_values(graph.ctx, distances, output)
    return result


def _build(graph: Graph) -> Graph:
    with graph.ctx.phase("read"):
        return graph.build(keep_input=False)


def write_values(ctx: Context, values: VertexValues, output: str | None) -> None:
    """Write the values, if ``-o`` was given."""
    if output is not None:
        with ctx.phase("write"):
            values.write(output)


def _vertex(graph: Graph, text: str) -> int | str:
    """The id that an argument stands for in this graph."""
    from ...algorithms.graph.value_files import parse_id

    return parse_id(text, graph.named)
