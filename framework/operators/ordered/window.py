"""Functions of neighbouring items."""

from collections.abc import Callable, Iterable, Iterator, Sequence
from dataclasses import dataclass
from functools import partial
from itertools import chain, pairwise
from typing import Any, Self

import numpy as np
from numpy.lib.stride_tricks import sliding_window_view

from ...columns import Batch, Columns, Text, concat, items
from ...primitives import Primitives
from ..local import batched
from .arguments import require_function, whole_number
from .positions import Cursor, Positions, Span, measure, move
from .zip import Mode, align


class Windowing(Primitives):
    """Sliding and disjoint windows. None of these operators is a recovery point."""

    def window(
        self,
        k: int,
        fn: Callable[[Any], Any] = list,
        *,
        disjoint: bool = False,
        partial: bool | None = None,
        vectorized: bool = False,
    ) -> Self:
        """``fn(items)`` for each list of ``k`` consecutive items, wherever the blocks end.

        A window starts at every item, or with ``disjoint`` at every k-th. ``partial`` says
        whether windows that the end cuts short are kept; by default only a disjoint one is.

        With ``vectorized``, ``fn`` handles many windows at once: ``items[j]`` is a batch of the
        j-th item of each, and it returns a batch with one result per window. For arrays,
        ``items`` is itself an array, so ``items.mean(axis=0)`` is a moving average.

        >>> squares = ctx.from_numpy(np.arange(5) ** 2)
        >>> squares.window(2, lambda w: w[1] - w[0], vectorized=True).all_gather()
        [1, 3, 5, 7]
        >>> squares.window(2, disjoint=True).all_gather()
        [[0, 1], [4, 9], [16]]
        """
        call = _Call("window", fn, vectorized, flat=False, budget=self.ctx.working_memory)
        return self._windows(k, call, disjoint, partial)

    def flat_window(
        self,
        k: int,
        fn: Callable[[Any], Any],
        *,
        disjoint: bool = False,
        partial: bool | None = None,
        vectorized: bool = False,
    ) -> Self:
        """As `window`, but ``fn`` returns any number of results for each window.

        >>> def peak(w):
        ...     return [w[1]] if w[0] < w[1] > w[2] else []
        >>> ctx.distribute([1, 5, 2, 3, 8, 4]).flat_window(3, peak).all_gather()
        [5, 8]
        """
        call = _Call("flat_window", fn, vectorized, flat=True, budget=self.ctx.working_memory)
        return self._windows(k, call, disjoint, partial)

    def zip_window(
        self,
        other: Self,
        sizes: Sequence[int],
        fn: Callable[..., Any] | None = None,
        *,
        mode: Mode = "equal",
        vectorized: bool = False,
    ) -> Self:
        """Cut each DIA into disjoint windows of its own size, and zip the windows.

        ``other`` is a DIA or a list of them, and ``sizes`` has one entry for each input, this one
        first. The result is ``fn(window, other_window, ...)``, by default the tuple of windows.
        A last window may be short. ``mode`` is as in `zip` and counts windows; ``"pad"`` supplies
        empty ones. ``vectorized`` is as in `window`.

        >>> ctx.distribute("ab").zip_window(ctx.generate(6), (1, 3)).all_gather()
        [(['a'], [0, 1, 2]), (['b'], [3, 4, 5])]
        """
        inputs = [self, *(other if isinstance(other, list | tuple) else [other])]
        if not isinstance(sizes, Sequence) or len(sizes) != len(inputs):
            raise ValueError(f"zip_window needs {len(inputs)} sizes, one per input, not {sizes!r}.")
        sizes = [whole_number("A window's size", size, 1) for size in sizes]
        call = _Call(
            "zip_window",
            _as_tuple if fn is None else fn,
            vectorized,
            flat=False,
            budget=self.ctx.working_memory,
        )
        (first, *rest), _ = align("zip_window", inputs, sizes, mode)
        return first.map_blocks(partial(_zip_windows, call, sizes), *rest, name="zip_window")

    def _windows(self, k: int, call: "_Call", disjoint: bool, keep_short: bool | None) -> Self:
        size = whole_number("A window's size", k, 1)
        shape = _Shape(
            size, size if disjoint else 1, disjoint if keep_short is None else keep_short
        )
        source = self.cached()
        layout = measure(source)
        overhang = move(
            source, partial(_overhangs, shape), [layout], name=call.name, recovery_point=False
        )
        return source.map_blocks(partial(_slide, call, shape), overhang, layout, name=call.name)


@dataclass(frozen=True)
class _Shape:
    size: int
    step: int
    keep_short: bool

    def starts(self, low: int, high: int) -> range:
        """The windows that start in a block belong to it."""
        return range(-(-low // self.step) * self.step, high, self.step)


@dataclass(frozen=True)
class _Call:
    """The user's function, and how it takes windows and gives results."""

    name: str
    fn: Callable[..., Any]
    vectorized: bool
    flat: bool
    budget: int | None

    def __post_init__(self) -> None:
        require_function(self.name, self.fn)
        if self.vectorized and self.fn in (list, _as_tuple):
            raise TypeError(f"A vectorized {self.name} needs a function.")

    def on(self, count: int, *inputs: tuple[Batch, int, int]) -> Iterator[Batch]:
        """The results for ``count`` windows of each (batch, window size, step)."""
        if self.vectorized:
            yield self._checked(self.fn(*(_by_place(count, *each) for each in inputs)), count)
            return
        # Not map(), which would take a StopIteration from fn for the end of the windows.
        fn, windows = self.fn, [_one_by_one(count, *each) for each in inputs]
        results = (fn(*arguments) for arguments in zip(*windows, strict=True))
        yield from batched(chain.from_iterable(results) if self.flat else results, self.budget)

    def _checked(self, results: Any, count: int) -> Batch:
        results = results.tolist() if isinstance(results, Text) else results
        is_array = isinstance(results, np.ndarray) and results.ndim > 0
        if not is_array and not isinstance(results, list | Columns):
            raise TypeError(
                f"The function of a vectorized {self.name} must return a list, an array or "
                f"Columns, not {type(results).__name__}. Reduce along axis 0 only."
            )
        if not self.flat and len(results) != count:
            raise ValueError(
                f"The function of a vectorized {self.name} gave {len(results)} results for "
                f"{count} windows. Its argument holds one window per position along axis 1."
            )
        return results


def _as_tuple(*windows: Any) -> tuple[Any, ...]:
    return windows


def _one_by_one(count: int, batch: Batch, size: int, step: int) -> Iterator[list[Any]]:
    values = items(batch)
    return (values[start : start + size] for start in range(0, count * step, step))


def _by_place(count: int, batch: Batch, size: int, step: int) -> Any:
    if size and isinstance(batch, np.ndarray):
        return np.moveaxis(sliding_window_view(batch, size, axis=0)[: count * step : step], -1, 0)
    return [batch[place : place + count * step : step] for place in range(size)]


def _overhangs(shape: _Shape, layout: Positions) -> list[Span]:
    """What each block's last window needs from later blocks."""
    return [
        (high, starts[-1] + shape.size if (starts := shape.starts(low, high)) else high)
        for low, high in pairwise(layout.starts)
    ]


def _slide(
    call: _Call,
    shape: _Shape,
    index: int,
    batches: Iterable[Batch],
    overhang: Iterable[Batch],
    layout: Positions,
) -> Iterator[Batch]:
    low, high = layout.starts[index : index + 2]
    starts = shape.starts(low, high)
    remaining = len(starts)
    if not remaining:
        return
    cursor = Cursor(chain(batches, overhang))
    cursor.read(starts[0] - low)
    held: Batch = []
    while remaining and cursor.ready():
        held = concat([held, cursor.read(max(cursor.ready(), shape.size - len(held)))])
        count = min(remaining, (len(held) - shape.size) // shape.step + 1)
        if count > 0:
            yield from call.on(count, (held, shape.size, shape.step))
            held, remaining = held[count * shape.step :], remaining - count
    for _ in range(remaining if shape.keep_short else 0):
        yield from call.on(1, (held, len(held), shape.step))
        held = held[shape.step :]


def _zip_windows(
    call: _Call, sizes: list[int], index: int, *inputs: Iterable[Batch]
) -> Iterator[Batch]:
    cursors = [(Cursor(batches), size) for batches, size in zip(inputs, sizes, strict=True)]
    while whole := [cursor.ready() // size for cursor, size in cursors if cursor.ready()]:
        count = max(1, min(whole))
        parts = [(cursor.read(count * size), size) for cursor, size in cursors]
        yield from call.on(count, *((part, min(size, len(part)), size) for part, size in parts))
