"""Writing GraphML, GEXF, GML and Pajek, a line for each vertex and edge, in all blocks at once."""

from __future__ import annotations

import re
from functools import partial
from typing import Any, NamedTuple

import pyarrow as pa
import pyarrow.compute as pc

from ....framework import DIA, Columns, InputError, Text
from ...graph import Graph

_MARKUP = {"&": "&amp;", '"': "&quot;", "<": "&lt;", "\n": "&#10;", "\r": "&#13;", "\t": "&#9;"}
_DECLARATION = '<?xml version="1.0" encoding="UTF-8"?>\n'
_NOT_IN_XML = r"[\x00-\x08\x0b\x0c\x0e-\x1f\x{fffe}\x{ffff}]"


class _Template(NamedTuple):
    """The text of a document. Names in braces are columns; ``unfit`` matches impossible names."""

    top: str
    vertex: str
    middle: list[str]
    edge: str
    bottom: list[str]
    unfit: str


def _template(format: str, graph: Graph, real: bool) -> _Template:
    kind, weighted = "directed" if graph.directed else "undirected", graph.weighted
    if format == "graphml":
        number = "double" if real else "long"
        key = f'<key id="weight" for="edge" attr.name="weight" attr.type="{number}"/>\n' * weighted
        root = '<graphml xmlns="http://graphml.graphdrawing.org/xmlns">\n'
        end = '><data key="weight">{weight}</data></edge>' if weighted else "/>"
        top = f'{_DECLARATION}{root}{key}<graph edgedefault="{kind}">'
        edge = '<edge source="{tail}" target="{head}"' + end
        return _Template(top, '<node id="{id}"/>', [], edge, ["</graph></graphml>"], _NOT_IN_XML)
    if format == "gexf":
        root = '<gexf xmlns="http://www.gexf.net/1.2draft" version="1.2">\n'
        top = f'{_DECLARATION}{root}<graph defaultedgetype="{kind}"><nodes>'
        weight = ' weight="{weight}"' * weighted
        edge = '<edge id="{number}" source="{tail}" target="{head}"' + weight + "/>"
        vertex, bottom = '<node id="{id}" label="{id}"/>', ["</edges></graph></gexf>"]
        return _Template(top, vertex, ["</nodes><edges>"], edge, bottom, _NOT_IN_XML)
    if format == "gml":
        top = f"graph [\n  directed {int(graph.directed)}" + "\n  multigraph 1" * bool(
            graph.repeat_count
        )
        edge = "  edge [ source {tail} target {head}" + " weight {weight}" * weighted + " ]"
        return _Template(top, '  node [ id {number} label "{id}" ]', [], edge, ["]"], r"^$|\x00")
    edge = "{tail} {head}" + " {weight}" * weighted
    section = ["*Arcs" if graph.directed else "*Edges"]
    top = f"*Vertices {graph.vertex_count}"
    return _Template(top, '{number} "{id}"', section, edge, [], r'^$|["\r\n\x00]')


def write_document(format: str, graph: Graph, edges: DIA, real: bool, path: str) -> None:
    """``edges`` have their ends as the format names them: by id in XML, else by number from 1."""
    template, ctx = _template(format, graph, real), graph.ctx

    def lines(rows: DIA, line: str) -> DIA:
        if "{number}" in line:
            rows = rows.zip_with_index("number")
        return rows.map_batches(partial(_lines, format, line, template.unfit))

    ending = [ctx.distribute(template.middle), lines(edges, template.edge)]
    whole = lines(graph.vertices(), template.vertex).concat(
        *ending, ctx.distribute(template.bottom)
    )
    whole.write_lines(path, header=template.top)


def _lines(format: str, line: str, unfit: str, rows: Columns) -> Columns:
    pieces = []
    for index, piece in enumerate(re.split(r"\{(\w+)\}", line)):
        if index % 2 == 0:
            pieces.append(pa.scalar(piece, pa.large_string()))
        elif isinstance(column := rows[piece], Text):
            pieces.append(_escaped(format, unfit, column))
        else:
            pieces.append(_numbers(column + 1 if piece == "number" else column))
    joined = pc.binary_join_element_wise(*pieces, pa.scalar("", pa.large_string()))
    return Columns(line=Text.from_arrow(joined))


def _numbers(column: Any) -> Any:
    texts = pa.array(column).cast(pa.large_string())
    if column.dtype.kind != "f":
        return texts
    # A real number has a point in GML, and thus comes back as one in the other formats.
    return pc.replace_substring_regex(texts, r"^(-?\d+)(e|$)", r"\1.0\2")


def _escaped(format: str, unfit: str, names: Text) -> Any:
    values = names.to_arrow()
    if (index := pc.index(pc.match_substring_regex(values, unfit), True).as_py()) >= 0:
        cause = f"The vertex name {names[index]!r} cannot be written as {format}"
        raise InputError(f"{cause}; use Parquet or the binary form.")
    for character, reference in _MARKUP.items() if format != "pajek" else ():
        values = pc.replace_substring(values, character, reference)
    if format == "gml" and names.data.max(initial=0) > 127:
        texts = [text.encode("ascii", "xmlcharrefreplace").decode() for text in values.to_pylist()]
        return pa.array(texts, pa.large_string())
    return values
