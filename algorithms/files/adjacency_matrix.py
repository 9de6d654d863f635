"""A dense adjacency matrix as delimited text, with or without labels for its rows and columns."""

from __future__ import annotations

import operator
import re
from collections.abc import Iterable, Iterator
from functools import partial
from itertools import accumulate, islice
from typing import NamedTuple

import numpy as np

from ...framework import Columns, Context, InputError, Text, TextChunk, TextFile
from ...framework.io.csv.dialect import is_number, sniff_separator, split_line
from ...tags import stored_as
from .edge_dialect import first_lines
from .edge_list import EdgeList, ReadOptions, require_count, settle
from .metis_symmetry import imbalance


@stored_as("adjacency-matrix-header")
class _Header(NamedTuple):
    body: TextFile
    separator: str
    size: int
    titles: list[str]
    labelled_rows: bool
    line: int


def read_adjacency_matrix(ctx: Context, file: TextFile, options: ReadOptions) -> EdgeList:
    """Entry (i, j) is the weight of the edge from i to j, or 0. A symmetric one is undirected."""
    header = ctx.once(partial(_header, file, options), name="read header")
    chunks = ctx.read_chunks([header.body])
    counts = chunks.summarize(_count_rows, operator.add, name="count rows").value()
    require_count(sum(counts), header.size, "columns, and so as many rows", file.path, header.line)
    parse = partial(_arcs, header, options.decimal or ".", [0, *accumulate(counts)])
    arcs = chunks.map_blocks(parse, name="parse matrix").cache()
    uneven = arcs.summarize(imbalance, operator.add, name="check symmetry").value() % 2**64
    weighted = options.weighted is not False and arcs.summarize(_has_weights, max).value()
    ids = _ids(header, bool(options.names))
    listed = arcs.map_batches(partial(_edges, ids, bool(uneven), weighted))
    edges, tally = settle(listed, file.path)
    vertices = ctx.from_numpy({"id": ids})
    return EdgeList(edges, tally.edges, "matrix", bool(uneven), weighted, vertices)


def _is_row(text: str) -> bool:
    return bool(text.strip(' \t,;|"\r')) and not text.lstrip().startswith(("#", "%"))


def _header(file: TextFile, options: ReadOptions) -> _Header:
    lines = first_lines(file)[1]
    if not lines:
        return _Header(file, ",", 0, [], False, 1)
    separator = options.separator or sniff_separator(lines, file.path, edges=True)
    top = [split_line(text, separator) for text in islice(filter(_is_row, file.lines()), 2)]
    titled = options.header
    if titled is None:
        # Numbers are titles if a corner is left free, or if they count the columns.
        counting = len(top[0]) > 2 and top[0] in (
            [str(n + first) for n in range(len(top[0]))] for first in (0, 1)
        )
        surplus = counting and sum(map(_is_row, file.lines())) > len(top[0])
        words = not all(map(is_number, top[0][1:] or top[0]))
        titled = words or surplus or not top[0][0] or len(top[0]) < len(top[-1])
    number = lines[0].number
    if not titled:
        labelled = not is_number(top[0][0])
        titles = (
            [split_line(t, separator)[0] for t in file.lines() if _is_row(t)] if labelled else []
        )
        return _Header(file, separator, len(top[0]) - labelled, titles, labelled, number)
    titles, row = top[0], top[-1]
    labelled = len(row) > len(titles) or not titles[0] or titles[1:2] == row[:1] != titles[:1]
    labelled = labelled and (not is_number(row[0]) or len(row) > len(titles) or not titles[0])
    titles = titles[-(len(row) - labelled) :]
    if len(set(titles)) < len(titles):
        raise InputError("two columns of the matrix have the same title.", file.path, number)
    return _Header(file.skip(number), separator, len(titles), titles, labelled, number)


def _ids(header: _Header, names: bool) -> np.ndarray | Text:
    if not header.titles:
        return np.arange(1, header.size + 1)
    if not names and all(re.fullmatch(r"0|-?[1-9]\d{0,17}", title) for title in header.titles):
        return np.array(list(map(int, header.titles)))
    return Text.from_strings(header.titles)


def _count_rows(_: int, batches: Iterable[list[TextChunk]]) -> list[int]:
    return [sum(_is_row(text) for (chunk,) in batches for text in chunk.lines())]


def _arcs(
    header: _Header, decimal: str, firsts: list[int], block: int, batches: Iterable[list[TextChunk]]
) -> Iterator[Columns]:
    row = firsts[block]
    for (chunk,) in batches:
        rows: list[np.ndarray] = []
        for offset, text in enumerate(chunk.lines()):
            if _is_row(text):
                try:
                    rows.append(_entries(header, decimal, row + len(rows), text))
                except ValueError as error:
                    raise InputError(str(error), chunk.path, chunk.line_at(0) + offset) from None
        if rows:
            matrix = np.array(rows)
            tails, heads = np.nonzero(matrix)
            yield Columns(tail=tails + row, head=heads, weight=matrix[tails, heads])
            row += len(rows)


def _entries(header: _Header, decimal: str, row: int, text: str) -> np.ndarray:
    fields = split_line(text, header.separator)
    if header.labelled_rows and (label := fields.pop(0)) != header.titles[row]:
        raise ValueError(f"row {row + 1} is {label!r}, but that column is {header.titles[row]!r}.")
    if len(fields) != header.size:
        raise ValueError(f"expected {header.size} entries, but found {len(fields)}.")
    if decimal != ".":
        fields = [field.replace(".", "?").replace(decimal, ".") for field in fields]
    try:
        return np.array(fields, np.int64)
    except (ValueError, OverflowError):
        try:
            entries = np.array(fields, np.float64)
        except ValueError as error:
            raise ValueError(f"{error}. See --decimal and --header.") from None
    if not np.isfinite(entries).all():
        raise ValueError("an entry is not a finite number. Write 0 where there is no edge.")
    return entries


def _has_weights(_: int, batches: Iterable[Columns]) -> bool:
    return any((arcs["weight"] != 1).any() for arcs in batches)


def _edges(ids: np.ndarray | Text, directed: bool, weighted: bool, arcs: Columns) -> Columns:
    arcs = arcs if directed else arcs[arcs["tail"] <= arcs["head"]]
    edges = Columns(tail=ids.take(arcs["tail"]), head=ids.take(arcs["head"]))
    return edges.assign(weight=arcs["weight"]) if weighted else edges
