"""From arrays and objects to frames of bytes, and back."""

import math
import pickle
from bisect import bisect_right
from collections.abc import Iterable, Iterator, Mapping
from itertools import accumulate, chain, pairwise
from typing import Any, NamedTuple

import cloudpickle
import numpy as np

from ..comm.wire import SEPARATE_BYTES, allocate
from .fragments import Fragment, Frame
from .ranges import Ids, as_ranges, union


class RowType(NamedTuple):
    """What one block of an array looks like."""

    dtype: np.dtype[Any]
    shape: tuple[int, ...]

    @property
    def nbytes(self) -> int:
        return self.dtype.itemsize * math.prod(self.shape)

    def __str__(self) -> str:
        return f"rows of {self.dtype} with shape {self.shape}"


class Submission:
    """One rank's blocks as bytes. `ids` is None if they are to be numbered in rank order."""

    def __init__(self, blocks: Mapping[int, Any] | np.ndarray, ids: Ids | None) -> None:
        self.row_type: RowType | None = None
        self.ids: list[range] | None = None
        if isinstance(blocks, np.ndarray):
            self._take_rows(blocks, ids)
        elif not isinstance(blocks, Mapping):
            raise TypeError(
                "submit takes a NumPy array or a mapping from ids to objects, "
                f"not {type(blocks).__name__}"
            )
        elif ids is not None:
            raise TypeError("ids= is for arrays; the keys of a mapping are its ids")
        else:
            self._take_objects(blocks)

    def _take_rows(self, array: np.ndarray, ids: Ids | None) -> None:
        if array.ndim == 0 or array.dtype.hasobject or type(array) not in (np.ndarray, np.memmap):
            raise TypeError(
                "only a plain array with at least one axis and no Python objects can be cut into "
                "rows; submit this one in a mapping from ids to objects"
            )
        self.row_type = RowType(array.dtype, array.shape[1:])
        self.count, self.nbytes = len(array), array.nbytes
        self._rows = _bytes_of(np.ascontiguousarray(array))
        if ids is not None:
            self.ids = as_ranges(ids)
            if (named := sum(map(len, self.ids))) != self.count:
                raise ValueError(f"the array has {self.count} rows, but ids names {named}")

    def _take_objects(self, blocks: Mapping[int, Any]) -> None:
        if any(isinstance(key, range) for key in blocks):
            raise TypeError("the keys of a mapping are single ids, not ranges")
        self.ids = sorted(as_ranges(blocks), key=lambda run: run.start)
        self._objects = [_pickled(key, blocks[key]) for key in chain.from_iterable(self.ids)]
        self.count = len(self._objects)
        self.nbytes = sum(map(len, chain.from_iterable(self._objects)))

    def fragments(self, index: int, span: range) -> Iterator[Fragment]:
        """The blocks from this rank's `index`-th on, to be stored at the positions `span`."""
        if self.row_type is None:
            for offset, position in enumerate(span):
                yield Fragment.seal(range(position, position + 1), self._objects[index + offset])
        else:
            width = self.row_type.nbytes
            yield Fragment.seal(span, (self._rows[index * width : (index + len(span)) * width],))


def _bytes_of(contiguous: np.ndarray) -> Frame:
    return contiguous.reshape(-1).view(np.uint8) if contiguous.nbytes else np.empty(0, np.uint8)


def _pickled(key: int, value: Any) -> tuple[Frame, ...]:
    buffers: list[pickle.PickleBuffer] = []
    try:
        head = cloudpickle.dumps(value, protocol=5, buffer_callback=buffers.append)
    except Exception as error:
        raise TypeError(f"block {key} cannot be pickled: {error}") from error
    return tuple(np.frombuffer(part, np.uint8) for part in (head, *(b.raw() for b in buffers)))


class Rows:
    """A new array for the rows at the `wanted` positions, filled as their fragments arrive.

    Large fragments arrive in their place, which saves a copy and as much fresh memory again.
    """

    def __init__(self, row_type: RowType, wanted: list[range]) -> None:
        self._wanted, self._spans, self._width = wanted, union(wanted), row_type.nbytes
        self._starts = [span.start for span in self._spans]
        self._rows_before = [0, *accumulate(map(len, self._spans))]
        self._array = np.empty((self._rows_before[-1], *row_type.shape), row_type.dtype)
        self._bytes = _bytes_of(self._array)
        self._expected: list[Frame] = []

    def _rows(self, span: range) -> slice:
        index = bisect_right(self._starts, span.start) - 1
        first = self._rows_before[index] + span.start - self._starts[index]
        return slice(first, first + len(span))

    def _place(self, span: range) -> Frame:
        rows = self._rows(span)
        return self._bytes[rows.start * self._width : rows.stop * self._width]

    def expect(self, spans: Iterable[range]) -> None:
        """These positions were asked of other ranks, in this order."""
        large = (span for span in spans if len(span) * self._width >= SEPARATE_BYTES)
        self._expected = [*map(self._place, large)][::-1]

    def room(self, size: int) -> Frame:
        """Where the next large frame belongs, as far as its size tells. `put` mends a mistake."""
        while self._expected:
            place = self._expected.pop()
            if len(place) >= size:
                self._expected += [place[size:]] * (len(place) > size)
                return place[:size]
        return allocate(size)

    def put(self, fragments: Iterable[Fragment]) -> None:
        """Bring all that has come since `expect` to its place."""
        moves = []
        for span, (frame,), _ in fragments:
            place = self._place(span)
            if not np.may_share_memory(frame, self._bytes):
                moves.append((place, frame))
            elif frame.ctypes.data != place.ctypes.data:
                moves.append((place, frame.copy()))  # another may be about to overwrite it
        for place, frame in moves:
            place[:] = frame

    def in_order(self) -> np.ndarray:
        """The rows as they were asked for, with repeats."""
        if all(first.stop <= second.start for first, second in pairwise(self._wanted)):
            return self._array
        parts = [self._array[self._rows(span)] for span in self._wanted]
        return np.concatenate(parts, dtype=self._array.dtype)


def decode_objects(
    ids: Iterable[range], wanted: Iterable[range], fragments: list[Fragment]
) -> dict[int, Any]:
    """The objects at the `wanted` positions, by id. They take over the fragments' memory."""
    frames = {fragment.span.start: fragment.frames for fragment in fragments}
    positions = dict(zip(chain.from_iterable(ids), chain.from_iterable(wanted), strict=True))
    return {
        key: pickle.loads(frames[position][0].data, buffers=frames[position][1:])
        for key, position in positions.items()
    }
