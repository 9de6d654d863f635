"""Tables that would parse as an edge list, but mean something else."""

from collections.abc import Sequence
from itertools import pairwise

from ...framework.io.csv.dialect import SAMPLE_ROWS, is_number
from ..graph.column_roles import names_the_ends, weight_title

Rows = Sequence[list[str]]
_WIDEST_EDGE = 32


def other_reading(titles: list[str], rows: Rows, ends: tuple[int, int]) -> str | None:
    """Why these first rows may not be edges between those columns, and what to do."""
    if not rows or names_the_ends(titles):
        return None
    if _is_matrix(rows) or (_is_matrix(rows, titles) if titles else _is_matrix(rows[1:], rows[0])):
        return (
            "this looks like a matrix, not a list of edges. For an adjacency matrix pass "
            "--format matrix; for edges in the first two columns, --columns 1,2."
        )
    if all(len(row) > 1 and row[0][:1] + row[-1][-1:] in ("()", "[]") for row in rows):
        return (
            "these look like tuples or lists as a program prints them. Remove the brackets, or "
            "pass --columns 1,2 if they are part of the names."
        )
    if all(len(row) > 1 and row[0].endswith(":") and not row[1].endswith(":") for row in rows):
        return (
            "this looks like a list of each vertex's neighbours. Write one edge on each line, or "
            "pass --columns 1,2 if the colon is part of the names."
        )
    if ends != (0, 1) or min(map(len, rows)) < 3:
        return None
    first, second, third = ([row[column] for row in rows] for column in range(3))
    if weight_title(titles[2:3]) is not None:
        return None
    if titles and _numbers_the_rows(titles, first, second, third):
        return (
            f"the column {titles[0]!r} may number the edges or hold their tails. "
            "Pass --columns 2,3 or --columns 1,2."
        )
    if _holds_relations(first, second, third, bool(titles)):
        return (
            f"the second column ({second[0][:40]!r}) may name a relation between the first and "
            "the third. Pass --columns 1,3 if so, and else --columns 1,2."
        )
    return None


def _is_matrix(rows: Rows, titles: list[str] | None = None) -> bool:
    if not rows or len(set(map(len, rows))) > 1:
        return False
    if titles is not None and len(titles) - len(rows[0]) not in (-1, 0):
        return False
    labels = [row[0] for row in rows]
    for cells in (rows, [row[1:] for row in rows]):
        width = len(cells[0])
        if width < 2 or not all(is_number(cell) for row in cells for cell in row[:_WIDEST_EDGE]):
            continue
        square = len(cells) == width or SAMPLE_ROWS - 1 <= len(cells) < width
        if titles is not None and square and titles[-width:][: len(labels)] == labels:
            return cells is not rows
        binary = {cell for row in cells for cell in row} <= {"0", "1", "0.0", "1.0"}
        if width >= _WIDEST_EDGE or (binary and width >= 4 and len(cells) > 1):
            return True
        # Three columns of numbers below a first row or beside a first column are usual for edges.
        if square and width >= (3 if cells is rows and titles is None else 4):
            hollow = all(not cells[i][i].strip("0.,e+") for i in range(len(cells)))
            mirrored = all(cells[i][j] == cells[j][i] for i in range(len(cells)) for j in range(i))
            if hollow or (width > 3 and mirrored) or binary or width > 4:
                return True
    return False


def labels_a_matrix(titles: list[str], rows: Rows) -> bool:
    """Whether the rows begin with the titles of the columns, in their order."""
    if not rows or (len(titles) == len(rows[0]) and is_number(titles[0])):
        return False
    return _is_matrix(rows, titles) and rows[0][0] in titles[:2]


def _numbers_the_rows(
    titles: list[str], first: list[str], second: list[str], third: list[str]
) -> bool:
    counting = all(map(str.isdecimal, first)) and all(
        int(one) + 1 == int(next_one) for one, next_one in pairwise(first)
    )
    return titles[0].lower() == "id" and counting and not set(second).isdisjoint(third)


def _holds_relations(first: list[str], second: list[str], third: list[str], titled: bool) -> bool:
    tails, middles, lasts = set(first), set(second), set(third)
    if all(map(is_number, middles)):
        return not titled and _few_small_numbers_between(first, second, third)
    if not tails.isdisjoint(middles):
        return False
    if any(map(is_number, lasts)):
        # Numbers in the third column are weights, unless they are ids like those in the first.
        ids = all(map(str.isdecimal, tails | lasts))
        return ids and len(middles) < len(lasts) and (len(middles) == 1 or bool(tails & lasts))
    return bool(tails & lasts) or len(middles) < 2 * len(lasts) - titled


def _few_small_numbers_between(first: list[str], second: list[str], third: list[str]) -> bool:
    if len(first) < 30 or not all(map(str.isdecimal, first + second + third)):
        return False
    tail, middle, last = (max(map(int, column)) for column in (first, second, third))
    runs = sum(one != next_one for one, next_one in pairwise(second))
    few = 4 * len(set(second)) < min(runs, len(set(third)))
    return few and 4 * middle < min(tail, last) and tail < 2 * last < 4 * tail
