"""METIS files: a header ``n m [flags [constraints]]``, then one line of neighbours per vertex."""

from __future__ import annotations

import operator
import re
from collections.abc import Iterable, Iterator
from functools import partial
from itertools import accumulate, islice
from typing import NamedTuple

import numpy as np

from ...framework import Columns, Context, InputError, TextChunk, TextFile
from ...tags import stored_as
from .edge_dialect import first_lines
from .edge_list import EdgeList, ReadOptions, require_count, settle
from .fields import narrowed, split_lines
from .metis_symmetry import Mismatch, imbalance, match_arcs

HEADER = re.compile(r"\s*(\d{1,30})\s+(\d{1,30})(?:\s+([01]{1,3})(?:\s+(\d{1,9}))?)?\s*")
# Finding the fields takes some 60 bytes for each of them.
_CHUNK_BYTES = 1 << 20


@stored_as("metis-header")
class Header(NamedTuple):
    """``leading`` is the number of sizes and weights of the vertex that start each line."""

    vertices: int
    edges: int
    leading: int
    edge_weights: bool

    @classmethod
    def parse(cls, text: str) -> Header | None:
        """The header that this line is, if it is one."""
        if not (match := HEADER.fullmatch(text)):
            return None
        sizes, vertex_weights, edge_weights = map(int, (match[3] or "").zfill(3))
        leading = sizes + vertex_weights * max(int(match[4] or 1), 1)
        return cls(int(match[1]), int(match[2]), leading, bool(edge_weights))


@stored_as("metis-lines")
class _Lines(NamedTuple):
    """A run of vertex lines. The first ``used`` reach up to the last that is not empty."""

    degrees: np.ndarray
    arcs: Columns
    used: int


def read_metis(ctx: Context, file: TextFile, options: ReadOptions) -> EdgeList:
    """Read the graph, and check that both ends of each edge list it."""
    header, line, body = ctx.once(partial(_header, file, options), name="read header")
    chunks = ctx.read_chunks([body], chunk_bytes=_CHUNK_BYTES)
    runs = chunks.map(partial(_parse, header, options)).cache()
    extents = runs.summarize(_extent, operator.add, name="parse").value()
    firsts = [0, *accumulate(lines for lines, _ in extents)]
    used = max((firsts[block] + n for block, (_, n) in enumerate(extents) if n), default=0)
    # Empty lines at the end are isolated vertices as far as the header needs them. The last one
    # leaves no trace in a file that does not end in a line feed.
    possible = firsts[-1] + (header.leading == 0)
    found = header.vertices if used <= header.vertices <= possible else min(firsts[-1], used)
    require_count(found, header.vertices, "vertices, one a line", file.path, line)

    arcs = runs.map_blocks(partial(_arcs, firsts), name="number vertices")
    if arcs.summarize(imbalance, operator.add, name="check symmetry").value() % 2**64:
        listed, mismatch = match_arcs(arcs, header.vertices, options.symmetrize)
        if mismatch is not None:
            raise ctx.once(partial(_asymmetry, body, line, mismatch), name="find line")
    else:
        listed = arcs.map_batches(lambda batch: batch[batch["tail"] <= batch["head"]])
    edges, tally = settle(listed, file.path)
    if not options.symmetrize:
        require_count(tally.edges, header.edges, "edges, each listed twice", file.path, line)
    weighted = header.edge_weights and options.weighted is not False
    notes = ("the vertices' sizes and weights are not kept",) if header.leading else ()
    vertices = range(1, header.vertices + 1)
    return EdgeList(edges, tally.edges, "metis", False, weighted, vertices, notes)


def _header(file: TextFile, options: ReadOptions) -> tuple[Header, int, TextFile]:
    number, text = next(iter(first_lines(file)[1]), (1, ""))
    if (header := Header.parse(text)) is None:
        raise InputError(
            f"expected a METIS header 'vertices edges [flags]', but found {text[:60]!r}. "
            "For an edge list, pass --format edges.",
            file.path,
            number,
        )
    if not file.compression and header.vertices > file.source.size:
        cause = f"the header declares {header.vertices:,} vertices, but the file has fewer lines."
        raise InputError(cause, file.path, number)
    options.admit(header.vertices, header.edges, file.path, number)
    return header, number, file.skip(number)


def _parse(header: Header, options: ReadOptions, chunk: TextChunk) -> _Lines:
    fields, counts, ends = split_lines(chunk)
    degrees, odd = np.divmod(np.maximum(counts - header.leading, 0), 1 + header.edge_weights)
    if (short := (counts > 0) & (counts < header.leading)).any():
        cause = f"the header's flags call for {header.leading} numbers before the neighbours."
        raise chunk.error(cause, int(ends[short.argmax()]))
    if odd.any():
        cause = "the header's flags call for a weight after each neighbour, but one is missing."
        raise chunk.error(cause, int(ends[odd.argmax()]))

    decimal = options.decimal or "."
    if header.leading:
        place = np.arange(len(fields.starts)) - np.repeat(np.cumsum(counts) - counts, counts)
        fields[place < header.leading].weights(decimal)
        fields = fields[place >= header.leading]
    positions = np.arange(0, len(fields.starts), 1 + header.edge_weights)
    neighbours = fields[positions] if header.edge_weights else fields
    heads = neighbours.ids()
    neighbours.require(
        (heads >= 1) & (heads <= header.vertices),
        f"neighbour {{}} is not among the vertices 1 to {header.vertices} that the METIS header "
        "declares. For an edge list, pass --format edges.",
    )
    arcs = Columns(head=narrowed(heads))
    if header.edge_weights and options.weighted is not False:
        arcs = arcs.assign(weight=fields[positions + 1].weights(decimal))
    return _Lines(degrees, arcs, int(np.flatnonzero(counts).max(initial=-1)) + 1)


def _extent(_: int, batches: Iterable[list[_Lines]]) -> list[tuple[int, int]]:
    lines = used = 0
    for run in (run for batch in batches for run in batch):
        used = lines + run.used if run.used else used
        lines += len(run.degrees)
    return [(lines, used)]


def _arcs(firsts: list[int], block: int, batches: Iterable[list[_Lines]]) -> Iterator[Columns]:
    first = firsts[block] + 1
    for run in (run for batch in batches for run in batch):
        vertices = narrowed(np.arange(first, first + len(run.degrees)))
        first += len(vertices)
        if len(run.arcs):
            yield Columns(tail=np.repeat(vertices, run.degrees), **run.arcs.to_dict())


def _asymmetry(body: TextFile, header_line: int, mismatch: Mismatch) -> InputError:
    lines = enumerate(body.lines(), header_line + 1)
    numbers = (number for number, text in lines if not text.lstrip().startswith(("%", "#")))
    return InputError(str(mismatch), body.path, next(islice(numbers, mismatch.vertex - 1, None)))
