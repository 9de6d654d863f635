"""The commands ``maxflow``, ``cut-tree``, ``connectivity`` and ``arborescence``."""

from __future__ import annotations

from typing import TYPE_CHECKING, Any

import click

from ..command import check_writable, command, output_option
from .graph_files import GraphInput, graph_argument
from .graphs import checkpoint_option

if TYPE_CHECKING:
    from ...algorithms import Graph
    from ...framework import DIA, Context

local_edges_option = click.option(
    "--local-edges",
    type=click.IntRange(min=0),
    default=100_000,
    show_default=True,
    metavar="M",
    help="Finish on one rank once at most M edges are left.",
)
unweighted_option = click.option("--unweighted", is_flag=True, help="Ignore the edge weights.")


def further_output(flag: str, help: str) -> Any:
    """An option that names a file to write, besides that of ``-o``."""
    return click.option(flag, metavar="FILE", callback=check_writable, help=help)


def write_rows(ctx: Context, rows: DIA, path: str | None) -> None:
    """Write the rows, if their option was given."""
    if path is not None:
        with ctx.phase("write"):
            rows.write_lines(path)


@command()
@graph_argument
@click.option("--source", metavar="ID", help="Where the flow starts.")
@click.option("--sink", metavar="ID", help="Where it ends.")
@click.option("--pairs", metavar="FILE", help="Find the value for each line 'source sink' instead.")
@click.option("--undirected", is_flag=True, help="Let each edge carry flow either way.")
@unweighted_option
@further_output("--flow", "Write 'tail head flow' for each edge that carries some.")
@output_option("id on the source's side', or with --pairs 'source sink value")
def maxflow(
    ctx: Context,
    graph: GraphInput,
    source: str | None,
    sink: str | None,
    pairs: str | None,
    undirected: bool,
    unweighted: bool,
    flow: str | None,
    output: str | None,
) -> dict[str, Any]:
    """Find a maximum flow, and the cut that limits it."""
    from ...algorithms.flows.maxflow import maximum_flow, maximum_flows
    from ...algorithms.graph.value_files import parse_id
    from ...framework import InputError

    if pairs is None and (source is None or sink is None):
        raise InputError("Give --source and --sink, or --pairs.")
    if pairs is not None and (source, sink, flow) != (None, None, None):
        raise InputError("--pairs does not go with --source, --sink or --flow.")
    loaded = graph.read(ctx, weighted=False if unweighted else None)
    with ctx.phase("read"):
        loaded = (loaded.simple() if undirected else loaded.distinct()).build(keep_input=False)
    if pairs is not None:
        with ctx.phase("compute"):
            flows = maximum_flows(loaded, pairs)
        write_rows(ctx, flows.values, output)
        return {"pairs": flows.pairs, "total": flows.total}
    with ctx.phase("compute"):
        found = maximum_flow(loaded, *(parse_id(str(end), loaded.named) for end in (source, sink)))
    write_rows(ctx, found.side.ids_where(), output)
    write_rows(ctx, found.flow, flow)
    return {"value": found.value, "side_size": found.side_size}


@command("cut-tree")
@graph_argument
@unweighted_option
@click.option("--pairs", metavar="FILE", help="Look up the cut for each line 'source sink'.")
@further_output("--values", "With --pairs, write 'source sink value' for each.")
@output_option("u v weight")
def cut_tree(
    ctx: Context,
    graph: GraphInput,
    unweighted: bool,
    pairs: str | None,
    values: str | None,
    output: str | None,
) -> dict[str, Any]:
    """Build the Gomory-Hu tree of every pair's minimum cut."""
    from ...algorithms.flows import cut_tree as trees
    from ...algorithms.flows.maxflow import read_pairs
    from ...framework import InputError

    if pairs is None and values is not None:
        raise InputError("--values needs --pairs.")
    loaded = read_simple(ctx, graph, unweighted)
    with ctx.phase("read"):
        queries = None if pairs is None else read_pairs(loaded, pairs)
    with ctx.phase("compute"):
        tree = trees.cut_tree(loaded)
        cuts = None if queries is None else tree.values(queries)
    result = {"vertices": tree.vertices, "total_weight": tree.total_weight}
    if output is not None:
        write_rows(ctx, tree.edges, output)
    if cuts is None:
        return result
    write_rows(ctx, cuts.values, values)
    return result | {"pairs": cuts.pairs, "total": cuts.total}


@command()
@graph_argument
@click.option("--seed", type=click.IntRange(min=0), default=0, help="Seed of the local search.")
@output_option("id in a smallest separator")
def connectivity(ctx: Context, graph: GraphInput, seed: int, output: str | None) -> dict[str, Any]:
    """Find the fewest vertices whose removal splits the graph."""
    from ...algorithms.cuts.separators import vertex_connectivity

    loaded = read_simple(ctx, graph, unweighted=True)
    with ctx.phase("compute"):
        found = vertex_connectivity(loaded, seed=seed)
    write_rows(ctx, found.separator.ids_where(), output)
    return {"value": found.value}


@command()
@graph_argument
@click.option("--root", required=True, metavar="ID", help="Where the tree starts.")
@local_edges_option
@checkpoint_option
@output_option("tail head weight")
def arborescence(
    ctx: Context, graph: GraphInput, root: str, output: str | None, **options: Any
) -> dict[str, Any]:
    """Find the lightest tree of arcs that leads from a root."""
    from ...algorithms.graph.value_files import parse_id
    from ...algorithms.spanning.arborescence import minimum_arborescence

    loaded = graph.read(ctx)
    with ctx.phase("read"):
        loaded.build(keep_input=False)
    with ctx.phase("compute"):
        tree = minimum_arborescence(loaded, parse_id(root, loaded.named), **options)
    write_rows(ctx, tree.edges, output)
    return {"weight": tree.weight, "vertices": tree.vertices}


def read_simple(ctx: Context, graph: GraphInput, unweighted: bool) -> Graph:
    """Read and build the undirected graph without loops and parallel edges."""
    loaded = graph.read(ctx, directed=False, weighted=False if unweighted else None)
    with ctx.phase("read"):
        return loaded.simple().build(keep_input=False)
