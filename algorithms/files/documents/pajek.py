"""Pajek's networks: ``*Vertices n`` and their labels, then arcs and edges in several forms."""

from __future__ import annotations

import re

from ....framework import InputError, TextFile
from ....framework.io.csv.dialect import is_number
from .collector import Collector

_FIELD = re.compile(r'"((?:\\"(?=.*")|[^"])*)"|(\S+)')
_LINKS = {"arcs": True, "edges": False, "arcslist": True, "edgeslist": False, "matrix": True}
# A project file goes on with values for the vertices.
_OTHER_DATA = ("partition", "vector", "permutation", "cluster", "hierarchy")


def parse_pajek(file: TextFile, graph: Collector) -> None:
    """Vertices go by their labels if each has one of its own."""
    graph.labelled = graph.unit_weights = True
    network = _Network(graph)
    for network.line, text in enumerate(file.lines(), 1):
        if (text := text.strip()) and not text.startswith(("%", "#", "/*")):
            fields = [bare or quoted.replace('\\"', '"') for quoted, bare in _FIELD.findall(text)]
            (network.begin if text.startswith("*") else network.add)(fields)
    network.finish()


class _Network:
    def __init__(self, graph: Collector) -> None:
        self.line = 0
        self._graph, self._section, self._aside = graph, "", False
        self._count: int | None = None
        self._count_line = self._first_mode = self._cells = self._edges = 0
        self._labels: dict[int, str] = {}
        self._numbers: dict[str, int] = {}

    def begin(self, fields: list[str]) -> None:
        self._end_matrix()
        section = fields[0][1:].lower()
        if section in _OTHER_DATA or section == "network":
            self._aside, self._section = section != "network", ""
        elif self._aside:
            return
        elif section == "vertices":
            if self._count is not None:
                raise self._error("a second network begins here; save each in a file of its own.")
            sizes = [int(f) for f in fields[1:3] if re.fullmatch(r"[0-9]{1,30}", f)]
            if not sizes:
                raise self._error("*Vertices must be followed by their number.")
            self._count, self._first_mode = sizes[0], sum(sizes[1:])
            self._section, self._count_line = section, self.line
        elif section not in _LINKS:
            raise self._error(f"{fields[0]} is not a section of a Pajek network.")
        elif self._count is None:
            raise self._error(f"expected *Vertices before {fields[0]}.")
        else:
            self._section = section
            if not self._edges:
                self._graph.directed = _LINKS[section]

    def add(self, fields: list[str]) -> None:
        if self._aside:
            return
        if not self._section:
            raise self._error(f"expected *Vertices, but found {fields[0][:40]!r}.")
        if self._section == "vertices":
            self._vertex(fields)
        elif self._section == "matrix":
            self._matrix_cells(fields)
        elif self._section.endswith("list"):
            tail, *heads = (self._number(field.removeprefix("-")) for field in fields)
            for head in heads:
                self._edge(tail, head, None)
        elif len(fields) < 2:
            raise self._error("expected the two ends of an edge.")
        else:
            # Words after the ends say how to draw the edge.
            weight = fields[2] if fields[2:] and not fields[2].isalpha() else None
            self._edge(self._number(fields[0]), self._number(fields[1]), weight)

    def finish(self) -> None:
        self._end_matrix()
        if self._count is None:
            raise InputError("the file has no line *Vertices.", self._graph.path)
        described = self._edges + len(self._labels)
        self._graph.options.admit(self._count, described, self._graph.path, self._count_line)
        first = 0 if 0 in self._labels else 1
        for number in range(first, first + self._count):
            self._graph.vertex(str(number), self._labels.get(number), self._count_line)
        self._graph.require_declared()

    def _vertex(self, fields: list[str]) -> None:
        number = 0 if fields[0] == "0" else self._number(fields[0])
        if number in self._labels:
            raise self._error(f"vertex {number} is described twice.")
        self._labels[number] = label = fields[1] if fields[1:] else ""
        self._numbers[label] = -1 if label in self._numbers else number

    def _number(self, field: str) -> int:
        digits = re.fullmatch(r"[0-9]{1,30}", field)
        number = int(field) if digits else self._numbers.get(field, -1)
        if not (0 if 0 in self._labels else 1) <= number <= (self._count or 0):
            raise self._error(f"{field[:40]!r} is not among the vertices 1 to {self._count}.")
        return number

    def _edge(self, tail: int, head: int, weight: str | None) -> None:
        self._edges += 1
        values = {} if weight is None else {"weight": weight}
        self._graph.edge(str(tail), str(head), _LINKS[self._section], values, self.line)

    def _shape(self) -> tuple[int, int]:
        count = self._count or 0
        return self._first_mode or count, count - self._first_mode

    def _matrix_cells(self, fields: list[str]) -> None:
        for field in fields:
            if not is_number(field):
                raise self._error(f"the entry {field[:40]!r} of the matrix is not a number.")
            row, column = divmod(self._cells, max(self._shape()[1], 1))
            self._cells += 1
            if field.strip("+-0."):
                self._edge(row + 1, self._first_mode + column + 1, field)

    def _end_matrix(self) -> None:
        rows, columns = self._shape()
        if self._section == "matrix" and self._cells != rows * columns:
            raise self._error(f"the matrix has {self._cells:,} entries, not {rows} by {columns}.")
        self._cells = 0

    def _error(self, cause: str) -> InputError:
        return InputError(cause, self._graph.path, self.line)
