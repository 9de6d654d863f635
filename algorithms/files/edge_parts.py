"""An edge list in several files, each of which may have a row of titles of its own."""

from __future__ import annotations

from dataclasses import replace

from ...framework import InputError, TextFile
from ...framework.io.csv.dialect import BLANKS, is_number, split_line
from ..graph.column_roles import names_the_ends
from .edge_dialect import EdgeDialect, edge_dialect, first_lines, marks_names
from .edge_list import ReadOptions


def parts_dialect(
    files: list[TextFile], options: ReadOptions
) -> tuple[EdgeDialect, list[TextFile]]:
    """The dialect of the first file that has a row, and the edges of each file from there on."""
    leading = next((i for i, file in enumerate(files) if first_lines(file)[1]), 0)
    dialect = edge_dialect(files[leading], options)
    bodies, parts = [dialect.body], []
    for file in files[leading + 1 :]:
        own = _own_dialect(file, dialect, options)
        bodies.append(own.body if own else file)
        if own and own.form != dialect.form:
            parts.append((file.path, own.form))
    return replace(dialect, parts=tuple(parts)), bodies


def _own_dialect(file: TextFile, first: EdgeDialect, options: ReadOptions) -> EdgeDialect | None:
    """None for a file that simply goes on with edges."""
    lines = first_lines(file)[1]
    if not lines:
        return None
    number, text = lines[0]
    form, titles = first.form, list(first.titles)
    if text == form.title_line:
        return replace(first, body=file.skip(number))
    if first.counts and first.counts.role != "edge":
        if first.counts.role == "skipped":
            return replace(first, body=file.skip(number))
        cause = f"{first.body.path} starts with counts, so it cannot be one of several parts."
        raise InputError(f"{cause} Pass --header to leave out the first line of each.", file.path)
    if options.header is False or marks_names(first.comments):
        return None
    readings = [split_line(text, mark) for mark in (form.separator, *"\t;,|", BLANKS)]
    same = next((row for row in readings if titles and sorted(row) == sorted(titles)), None)
    usual = next((row for row in readings if names_the_ends(row)), None)
    if same is None and (usual is None or not _unlike_edges(usual, form.names)):
        if titles and form.names and not set(titles).isdisjoint(readings[0]):
            raise _differs(file, number, first)
        return None
    columns = options.columns
    if same is not None and len(set(titles)) == len(titles):
        shift = max(form.tail, form.head, form.weight or 0) >= len(titles)
        roles = [role for role in (form.tail, form.head, form.weight) if role is not None]
        columns = columns if shift else [str(same.index(titles[role]) + 1) for role in roles]
    own = edge_dialect(file, replace(options, header=True, columns=columns))
    if any(
        (getattr(own.form, role) is None) != (getattr(form, role) is None)
        for role in ("weight", "direction")
    ):
        raise _differs(file, number, first)
    return replace(own, form=replace(own.form, names=form.names, codes=form.codes))


def _unlike_edges(titles: list[str], names: bool) -> bool:
    """Whether usual titles are no edge between such names as u and v, or node1 and node2."""
    return not names or not any(len(t) == 1 or is_number(t[-1:]) for t in titles[:2])


def _differs(file: TextFile, line: int, first: EdgeDialect) -> InputError:
    return InputError(
        f"its columns are not those of {first.body.path}. Choose common ones by title with "
        "--columns, or read the files apart.",
        file.path,
        line,
    )
