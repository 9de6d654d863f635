"""Gathering the vertices and edges that a parser meets, and sharing them out to all blocks."""

from __future__ import annotations

import math
import operator
import re
from array import array
from collections.abc import Callable, Iterable, Iterator, Mapping
from functools import partial
from typing import Any

import numpy as np

from ....framework import Columns, Context, InputError, Piece, Text, TextFile, warn_of_guess
from ...graph.column_roles import weight_title
from ..edge_list import EdgeList, ReadOptions, settle, with_directions
from ..tables import having

_INTEGER = re.compile(r"0|-?[1-9][0-9]{0,19}")
_WHOLE = re.compile(r"\s*[-+]?[0-9]{1,19}\s*")
_BATCH = 1 << 16


class Collector:
    """A graph in compact arrays. ``directed`` holds for edges that do not say otherwise."""

    def __init__(self, path: str, options: ReadOptions) -> None:
        self.path, self.options = path, options
        self.directed = False
        self.labelled = False
        """Whether vertices go by their labels, unless the user says otherwise."""
        self.unit_weights = False
        """Whether the format itself says that a missing weight is 1."""
        self.guesses: list[str] = []
        self._numbers: dict[str, int] = {}
        self._labels: dict[int, str | None] = {}
        self._first_lines: dict[int, int] = {}
        self._ends, self._directed = array("q"), array("b")
        self._weights: dict[str, _Weights] = {}

    def vertex(self, id: str, label: str | None, line: int) -> None:
        """Declare a vertex, before or after its edges."""
        number = self._number(id, line)
        if self.labelled and number in self._labels:
            raise InputError(f"two vertices have the id {id!r}.", self.path, line)
        self._labels[number] = label
        self._first_lines.pop(number, None)

    def edge(
        self, tail: str, head: str, directed: bool | None, attributes: Mapping[str, str], line: int
    ) -> None:
        """Add an edge. Of its ``attributes``, those that may be its weight are kept."""
        for name, text in attributes.items():
            if name not in self._weights:
                self._weights[name] = _Weights(self._may_be_weight(name))
            self._weights[name].add(len(self._directed), text, line)
        self._ends.extend((self._number(tail, line), self._number(head, line)))
        self._directed.append(-1 if directed is None else directed)

    def require_declared(self) -> None:
        """Refuse an edge to a vertex that the file does not declare."""
        for number, line in self._first_lines.items():
            cause = f"the edge names the vertex {list(self._numbers)[number]!r}, which is missing."
            raise InputError(cause, self.path, line)

    def messages(self, blocks: int) -> Iterator[tuple[int, Any]]:
        """Equal shares of the edges and of the vertices, and the facts for block 0."""
        ids, weights = self._ids(), self._chosen_weights()
        ends = np.frombuffer(self._ends, np.int64).reshape(-1, 2)
        stated = np.frombuffer(self._directed, np.int8)
        mutual = np.where(stated < 0, not self.directed, stated == 0)
        yield 0, [(self.directed, weights is not None, self.guesses)]
        for block in range(blocks):
            for rows in _batches(len(ends), block, blocks):
                edges = Columns(tail=ids.take(ends[rows, 0]), head=ids.take(ends[rows, 1]))
                edges = edges if weights is None else edges.assign(weight=weights[rows])
                yield block, edges.assign(mutual=mutual[rows])
            for rows in _batches(len(ids), block, blocks):
                yield block, Columns(id=ids[rows])

    def _number(self, id: str, line: int) -> int:
        if (number := self._numbers.get(id)) is None:
            number = self._numbers[id] = len(self._numbers)
            self._first_lines[number] = line
        return number

    def _may_be_weight(self, name: str) -> bool:
        wanted = self.options.weight_attribute
        fits = weight_title([name]) is not None if wanted is None else name == wanted
        return fits and self.options.weighted is not False

    def _ids(self) -> np.ndarray | Text:
        texts, asked = list(self._numbers), self.options.vertex_labels
        labels = [self._labels.get(number) for number in range(len(texts))]
        if asked or (asked is None and self.labelled and any(labels)):
            if all(labels) and len(set(labels)) == len(labels):
                texts = [label for label in labels if label]
            elif asked:
                raise InputError("some vertices have no label, or the same one.", self.path)
            else:
                self.guesses.append(
                    "some vertices have no label, or the same one, so all go by their ids. "
                    "Pass --vertex-ids to say so."
                )
        if not self.options.names and all(map(_INTEGER.fullmatch, texts)):
            numbers = list(map(int, texts))
            low, high = min(numbers, default=0), max(numbers, default=0)
            if (low >= -(2**63) and high < 2**63) or (low >= 0 and high < 2**64):
                return np.array(numbers, np.int64 if high < 2**63 else np.uint64)
        return Text.from_strings(texts)

    def _chosen_weights(self) -> np.ndarray | None:
        asked, count = self.options.weight_attribute, len(self._directed)
        # Words under a name like "value" are no weights, but under "weight" they are a mistake.
        names = [
            name
            for name, weights in self._weights.items()
            if weights.kept and (not weights.fault or asked or name.lower() == "weight")
        ]
        if not names:
            if asked and count and self.options.weighted is not False:
                known = ", ".join(self._weights) or "none"
                cause = f"no edge has the attribute {asked!r}; the attributes are {known}."
                raise InputError(cause, self.path)
            return None
        name = names[weight_title(names) or 0]
        weights = self._weights[name]
        if weights.fault:
            text, line = weights.fault
            cause = f"the weight {text[:40]!r} is not a finite number. See --weight-attribute."
            raise InputError(cause, self.path, line)
        if len(names) > 1 and name.lower() != "weight":
            self.guesses.append(
                f"of the attributes {', '.join(names)}, {name!r} is taken as the weight. "
                "To choose, pass --weight-attribute."
            )
        if (missing := count - len(weights.edges)) and not self.unit_weights:
            self.guesses.append(f"{missing:,} of {count:,} edges have no {name!r}, and get 1.")
        values = np.ones(count, weights.values.typecode)
        values[np.frombuffer(weights.edges, np.int64)] = weights.values
        return values


class _Weights:
    """The values of one attribute: integers until one is written otherwise."""

    def __init__(self, kept: bool) -> None:
        self.kept = kept
        self.fault: tuple[str, int] | None = None
        self.edges = array("q")
        self.values: array[Any] = array("q")

    def add(self, edge: int, text: str, line: int) -> None:
        if not self.kept or self.fault or not text.strip():
            return
        try:
            value = int(text) if _WHOLE.fullmatch(text) else float(text)
        except ValueError:
            value = math.nan
        if not math.isfinite(value) or "_" in text:
            self.fault = text, line
            return
        if self.values.typecode == "q" and (isinstance(value, float) or abs(value) >= 2**63):
            self.values = array("d", self.values)
        self.edges.append(edge)
        self.values.append(value)


Parser = Callable[[TextFile, Collector], None]


def read_document(
    ctx: Context, file: TextFile, options: ReadOptions, format: str, parse: Parser
) -> EdgeList:
    """Parse the file in one block, which holds its ids and 25 bytes an edge meanwhile."""
    send = partial(_parse, parse, file, options, ctx.blocks)
    shared = ctx.generate_blocks(_nothing).exchange(send, _received, name=f"parse {format}")
    ((directed, weighted, guesses),) = shared.summarize(_facts, operator.add, name="parse").value()
    for guess in guesses:
        warn_of_guess(ctx, guess, file.path)
    names = ("tail", "head", *["weight"] * weighted, "mutual")
    edges, tally = settle(shared.map_blocks(partial(having, names)), file.path)
    vertices = shared.map_blocks(partial(having, ("id",)))
    listed = EdgeList(edges, tally.edges, format, directed, weighted, vertices, tuple(guesses))
    return with_directions(listed, tally, options)


def _batches(count: int, block: int, blocks: int) -> Iterator[slice]:
    start, stop = count * block // blocks, count * (block + 1) // blocks
    return (slice(first, min(first + _BATCH, stop)) for first in range(start, stop, _BATCH))


def _nothing(_: int) -> list[Any]:
    return []


def _parse(
    parse: Parser, file: TextFile, options: ReadOptions, blocks: int, block: int, _: Any
) -> Iterator[tuple[int, Any]]:
    if block == 0:
        collector = Collector(file.path, options)
        parse(file, collector)
        yield from collector.messages(blocks)


def _received(_: int, pieces: Iterable[Piece]) -> Iterator[Any]:
    return (piece.load() for piece in pieces)


def _facts(_: int, batches: Iterable[Any]) -> list[Any]:
    return [facts for batch in batches if isinstance(batch, list) for facts in batch]
