"""Queries that have been read, and the way to their answers."""

from __future__ import annotations

from collections.abc import Callable, Iterable, Iterator, Mapping
from dataclasses import dataclass
from functools import partial
from typing import Any

import numpy as np

from ....framework import DIA, Columns, InputError, Summary, TextFile, take
from ....tags import stored_as
from .layouts import ID, Layout


@stored_as("query-batch")
@dataclass(frozen=True, eq=False)
class QueryBatch:
    """Some consecutive queries.

    Attributes:
        fields: An array for each field of the layout. Ids have become ``int32`` vertex numbers,
            and words their places among the allowed ones. Numbers are ``int64`` if all in this
            batch are written as integers, and else ``float64``.
        offsets: Query ``i`` has ``offsets[i + 1] - offsets[i]`` fields. In a repeated layout they
            are ``fields[0][offsets[i]:offsets[i + 1]]``.
        lines: How many lines after the byte ``position`` of the ``file`` each query stands.
    """

    fields: tuple[np.ndarray, ...]
    offsets: np.ndarray
    lines: np.ndarray | None = None
    file: TextFile | None = None
    position: int = 0

    def __len__(self) -> int:
        return len(self.offsets) - 1

    def error(self, query: int, cause: str) -> InputError:
        """An error to raise for this query of the batch, with its file and line if it has any."""
        if self.file is None or self.lines is None:
            return InputError(cause[:1].upper() + cause[1:])
        line = self.file.line_at(self.position) + int(self.lines[query])
        return InputError(cause, self.file.path, line)

    def require(self, fine: np.ndarray, cause: str) -> None:
        """Raise the `error` for the first query that is not fine."""
        if not fine.all():
            raise self.error(int(fine.argmin()), cause)


@dataclass(frozen=True)
class Queries:
    """The result of `read_queries`.

    Attributes:
        batches: A DIA whose items are `QueryBatch`, in order.
        count: The number of queries.
        ids: The id of each vertex number, as an input for operators.
    """

    batches: DIA
    count: int
    ids: Summary[Any]
    layout: Layout

    def answer(
        self, fn: Callable[..., Mapping[str, Any]], *inputs: Any, name: str = "answer queries"
    ) -> DIA:
        """A lazy DIA of `Columns` with a row for each query, in order: its ids, and its answer.

        ``fn(batch, *inputs)`` gives the further columns by name, and may raise ``batch.error``.
        """
        answer = partial(_answer, self.layout, fn)
        return self.batches.map_blocks(answer, self.ids, *inputs, name=name)

    def gather(self) -> list[QueryBatch]:
        """All batches on every rank, for queries that depend on each other."""
        return self.batches.all_gather()


def each_batch(block: Iterable[list[QueryBatch]]) -> Iterator[QueryBatch]:
    """The batches of one block of `Queries.batches`."""
    return (batch for listed in block for batch in listed)


def _answer(
    layout: Layout,
    fn: Callable[..., Mapping[str, Any]],
    _: int,
    block: Iterable[list[QueryBatch]],
    ids: Any,
    *inputs: Any,
) -> Iterator[Columns]:
    for batch in each_batch(block):
        asked = {
            field.name: take(ids, numbers)
            for field, numbers in zip(layout.fields, batch.fields, strict=True)
            if field.kind == ID and not layout.repeated
        }
        yield Columns({**asked, **fn(batch, *inputs)})
