"""Reading a number per vertex from lines of text, such as `VertexValues.write` produces."""

import os
import re
from collections.abc import Iterable, Iterator
from functools import partial
from typing import Any

from ...framework import InputError
from .graph import Graph
from .values import VertexValues

_INTEGER = re.compile(r"[+-]?[0-9]{1,20}")
# The number is the last field, so that a name may contain separators.
_LINE = re.compile(r'(?:"(.*)"|(.*?))\s*[\s,;]\s*"?([^\s,;"]+)"?')


def parse_id(text: str, named: bool) -> int | str:
    """The id that some text stands for in a graph with or without names."""
    return int(text) if not named and _INTEGER.fullmatch(text) else text


def read_values(
    graph: Graph, path: str | os.PathLike[str], encoding: str | None = None
) -> VertexValues:
    """Values from lines ``id number``; 0 for a vertex without a line.

    Fields are separated by blanks, a comma or a semicolon. Empty lines and lines that start with
    ``#`` or ``%`` are skipped. Of several lines for one vertex, the last counts.
    """
    pairs = graph.ctx.read_chunks(path, encoding=encoding).map_blocks(
        partial(_parse, graph.named), name="parse values"
    )
    return graph.values_from(pairs, default=0.0)


def _parse(named: bool, _: int, batches: Iterable[Any]) -> Iterator[list[tuple[Any, float]]]:
    for (chunk,) in batches:
        pairs = []
        for offset, text in enumerate(chunk.text().split("\n")):
            # Spreadsheets pad rows with separators.
            line = text.lstrip().rstrip(",; \t\r")
            if line and line[0] not in "#%":
                try:
                    pairs.append(_parse_line(line, named))
                except ValueError:
                    raise InputError(
                        f"expected a vertex id and a number, found {line[:60]!r}. "
                        "Start a header or a comment with '#'.",
                        chunk.path,
                        chunk.line_at(0) + offset,
                    ) from None
        yield pairs


def _parse_line(line: str, named: bool) -> tuple[int | str, float]:
    match = _LINE.fullmatch(line)
    if match is None:
        raise ValueError(line)
    vertex = parse_id(match[2] if match[1] is None else match[1].replace('""', '"'), named)
    if not named and isinstance(vertex, str):
        raise ValueError(line)
    return vertex, float(match[3])
