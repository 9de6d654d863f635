"""A first line that gives the numbers of vertices and edges, as in ``5 4``, rather than an edge."""

from __future__ import annotations

from dataclasses import replace
from typing import Literal, NamedTuple

from ...framework import InputError
from ...tags import stored_as
from .edge_list import EdgeList, ReadOptions, Tally


@stored_as("edge-list-counts")
class Counts(NamedTuple):
    """Whole numbers at the top of a file, and the ``highest`` id in the first rows below them.

    They are ``certain`` to be no edge, were ``skipped`` at the user's wish, or were read as the
    first ``edge``.
    """

    numbers: tuple[int, ...]
    line: int
    role: Literal["certain", "skipped", "edge"]
    highest: int


def leading_counts(rows: list[list[str]], line: int, header: bool | None) -> tuple[Counts, int]:
    """The numbers that may be counts, and how many rows to leave out for them."""
    lone = len(rows) > 2 and len(rows[0]) == len(rows[1]) == 1
    top, rest = (rows[0] + rows[1], rows[2:]) if lone else (rows[0], rows[1:])
    if header is False or not rest or len(top) > 3 or not all(map(_is_count, top)):
        return Counts((), line, "edge", 0), 0
    ids = [int(field) for row in rest for field in row[:2] if _is_count(field)]
    counts = Counts(tuple(map(int, top)), line, "edge", max(ids, default=0))
    widths = set(map(len, rest))
    if header:
        return counts._replace(role="skipped"), 1 + lone
    if len(widths) == 1 and min(widths) > 1 and (lone or len(top) not in widths):
        return counts._replace(role="certain"), 1 + lone
    return counts, 0


def with_counts(
    listed: EdgeList, counts: Counts, tally: Tally, named: bool, options: ReadOptions, path: str
) -> EdgeList:
    """Check the counts against the edges, and add the isolated vertices that they imply."""
    shown = " ".join(map(str, counts.numbers))
    highest = max(tally.highest_tail, tally.highest_head)
    if counts.role == "edge":
        if _may_count_the_others(counts, tally.edges - 1, highest):
            raise InputError(
                f"{shown!r} may be an edge, or the numbers of vertices and of the edges that "
                "follow. Pass --no-header for the one, or --header for the other.",
                path,
                counts.line,
            )
        return listed
    vertices = _vertices(counts.numbers, tally.edges, highest)
    if vertices is None and counts.role == "certain":
        raise InputError(
            f"{shown!r} has other fields than the edges below, and is not their counts either: "
            f"there are {tally.edges:,} edges, with ids up to {highest:,}. Was the file cut short? "
            "Mend the line, or pass --header to leave it out.",
            path,
            counts.line,
        )
    if vertices is None:
        return listed
    listed = replace(listed, notes=(*listed.notes, f"line of counts: {shown}"))
    if named or not vertices or tally.lowest < 0:
        return listed
    options.admit(vertices, tally.edges, path, counts.line)
    return replace(listed, vertices=range(tally.lowest, tally.lowest + vertices))


def _is_count(field: str) -> bool:
    return field.isascii() and field.isdecimal() and len(field) < 20


def _vertices(numbers: tuple[int, ...], edges: int, highest: int) -> int | None:
    """The vertices that the numbers declare: 0 if they count only edges, None if they are off."""
    match numbers:
        case (only,) if only == edges:
            return 0
        case (only,) if only >= highest:
            return only
        case (rows, columns, entries) if entries == edges and rows == columns >= highest:
            return rows
        # Some files list each undirected edge twice, and count it once.
        case (vertices, count, *_) if edges in (count, 2 * count) and vertices >= highest:
            return vertices
        case (count, vertices) if count == edges and vertices >= highest:
            return vertices
    return None


def _may_count_the_others(counts: Counts, others: int, highest: int) -> bool:
    if others < 2 or highest > max(counts.numbers, default=-1):
        return False
    match counts.numbers:
        case (rows, columns, entries) if entries == others and min(rows, columns) >= counts.highest:
            return True
        case (vertices, count) | (vertices, count, 0 | 1) if count == others:
            return vertices >= counts.highest
        case (count, vertices) if count == others:
            return others >= 5 and vertices >= counts.highest
    return False
