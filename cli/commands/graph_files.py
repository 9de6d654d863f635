"""The GRAPH argument that all graph commands share, and the commands ``convert`` and ``info``."""

from __future__ import annotations

import functools
from collections.abc import Callable
from dataclasses import dataclass
from typing import TYPE_CHECKING, Any

import click

from ..command import command

if TYPE_CHECKING:
    from ...algorithms.files import EdgeList
    from ...algorithms.graph import Graph
    from ...framework import Context

FORMATS = (
    *("edges", "csv", "metis", "mtx", "dimacs", "graphalytics", "parquet", "binary"),
    *("graphml", "gexf", "gml", "pajek"),
)
_SEPARATORS = {"tab": "\t", "\\t": "\t", "space": " ", "comma": ",", "semicolon": ";"}


def separator_named(_context: click.Context, _option: click.Parameter, value: Any) -> Any:
    """The callback of ``--separator``."""
    return _SEPARATORS.get(value, value)


_OPTIONS: dict[str, tuple[str, dict[str, Any]]] = {
    "format": (
        "--format",
        {
            "type": click.Choice([*FORMATS, "rudy", "matrix"]),
            "metavar": "NAME",
            "help": f"One of {', '.join(FORMATS)}, rudy or matrix. Default: detected.",
        },
    ),
    "encoding": ("--encoding", {"metavar": "NAME", "help": "For text that is not Unicode."}),
    "separator": (
        "--separator",
        {
            "metavar": "CHAR",
            "callback": separator_named,
            "help": "Between the columns of an edge list: a character, 'tab' or 'space'.",
        },
    ),
    "decimal": ("--decimal", {"type": click.Choice([".", ","]), "help": "The mark in weights."}),
    "header": (
        "--header/--no-header",
        {"default": None, "help": "Whether an edge list's first row names its columns."},
    ),
    "columns": (
        "--columns",
        {
            "metavar": "TAIL,HEAD[,WEIGHT]",
            "callback": lambda _context, _option, value: value and value.split(","),
            "help": "The columns to read, by name or by number from 1.",
        },
    ),
    "names": (
        "--names/--no-names",
        {"default": None, "help": "Take vertex ids as text, or as numbers even if like 007."},
    ),
    "vertex_labels": (
        "--vertex-labels/--vertex-ids",
        {"default": None, "help": "What names a vertex. Default: labels in GML and Pajek."},
    ),
    "weight_attribute": (
        "--weight-attribute",
        {"metavar": "NAME", "help": "The weight of an edge in GraphML, GEXF and GML."},
    ),
    "symmetrize": (
        "--symmetrize",
        {"is_flag": True, "help": "Accept METIS edges that only one of their ends lists."},
    ),
    "max_isolated": (
        "--max-isolated",
        {
            "type": click.IntRange(0),
            "metavar": "N",
            "help": "How many more vertices a header may declare than its edges have ends.",
        },
    ),
}


@dataclass(frozen=True)
class GraphInput:
    """A graph file and how the command line says to read it."""

    path: str
    options: dict[str, Any]

    def read(
        self, ctx: Context, *, directed: bool | None = None, weighted: bool | None = None
    ) -> Graph:
        """Read the graph; the arguments are those of `read_graph`."""
        return self.edges(ctx, directed=directed, weighted=weighted).graph()

    def edges(
        self, ctx: Context, *, directed: bool | None = None, weighted: bool | None = None
    ) -> EdgeList:
        """Read the edges as the file lists them."""
        with ctx.phase("read"):
            from ...algorithms.files import read_edges

            return read_edges(ctx, self.path, directed=directed, weighted=weighted, **self.options)


def graph_argument(body: Callable[..., Any]) -> Callable[..., Any]:
    """Add GRAPH and the options for reading it, passed together as ``graph: GraphInput``."""

    @functools.wraps(body)
    def with_graph(*arguments: Any, graph: str, **parameters: Any) -> Any:
        options = {name: parameters.pop(name) for name in _OPTIONS}
        given = {name: value for name, value in options.items() if value is not None}
        return body(*arguments, graph=GraphInput(graph, given), **parameters)

    for declaration, settings in reversed(_OPTIONS.values()):
        click.option(declaration, **settings)(with_graph)
    return click.argument("graph")(with_graph)


@command()
@graph_argument
@click.argument("output", type=click.Path())
@click.option("--to", type=click.Choice(FORMATS), help="The format to write. Default: by suffix.")
@click.option("--undirected", is_flag=True, help="Take the edges as undirected.")
@click.option("--unweighted", is_flag=True, help="Leave the weights out.")
@click.option(
    "--ids",
    metavar="FILE",
    help="Write the ids in order: line N names what METIS, Matrix Market and DIMACS call N.",
)
@click.option("--simple", is_flag=True, help="Drop directions and loops; merge repeated edges.")
def convert(
    ctx: Context,
    graph: GraphInput,
    output: str,
    to: str | None,
    undirected: bool,
    unweighted: bool,
    ids: str | None,
    simple: bool,
) -> dict[str, Any]:
    """Write GRAPH to OUTPUT in another format.

    The result says whether the vertices had to be renumbered, and what the format cannot hold.
    """
    from ...algorithms.files.writing import output_format, write_graph
    from ...framework import check_output

    to = to or output_format(output)
    for path in (output, ids) if ids else (output,):
        ctx.once(functools.partial(check_output, path), name="check output")
    read = graph.read(
        ctx, directed=False if undirected else None, weighted=False if unweighted else None
    )
    with ctx.phase("write"):
        converted = read.simple() if simple else read
        written = write_graph(converted, output, to)
        if ids:
            converted.vertices().write_lines(ids)
    return written._asdict()


@command()
@graph_argument
def info(ctx: Context, graph: GraphInput) -> dict[str, Any]:
    """Show how GRAPH is read, and its size."""
    from ...algorithms.files.description import describe

    edges = graph.edges(ctx)
    with ctx.phase("compute"):
        return describe(edges)
