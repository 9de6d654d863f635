"""Writing a graph in any of the formats."""

from __future__ import annotations

import os
import re
from collections.abc import Callable, Iterable, Iterator
from functools import partial
from itertools import chain
from typing import Any, NamedTuple

import numpy as np

from ...framework import DIA, Columns, InputError, Text, check_output
from ..graph import Adjacency, Graph
from .detection import DOCUMENTS, FORMATS, format_named
from .edge_files import COMPRESSED, graphalytics_files
from .fields import narrowed
from .tables import DIRECTED_KEY, GRAPH_VERSION

_NUMBERED = ("metis", "mtx", "dimacs")
_ENTRIES_AT_ONCE = 1 << 20


class Written(NamedTuple):
    """What `write_graph` wrote. ``lost`` lists what the format could not hold."""

    format: str
    vertices: int
    edges: int
    renumbered: bool
    lost: list[str]


def output_format(path: str | os.PathLike[str]) -> str:
    """The format that a file name asks for."""
    if (format := format_named(os.fspath(path))) is None:
        raise InputError(
            "the suffix names no graph format. Use .txt, .csv, .graph, .mtx, .gr, .e, .graphml, "
            ".gexf, .gml, .net, .parquet or .pgraph, or name the format (--to).",
            os.fspath(path),
        )
    return format


def write_graph(graph: Graph, path: str | os.PathLike[str], format: str | None = None) -> Written:
    """Write a graph in a format of `read_graph`, by default the one that the suffix names.

    METIS, Matrix Market and DIMACS number the vertices from 1, here in order of id; METIS needs a
    simple undirected graph. Only the binary form (``.pgraph``) holds everything.

    >>> graph = Graph(ctx.distribute([(10, 20), (20, 30)]), directed=False)
    >>> write_graph(graph, "path.graph")
    Written(format='metis', vertices=3, edges=2, renumbered=True, lost=[])
    >>> open("path.graph").read().splitlines()
    ['3 2', '2', '1 3', '2']
    """
    path = os.fspath(path)
    format = format or output_format(path)
    if format not in FORMATS:
        raise InputError(f"There is no format {format!r}; choose from {', '.join(FORMATS)}.")
    if format == "matrix":
        raise InputError("a dense matrix is only read. Write a sparse one, as .mtx.", path)
    if format in ("parquet", "binary") and re.search(COMPRESSED + "$", path):
        raise InputError("only text formats can be compressed; leave the suffix out.", path)
    graph.ctx.once(partial(check_output, path), name="check output")
    _WRITERS[format](graph, path)

    lost = []
    if format in ("edges", "csv", "parquet"):
        isolated = int((graph.in_degree() + graph.out_degree() == 0).sum())
        lost += [f"{isolated} isolated vert{'ex' if isolated == 1 else 'ices'}"] * (isolated > 0)
    if format == "csv" and not graph.directed:
        lost.append("that the graph is undirected")
    renumbered = format in _NUMBERED and (graph.named or (graph.ids() != graph.numbers() + 1).any())
    return Written(format, graph.vertex_count, graph.edge_count, bool(renumbered), lost)


def _edges(graph: Graph) -> DIA:
    """The edges with one type for all ids and one for all weights, whatever the batches had."""
    ids = graph.ids().shards.reduce(lambda ids: getattr(ids, "dtype", None), lambda one, _: one)
    return graph.edges().map_batches(partial(_typed, ids, _has_real_weights(graph)))


def _typed(ids: np.dtype | None, real: bool, edges: Columns) -> Columns:
    if ids is not None:
        edges = edges.assign(tail=edges["tail"].astype(ids), head=edges["head"].astype(ids))
    return edges.assign(weight=edges["weight"].astype(float)) if real else edges


def _has_real_weights(graph: Graph) -> bool:
    return graph.weighted and graph.adjacency.reduce(lambda a: a.weights.dtype.kind == "f", max)


def _from_one(edges: Columns) -> Columns:
    return edges.assign(tail=edges["tail"] + np.int64(1), head=edges["head"] + np.int64(1))


def _quoted(batch: Columns) -> Columns:
    """Quote the names that a reader would otherwise split, trim or take for a comment."""
    names = {name: batch[name] for name in batch.names if isinstance(batch[name], Text)}
    if not names:
        return batch
    import pyarrow.compute as pc

    for column, text in names.items():
        values = text.to_arrow()
        if (index := pc.index(pc.match_substring_regex(values, r"^$|[\r\n]"), True).as_py()) >= 0:
            cause = f"The vertex name {text[index]!r} cannot be written on a line"
            raise InputError(f"{cause}; use Parquet or the binary form.")
        doubled = pc.replace_substring(values, '"', '""')
        wrapped = pc.replace_substring_regex(doubled, r"^.+$", r'"\0"')
        needed = pc.match_substring_regex(values, r'^[#%\x{feff}]|[ \t,;|"{]|^(source|target)$')
        names[column] = Text.from_arrow(pc.if_else(needed, wrapped, values))
    return batch.assign(**names)


def _titles(graph: Graph) -> list[str]:
    return ["source", "target", "weight"][: 2 + graph.weighted]


def _write_edges(graph: Graph, path: str) -> None:
    kind = "Directed" if graph.directed else "Undirected"
    header = f"# {kind} graph{' with named vertices' * graph.named}"
    _edges(graph).map_batches(_quoted).write_lines(path, header=header)


def _write_csv(graph: Graph, path: str) -> None:
    header = ",".join(_titles(graph))
    _edges(graph).map_batches(_quoted).write_lines(path, separator=",", header=header)


def _write_graphalytics(graph: Graph, path: str) -> None:
    vertices, edges, properties = graphalytics_files(path)
    _edges(graph).map_batches(_quoted).write_lines(edges, separator=" ")
    graph.vertices().map_batches(_quoted).write_lines(vertices)
    name = os.path.basename(properties).removesuffix(".properties")
    settings = {
        "vertex-file": os.path.basename(vertices),
        "edge-file": os.path.basename(edges),
        "meta.vertices": graph.vertex_count,
        "meta.edges": graph.edge_count,
        "directed": str(graph.directed).lower(),
    }
    lines = [f"graph.{name}.{key} = {value}" for key, value in settings.items()]
    graph.ctx.distribute(lines).write_lines(properties)


def _write_matrix_market(graph: Graph, path: str) -> None:
    field = "real" if _has_real_weights(graph) else "integer" if graph.weighted else "pattern"
    symmetry = "general" if graph.directed else "symmetric"
    sizes = f"{graph.vertex_count} {graph.vertex_count} {graph.edge_count}"
    entries = graph.numbered_edges().map_batches(_from_one)
    if not graph.directed:
        # The standard asks for the lower triangle.
        entries = entries.map_batches(
            lambda edges: edges.assign(tail=edges["head"], head=edges["tail"])
        )
    header = f"%%MatrixMarket matrix coordinate {field} {symmetry}\n{sizes}"
    entries.write_lines(path, separator=" ", header=header)


def _write_dimacs(graph: Graph, path: str) -> None:
    kind, tag = ("sp", b"a") if graph.directed else ("edge", b"e")

    def tagged(edges: Columns) -> Columns:
        tags = Text(tag * len(edges), np.arange(len(edges) + 1))
        return Columns(tag=tags, **_from_one(edges).to_dict())

    header = f"p {kind} {graph.vertex_count} {graph.edge_count}"
    graph.numbered_edges().map_batches(tagged).write_lines(path, separator=" ", header=header)


def _write_metis(graph: Graph, path: str) -> None:
    if graph.directed or graph.loop_count or graph.repeat_count:
        raise InputError(
            "METIS holds only undirected graphs without loops and repeated edges. "
            "Pass --simple, or write graph.simple().",
            path,
        )
    header = f"{graph.vertex_count} {graph.edge_count}{' 1' * graph.weighted}"
    graph.adjacency.to_dia(_neighbour_lines).write_lines(path, header=header)


def _neighbour_lines(adjacency: Adjacency) -> Iterator[Columns]:
    import pyarrow as pa
    import pyarrow.compute as pc

    offsets, blank = adjacency.offsets, pa.scalar(" ", pa.large_string())
    first = 0
    while first < adjacency.size:
        fitting = np.searchsorted(offsets, offsets[first] + _ENTRIES_AT_ONCE, "right") - 1
        last = max(int(fitting), first + 1)
        span = slice(offsets[first], offsets[last])
        words = pa.array(adjacency.numbers[adjacency.slots[span]] + np.int64(1)).cast(blank.type)
        if adjacency.weights is not None:
            weights = pa.array(adjacency.weights[span]).cast(blank.type)
            words = pc.binary_join_element_wise(words, weights, blank)
        rows = pa.LargeListArray.from_arrays(offsets[first : last + 1] - offsets[first], words)
        yield Columns(line=Text.from_arrow(pc.binary_join(rows, blank)))
        first = last


def _write_document(format: str, graph: Graph, path: str) -> None:
    from .documents.writing import write_document

    real = _has_real_weights(graph)
    if format in ("graphml", "gexf"):
        edges = _edges(graph)
    else:
        edges = graph.numbered_edges().map_batches(_from_one)
    write_document(format, graph, edges, real, path)


def _write_parquet(graph: Graph, path: str) -> None:
    titles = _titles(graph)
    rows = _edges(graph).map_batches(
        lambda edges: Columns(dict(zip(titles, edges.to_dict().values(), strict=True)))
    )
    rows.write_parquet(path, metadata={DIRECTED_KEY: str(graph.directed).lower()})


def _write_binary(graph: Graph, path: str) -> None:
    about = {"graph": GRAPH_VERSION, "directed": graph.directed, "weighted": graph.weighted}
    isolated = (graph.in_degree() + graph.out_degree() == 0).ids_where()
    _edges(graph).map_blocks(_compact, isolated).write_binary(path, metadata=about)


def _compact(_: int, edges: Iterable[Columns], vertices: Iterable[Columns]) -> Iterator[Any]:
    for batch in chain(edges, vertices):
        ids = [n for n in batch.names if n != "weight" and not isinstance(batch[n], Text)]
        yield batch.assign(**{name: narrowed(batch[name]) for name in ids})


_WRITERS: dict[str, Callable[[Graph, str], None]] = {
    "edges": _write_edges,
    "csv": _write_csv,
    "graphalytics": _write_graphalytics,
    "mtx": _write_matrix_market,
    "dimacs": _write_dimacs,
    "metis": _write_metis,
    "parquet": _write_parquet,
    "binary": _write_binary,
    **{format: partial(_write_document, format) for format in DOCUMENTS},
}
