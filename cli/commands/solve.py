"""``planaria solve``: exact solvers for hard problems."""

from __future__ import annotations

import time
from collections.abc import Callable
from typing import TYPE_CHECKING, Any

import click

from ..command import Function, command, output_option
from .cuts import local_edges_option
from .graph_files import GraphInput, graph_argument, separator_named
from .graphs import write_values

if TYPE_CHECKING:
    from ...algorithms.exact.result import Optimum
    from ...framework import DIA, Context

solve = click.Group(
    "solve",
    help="Solve a hard problem exactly.\n\nThe result has the best value that was found, a bound "
    "on the best that there is, and whether the two have met.",
)


def _solver(line: str) -> Callable[[Function], Function]:
    options = (
        click.option(
            "--time-limit",
            type=click.FloatRange(min=0),
            metavar="SECONDS",
            help="Stop with the best solution so far. --resume searches on from a checkpoint.",
        ),
        click.option(
            "--round-limit",
            type=click.IntRange(min=0),
            metavar="N",
            help="Stop after N rounds, which repeats a run that a time limit stopped there.",
        ),
        click.option(
            "--checkpoint-every",
            type=click.IntRange(min=1),
            metavar="N",
            help="Put the open subproblems in the replicated store after every N rounds.",
        ),
        local_edges_option,
        output_option(line),
    )

    def apply(body: Function) -> Function:
        for option in reversed(options):
            body = option(body)
        return body

    return apply


@command("vertex-cover", parent=solve)
@graph_argument
@_solver("id in the cover")
def vertex_cover(ctx: Context, graph: GraphInput, **options: Any) -> dict[str, Any]:
    """The fewest vertices that touch every edge."""
    from ...algorithms.exact.vertex_cover import minimum_vertex_cover

    return _on_graph(ctx, minimum_vertex_cover, graph, **options)


@command("independent-set", parent=solve)
@graph_argument
@_solver("id in the set")
def independent_set(ctx: Context, graph: GraphInput, **options: Any) -> dict[str, Any]:
    """The most vertices without an edge among them."""
    from ...algorithms.exact.vertex_cover import maximum_independent_set

    return _on_graph(ctx, maximum_independent_set, graph, **options)


@command(parent=solve)
@graph_argument
@_solver("id in the clique")
def clique(ctx: Context, graph: GraphInput, **options: Any) -> dict[str, Any]:
    """The most vertices that are all adjacent."""
    from ...algorithms.exact.vertex_cover import maximum_clique

    return _on_graph(ctx, maximum_clique, graph, **options)


@command("dominating-set", parent=solve)
@graph_argument
@_solver("id in the set")
def dominating_set(ctx: Context, graph: GraphInput, **options: Any) -> dict[str, Any]:
    """The fewest vertices that all others are adjacent to."""
    from ...algorithms.exact.hitting_set import minimum_dominating_set

    return _on_graph(ctx, minimum_dominating_set, graph, **options)


@command("max-cut", parent=solve)
@graph_argument
@click.option("--unweighted", is_flag=True, help="Ignore the edge weights.")
@_solver("id on one side")
def max_cut(ctx: Context, graph: GraphInput, unweighted: bool, **options: Any) -> dict[str, Any]:
    """The two sides with the most weight between them."""
    from ...algorithms.exact.max_cut import maximum_cut

    return _on_graph(ctx, maximum_cut, graph, weighted=False if unweighted else None, **options)


@command("cluster-editing", parent=solve)
@graph_argument
@_solver("id cluster")
def cluster_editing(
    ctx: Context, graph: GraphInput, output: str | None, **limits: Any
) -> dict[str, Any]:
    """The fewest edits of edges that leave disjoint cliques."""
    from ...algorithms.exact.cluster_editing import edit_clusters

    found = _run(ctx, edit_clusters, _reader(ctx, graph, False), **limits)
    write_values(ctx, found.solution, output)
    return _result(found)


@command("hitting-set", parent=solve)
@click.argument("sets")
@click.option(
    "--format",
    type=click.Choice(["pace", "sized", "lines"]),
    help="The header: 'p hs n m', 'n m' above lines that begin with their size, or none.",
)
@click.option("--encoding", metavar="NAME", help="For text that is not Unicode.")
@click.option(
    "--separator",
    metavar="CHAR",
    callback=separator_named,
    help="Between the elements: a character, 'tab' or 'space'.",
)
@click.option("--names/--no-names", default=None, help="Take elements as text, or as numbers.")
@_solver("id in the hitting set")
def hitting_set(ctx: Context, sets: str, output: str | None, **options: Any) -> dict[str, Any]:
    """The fewest elements that meet every set. SETS has one set a line."""
    from ...algorithms.exact.hitting_set import minimum_hitting_set
    from ...algorithms.files.sets import read_sets

    reading = {name: options.pop(name) for name in ("format", "encoding", "separator", "names")}

    def read() -> DIA:
        with ctx.phase("read"):
            return read_sets(ctx, sets, **reading)

    found = _run(ctx, minimum_hitting_set, read, **options)
    _write_ids(ctx, found.solution, output)
    return _result(found)


def _reader(ctx: Context, graph: GraphInput, weighted: bool | None) -> Callable[[], Any]:
    return lambda: graph.read(ctx, directed=False, weighted=weighted)


def _on_graph(
    ctx: Context,
    solver: Callable[..., Optimum],
    graph: GraphInput,
    output: str | None,
    weighted: bool | None = False,
    **limits: Any,
) -> dict[str, Any]:
    found = _run(ctx, solver, _reader(ctx, graph, weighted), **limits)
    _write_ids(ctx, found.solution.ids_where(), output)
    return _result(found)


def _run(
    ctx: Context,
    solver: Callable[..., Optimum],
    read: Callable[[], Any],
    time_limit: float | None,
    **limits: Any,
) -> Optimum:
    """Reading counts towards the time limit."""
    began, given = time.monotonic(), read()
    if time_limit is not None:
        time_limit -= min(time_limit, time.monotonic() - began)
    with ctx.phase("compute"):
        return solver(given, time_limit=time_limit, **limits)


def _write_ids(ctx: Context, ids: DIA, output: str | None) -> None:
    if output is not None:
        with ctx.phase("write"):
            ids.write_lines(output)


def _result(found: Optimum) -> dict[str, Any]:
    keys = "value", "bound", "optimal", "replicated_edges", "kernel_vertices", "nodes", "rounds"
    return {key: getattr(found, key) for key in (*keys, *["note"] * bool(found.note))}
