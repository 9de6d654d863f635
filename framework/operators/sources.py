"""DIAs from what the script has in memory. Every rank has it, so none of it can be lost."""

from __future__ import annotations

import operator
from collections.abc import Callable, Iterable, Iterator, Mapping
from functools import partial
from typing import Any

import numpy as np

from ..columns import Batch, Columns, nbytes
from ..engine.block import ItemWatch
from ..engine.storage.captured import Shared
from ..engine.storage.serialized import Serialized, serialize
from ..ranges import share
from ..session import D, S, Session
from .local import BATCH_ITEMS, batched

_ARRAY_BATCH_BYTES = 32 << 20


class Sources(Session[D, S]):
    def generate(self, n: int, fn: Callable[[int], Any] | None = None) -> D:
        """The items ``fn(0)`` to ``fn(n - 1)``; without ``fn``, the numbers themselves.

        >>> ctx.generate(3, lambda i: 10 * i).all_gather()
        [0, 10, 20]
        """
        n = operator.index(n)
        if n < 0:
            raise ValueError(f"cannot generate {n} items")
        numbers = partial(_generate, n, self.blocks, fn, self.working_memory)
        self._engine.plan.depend_on(n)
        return self.generate_blocks(numbers, name=f"generate({n})")

    def distribute(self, items: Iterable[Any]) -> D:
        """A snapshot of these items, which must be the same on every rank, and in one order.

        >>> ctx.distribute("abc").all_gather()
        ['a', 'b', 'c']
        """
        if isinstance(items, range):
            return self.generate(len(items), items.__getitem__)
        if hasattr(items, "iloc") and items.ndim == 2:  # type: ignore[attr-defined]
            return self.from_pandas(items)
        batch = items if isinstance(items, np.ndarray | Columns) else list(items)
        return self._snapshot(batch, "distribute")

    def from_numpy(self, arrays: np.ndarray | Mapping[str, Any]) -> D:
        """The rows of an array, or of named arrays as :class:`Columns`, without Python objects.

        >>> ctx.from_numpy({"x": np.arange(2), "y": np.ones(2)}).all_gather()
        [(0, 1.0), (1, 1.0)]
        """
        if isinstance(arrays, Columns):
            return self._snapshot(arrays, "from_numpy")
        if isinstance(arrays, Mapping):
            return self._snapshot(Columns(arrays), "from_numpy")
        if np.ndim(arrays) == 0:
            raise TypeError(f"from_numpy needs an array or a dict of arrays, not {arrays!r}")
        return self._snapshot(np.ascontiguousarray(arrays), "from_numpy")

    def from_pandas(self, frame: Any) -> D:
        """The rows of a data frame, without its index, as :class:`Columns`.

        >>> import pandas
        >>> ctx.from_pandas(pandas.DataFrame({"word": ["a"], "count": [2]})).all_gather()
        [('a', 2)]
        """
        return self._snapshot(Columns.from_pandas(frame), "from_pandas")

    def from_arrow(self, table: Any) -> D:
        """The rows of an Arrow table, or of anything with ``__arrow_c_stream__``, as `Columns`.

        >>> import pyarrow
        >>> ctx.from_arrow(pyarrow.table({"id": [7, None]})).all_gather()
        [(7,), (None,)]
        """
        from ..columns.records import arrow_table

        table = arrow_table(table)
        dia: Any = self._snapshot(Columns.from_arrow(table, exact=True), "from_arrow")
        return dia._declare(table.schema, rows=table.num_rows)

    def _snapshot(self, batch: Batch, name: str) -> D:
        limit = min(_ARRAY_BATCH_BYTES, (self.working_memory or 1 << 62) // 8)
        step = max(1, limit * len(batch) // max(nbytes(batch), 1))
        step = min(step, BATCH_ITEMS) if isinstance(batch, list) else step
        blocks = []
        for index in range(self.blocks):
            own = share(len(batch), self.blocks, index)
            # An empty block keeps one empty batch, which still knows its columns.
            starts = own[::step] or [own.start]
            parts = (batch[start : min(start + step, own.stop)] for start in starts)
            blocks.append(tuple(serialize(part, from_script=True) for part in parts))
        read = partial(
            _read_snapshot, Shared(self._engine.hold_in_common(serialize(blocks, tagged=False)))
        )
        self._engine.plan.depend_on(len(batch))
        dia: Any = self.generate_blocks(read, name=f"{name}({len(batch)})")
        return dia._like(batch) if isinstance(batch, Columns) else dia


def _generate(
    n: int, blocks: int, fn: Callable[[int], Any] | None, memory: int | None, index: int
) -> Iterator[Batch]:
    numbers = share(n, blocks, index)
    if fn is None:
        yield from batched(numbers, memory)
        return
    with ItemWatch() as watch:
        yield from batched((fn(number) for part in watch([numbers]) for number in part), memory)


def _read_snapshot(blocks: Shared[list[tuple[Serialized, ...]]], index: int) -> Iterator[Batch]:
    return (serialized.load() for serialized in blocks.value[index])
