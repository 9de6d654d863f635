"""Where each item sits in a DIA, and how ranges of positions move between blocks."""

from collections.abc import Callable, Iterable, Iterator, Sequence
from dataclasses import dataclass
from functools import partial
from itertools import accumulate
from operator import add
from typing import Any, TypeAlias, TypeVar

import numpy as np

from ....tags import stored_as
from ...columns import Batch, Columns, concat, take
from ...primitives import Primitives

D = TypeVar("D", bound=Primitives)
Span: TypeAlias = tuple[int, int]


@stored_as("positions")
@dataclass(frozen=True)
class Positions:
    """Block ``b`` holds positions ``starts[b]`` up to ``starts[b + 1]``.

    ``schema`` is an empty batch of the kind that all items come in, or ``[]`` if kinds differ.
    """

    starts: list[int]
    schema: Batch

    @property
    def total(self) -> int:
        return self.starts[-1]

    @property
    def blocks(self) -> int:
        return len(self.starts) - 1


def measure(dia: Primitives) -> Any:
    """The lazy `Positions` of a DIA."""
    return dia.summarize(_measure_block, add, finish=_positions_of, name="count")


def _measure_block(index: int, batches: Iterable[Batch]) -> list[tuple[int, dict[Any, Batch]]]:
    size, schemas = 0, {}
    for batch in batches:
        size += len(batch)
        if (kind := (len(batch) > 0, _kind(batch))) not in schemas:
            schemas[kind] = take(batch, [])
    return [(size, schemas)]


def _kind(batch: Batch) -> tuple[Any, ...] | None:
    if isinstance(batch, Columns):
        return batch.names
    return batch.shape[1:] if isinstance(batch, np.ndarray) else None


def _positions_of(blocks: list[tuple[int, dict[Any, Batch]]]) -> Positions:
    starts = list(accumulate((size for size, _ in blocks), initial=0))
    schemas = {
        kind: schema
        for _, found in blocks
        for (filled, kind), schema in found.items()
        if filled or (starts[-1] == 0 and kind is not None)
    }
    return Positions(starts, schemas.popitem()[1] if len(schemas) == 1 else [])


def even_starts(total: int, blocks: int) -> list[int]:
    """Starts of blocks whose sizes differ by at most one."""
    return [total * block // blocks for block in range(blocks + 1)]


def move(
    dia: D,
    spans: Callable[..., Sequence[Span]],
    all_positions: Sequence[Any],
    which: int = 0,
    *,
    name: str,
    recovery_point: bool,
) -> D:
    """Give block ``b`` the items of ``dia`` at positions ``spans(*all_positions)[b]``.

    ``all_positions[which]`` is the layout of ``dia``. Spans may overlap, or reach outside the DIA.
    """
    send = partial(_send_spans, spans, which)
    return dia.exchange(send, load_pieces, *all_positions, name=name, recovery_point=recovery_point)


def _send_spans(
    spans: Callable[..., Sequence[Span]],
    which: int,
    index: int,
    batches: Iterable[Batch],
    *all_positions: Positions,
) -> Iterator[tuple[int, Batch]]:
    layout = all_positions[which]
    if layout.total == 0 and not isinstance(layout.schema, list):
        yield index, layout.schema
    position, end = layout.starts[index : index + 2]
    wanted = [
        (block, low, high)
        for block, (low, high) in enumerate(spans(*all_positions))
        if max(low, position) < min(high, end)
    ]
    for batch in batches if wanted else ():
        for block, low, high in wanted:
            first, last = max(low - position, 0), min(high - position, len(batch))
            if first < last:
                yield block, batch if last - first == len(batch) else batch[first:last]
        position += len(batch)
        wanted = [span for span in wanted if span[2] > position]
        if not wanted:
            return


def load_pieces(index: int, pieces: Iterable[Any]) -> Iterator[Batch]:
    """Receive messages that are batches, one at a time."""
    return (piece.load() for piece in pieces)


class Cursor:
    """Reads a stream of batches in portions of any size."""

    def __init__(self, batches: Iterable[Batch]) -> None:
        self._batches = iter(batches)
        self._batch: Batch = []
        self._position = 0

    def ready(self) -> int:
        """How many items can be read without joining batches; 0 only at the end."""
        while self._position == len(self._batch):
            batch = next(self._batches, None)
            if batch is None:
                break
            self._batch, self._position = batch, 0
        return len(self._batch) - self._position

    def read(self, count: int) -> Batch:
        """The next ``count`` items, or as many as are left."""
        parts = []
        while count and (size := min(count, self.ready())):
            parts.append(self._batch[self._position : self._position + size])
            self._position += size
            count -= size
        return concat(parts)
