"""``planaria generate``: random graphs."""

from __future__ import annotations

import math
import os
from collections.abc import Callable
from typing import TYPE_CHECKING, Any

import click

from ..command import Function, check_writable, command, output_option
from .graph_files import FORMATS

if TYPE_CHECKING:
    from ...algorithms.generators import GeometricGraph, RandomGraph
    from ...framework import Context

generate = click.Group(
    "generate",
    help="Generate a random graph.\n\nIt is undirected, without loops or repeated edges, on the "
    "ids from 0. The output depends on the parameters and the seed only.",
)


def _options(*decorators: Callable[[Any], Any]) -> Callable[[Function], Function]:
    def apply(body: Function) -> Function:
        for decorator in reversed(decorators):
            body = decorator(body)
        return body

    return apply


def _parse_probabilities(ctx: click.Context, parameter: click.Parameter, text: str) -> list[float]:
    try:
        return [float(part) for part in text.split(",")]
    except ValueError:
        raise click.BadParameter(f"{text!r} is not four numbers with commas between.") from None


_common = _options(
    click.option("--vertices", type=int, required=True, metavar="N", help="Number of vertices."),
    click.option("--seed", default=0, metavar="S", help="Fixes the graph. Default 0."),
    output_option("u v"),
    click.option("--to", type=click.Choice(FORMATS), help="FILE's format. Default: by suffix."),
)
_counted = _options(
    _common,
    click.option("--degree", type=float, metavar="D", help="Average degree."),
    click.option("--edges", type=int, metavar="M", help="Number of edges, in place of --degree."),
)


def _geometric(line: str) -> Callable[[Function], Function]:
    return _options(
        _common,
        click.option(
            "--degree", type=float, required=True, metavar="D", help="Expected average degree."
        ),
        click.option("--exponent", default=2.5, help="Of the power law; above 2. Default 2.5."),
        click.option("--temperature", default=0.0, help="From 0 to below 1. Default 0."),
        click.option(
            "--points",
            metavar="FILE",
            callback=check_writable,
            help=f"Write one line per '{line}' to FILE.",
        ),
    )


@command(parent=generate)
@_geometric("id weight coordinates...")
@click.option("--dimension", default=1, help="Of the torus, from 1 to 5. Default 1.")
def girg(
    ctx: Context, output: str | None, to: str | None, points: str | None, **model: Any
) -> dict[str, Any]:
    """A geometric inhomogeneous random graph."""
    from ...algorithms import generators

    return _write_with_points(ctx, generators.girg(ctx, **model), output, to, points)


@command(parent=generate)
@_geometric("id radius angle")
def hrg(
    ctx: Context, output: str | None, to: str | None, points: str | None, **model: Any
) -> dict[str, Any]:
    """A hyperbolic random graph."""
    from ...algorithms import generators

    graph = generators.hrg(ctx, **model)
    return {**_write_with_points(ctx, graph, output, to, points), "radius": graph.radius}


@command(parent=generate)
@_counted
@click.option(
    "--probabilities",
    default="0.57,0.19,0.19,0.05",
    metavar="A,B,C,D",
    show_default=True,
    callback=_parse_probabilities,
    help="Of the four quadrants.",
)
@click.option("--shuffle/--no-shuffle", default=True, help="Renumber at random. Default: on.")
def rmat(ctx: Context, output: str | None, to: str | None, **model: Any) -> dict[str, Any]:
    """An R-MAT graph without duplicate edges."""
    from ...algorithms import generators

    return _write(ctx, generators.rmat(ctx, **model), output, to)


@command(parent=generate)
@_counted
def gnm(ctx: Context, output: str | None, to: str | None, **model: Any) -> dict[str, Any]:
    """A uniform random graph G(n, m)."""
    from ...algorithms import generators

    return _write(ctx, generators.gnm(ctx, **model), output, to)


@command("bipartite-girg", parent=generate)
@click.option("--vertices", type=int, required=True, metavar="N", help="Number of vertices.")
@click.option("--sets", "set_count", type=int, required=True, metavar="M", help="Number of sets.")
@click.option("--size", type=float, required=True, metavar="D", help="Expected mean size of a set.")
@click.option("--exponent", default=2.8, help="Of the vertices' weights; inf: equal. Default 2.8.")
@click.option("--set-exponent", default=math.inf, help="Of the sets' weights. Default inf.")
@click.option("--temperature", default=0.0, help="From 0 to below 1. Default 0.")
@click.option("--dimension", default=2, help="Of the torus, from 1 to 5. Default 2.")
@click.option("--seed", default=0, metavar="S", help="Fixes the sets. Default 0.")
@output_option("set that is not empty")
def bipartite_girg(
    ctx: Context, output: str | None, set_count: int, **model: Any
) -> dict[str, Any]:
    """A bipartite GIRG, as the sets of a hitting set problem."""
    from ...algorithms import generators

    family = generators.bipartite_girg(ctx, sets=set_count, **model)
    with ctx.phase("write" if output else "compute"):
        sets, members = family.counts() if output is None else family.write(output)
    return {"vertices": family.vertex_count, "sets": sets, "members": members}


def _write(ctx: Context, graph: RandomGraph, output: str | None, to: str | None) -> dict[str, Any]:
    from ...algorithms.files import write_graph
    from ...algorithms.files.detection import format_named

    if output is None:
        if to is not None:
            raise click.UsageError("--to needs a file to write; give -o FILE too.")
        return {"vertices": graph.vertex_count, "edges": graph.edges().size()}
    # An edge list is written bare, unless --to asks for one with its comment.
    if to is None and (named := format_named(output)) != "edges":
        to = named
    # Edges go to the file as they are made, so the two cannot be timed apart.
    with ctx.phase("write"):
        if to is None:
            edges = graph.edges().write_lines(output)
        else:
            edges = write_graph(graph.graph(), output, to).edges
    return {"vertices": graph.vertex_count, "edges": edges}


def _write_with_points(
    ctx: Context, graph: GeometricGraph, output: str | None, to: str | None, points: str | None
) -> dict[str, Any]:
    if output and points and os.path.realpath(output) == os.path.realpath(points):
        raise click.UsageError("--output and --points name the same file; give each its own.")
    result = _write(ctx, graph, output, to)
    if points is not None:
        with ctx.phase("write"):
            graph.points().write_lines(points)
    return result
