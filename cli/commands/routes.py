"""The commands that answer files of queries from an index, and ``temporal-diameter``."""

from __future__ import annotations

from collections.abc import Callable
from dataclasses import asdict
from typing import TYPE_CHECKING, Any

import click

from ..command import check_writable, command, output_option
from .graph_files import GraphInput, graph_argument

if TYPE_CHECKING:
    from ...algorithms import Graph, RouteIndex
    from ...algorithms.files.queries import Layout, Queries
    from ...framework import DIA, Context


def _file_option(flag: str, help: str, **settings: Any) -> Callable[..., Any]:
    return click.option(flag, metavar="FILE", help=help, **settings)


undirected_option = click.option("--undirected", is_flag=True, help="Follow edges both ways.")
save_option = _file_option(
    "--save-index",
    "Write the index, which can then be given in the place of GRAPH.",
    callback=check_writable,
)


def route_options(body: Callable[..., Any]) -> Callable[..., Any]:
    """The options of `_route_index`."""
    for option in (
        save_option,
        _file_option("--order", "Take the order from this saved index, if only weights differ."),
        click.option("--no-hierarchy", is_flag=True, help="Search the graph for each query."),
        click.option("--unweighted", is_flag=True, help="Count edges, whatever their weights."),
        undirected_option,
    ):
        body = option(body)
    return body


@command()
@graph_argument
@_file_option("--pairs", "The queries: 'from to' on each line.")
@undirected_option
@save_option
@output_option("from to 0-or-1")
def reachable(
    ctx: Context,
    graph: GraphInput,
    pairs: str | None,
    undirected: bool,
    save_index: str | None,
    output: str | None,
) -> dict[str, Any]:
    """Say which of many pairs have a path."""
    from ...algorithms.files.queries import PAIRS
    from ...algorithms.routes.reachability import ReachabilityIndex

    if pairs is None and (save_index is None or output is not None):
        raise click.UsageError("Give --pairs, or only --save-index.")
    loaded = _read(ctx, graph, undirected=undirected, unweighted=None)
    if loaded is None:
        with ctx.phase("read"):
            index = ReachabilityIndex.load(ctx, graph.path)
    (queries,) = _queries(graph, loaded or index, [(pairs, PAIRS)])
    if loaded is not None:
        with ctx.phase("compute"):
            index = ReachabilityIndex.build(loaded)
    _save(ctx, index, save_index)
    if queries is None:
        return {"components": index.components}
    with ctx.phase("compute"):
        answers = index.reachable(queries).cache()
        count = _count(answers, lambda batch: batch["reachable"].sum())
    _write(answers, output)
    return {"pairs": queries.count, "reachable": count}


@command()
@graph_argument
@_file_option("--pairs", "The queries: 'from to' on each line.")
@_file_option("--sources", "With --targets: from each id in this file to each in that.")
@_file_option("--targets", "An id on each line.")
@_file_option(
    "--changes",
    "Lines 'scenario tail head [weight]' that raise or close edges, for the pairs "
    "'from to scenario'.",
)
@_file_option(
    "--paths",
    "Write a line 'from to step id' for each vertex of each pair's shortest path.",
    callback=check_writable,
)
@route_options
@output_option("from to distance")
def distances(
    ctx: Context,
    graph: GraphInput,
    pairs: str | None,
    sources: str | None,
    targets: str | None,
    changes: str | None,
    paths: str | None,
    output: str | None,
    **options: Any,
) -> dict[str, Any]:
    """Find the distances, and paths, of many pairs.

    The distance is inf if there is no path.
    """
    from ...algorithms.files.queries import PAIRS, VERTICES
    from ...algorithms.routes.shortest.changes import CHANGES, PAIRS_IN_SCENARIOS

    ways = [pairs is not None, sources is not None, targets is not None]
    only_index = not any(ways) and options["save_index"] is not None and output is None
    if ways not in ([True, False, False], [False, True, True]) and not only_index:
        raise click.UsageError("Give --pairs, or --sources and --targets, or only --save-index.")
    if pairs is None and (changes is not None or paths is not None):
        raise click.UsageError("--changes and --paths need --pairs.")
    files = [(pairs, PAIRS if changes is None else PAIRS_IN_SCENARIOS), (changes, CHANGES)]
    files += [(sources, VERTICES), (targets, VERTICES)]
    index, (asked, changed, starts, ends) = _route_index(ctx, graph, files, **options)
    if only_index:
        return {"method": _method(index), "hierarchy_edges": index.hierarchy_edges}
    with ctx.phase("compute"):
        answers = index.distances(asked, changes=changed) if asked else index.table(starts, ends)
        count = _count(answers.cache(), lambda batch: (batch["distance"] < float("inf")).sum())
    _write(answers, output)
    if paths is not None:
        _write(index.paths(asked, changes=changed), paths)
    total = asked.count if asked else starts.count * ends.count
    return {"pairs": total, "reachable": count, "method": _method(index)}


@command()
@graph_argument
@_file_option("--sources", "Where to start: an id on each line.", required=True)
@_file_option("--targets", "What to look for: an id on each line.", required=True)
@click.option(
    "-k",
    type=click.IntRange(min=1),
    default=1,
    show_default=True,
    help="How many targets for each source.",
)
@route_options
@output_option("source target distance")
def nearest(
    ctx: Context,
    graph: GraphInput,
    sources: str,
    targets: str,
    k: int,
    output: str | None,
    **options: Any,
) -> dict[str, Any]:
    """Find the nearest targets of each source.

    They come by distance, and then by id. A source that reaches fewer has fewer lines.
    """
    from ...algorithms.files.queries import VERTICES

    files = [(sources, VERTICES), (targets, VERTICES)]
    index, (starts, ends) = _route_index(ctx, graph, files, **options)
    with ctx.phase("compute"):
        answers = index.nearest(starts, ends, k).cache()
        count = _count(answers, len)
    _write(answers, output)
    return {"sources": starts.count, "found": count, "method": _method(index)}


@command("temporal-diameter")
@graph_argument
@undirected_option
def temporal_diameter(ctx: Context, graph: GraphInput, undirected: bool) -> dict[str, Any]:
    """Find the latest earliest arrival in a link stream.

    GRAPH has lines 'tail head time [travel]'; the travel time is 1 unless given. For other columns
    pass --columns TAIL,HEAD,TIME[,TRAVEL]. The value counts from the first departure.
    """
    from ...algorithms.routes import temporal

    with ctx.phase("read"):
        links, directed = temporal.read_links(ctx, graph.path, **graph.options)
    with ctx.phase("compute"):
        return asdict(temporal.temporal_diameter(links, directed=directed and not undirected))


def _read(ctx: Context, graph: GraphInput, **flags: Any) -> Graph | None:
    """The graph, or ``None`` if it is an index. With ``unweighted=None`` weights never matter."""
    from ...algorithms.routes.index_files import index_kind

    with ctx.phase("read"):
        if index_kind(ctx, graph.path) is None:
            weighted = None if flags["unweighted"] is False else False
            directed = False if flags["undirected"] else None
            return graph.read(ctx, directed=directed, weighted=weighted).build(keep_input=False)
    for name, given in {**graph.options, **flags}.items():
        if given and name != "encoding":
            raise click.UsageError(f"--{name.replace('_', '-')} does not apply to a saved index.")
    return None


def _queries(graph: GraphInput, about: Any, files: list[Any]) -> list[Any]:
    """Each ``(path, layout)`` that is given. This comes first, since an index may take long."""
    from ...algorithms.files.queries import read_queries
    from ...algorithms.graph import Graph
    from ...algorithms.graph.replicas import replicate_ids

    ids = replicate_ids(about) if isinstance(about, Graph) else about._ids
    encoding = graph.options.get("encoding")

    def read(path: str | None, layout: Layout) -> Queries | None:
        return None if path is None else read_queries(ids, path, layout, encoding)

    with ids.ctx.phase("read"):
        return [read(*file) for file in files]


def _route_index(
    ctx: Context, graph: GraphInput, files: list[Any], save_index: str | None, **flags: Any
) -> tuple[RouteIndex, list[Any]]:
    from ...algorithms.routes.shortest import RouteIndex

    if flags["order"] is not None and flags["no_hierarchy"]:
        raise click.UsageError("Give either --order or --no-hierarchy.")
    loaded = _read(ctx, graph, **flags)
    stored = graph.path if loaded is None else flags["order"]
    if stored is not None:
        with ctx.phase("read"):
            index = RouteIndex.load(ctx, stored)
    queries = _queries(graph, loaded or index, files)
    with ctx.phase("compute"):
        if loaded is not None and stored is not None:
            index = index.with_weights(loaded)
        elif loaded is not None:
            index = RouteIndex.build(loaded, hierarchy=not flags["no_hierarchy"])
    _save(ctx, index, save_index)
    return index, queries


def _method(index: RouteIndex) -> str:
    return "hierarchy" if index.hierarchy else "search"


def _count(answers: DIA, count: Callable[[Any], Any]) -> int:
    from operator import add

    return answers.summarize(
        lambda _, block: int(sum(map(count, block))), add, name="answer"
    ).value()


def _save(ctx: Context, index: Any, path: str | None) -> None:
    if path is not None:
        with ctx.phase("write"):
            index.save(path)


def _write(rows: DIA, path: str | None) -> None:
    if path is not None:
        with rows.ctx.phase("write"):
            rows.write_lines(path)
