"""From arrays and objects to frames of bytes, and back."""

import math
import pickle
from collections.abc import Iterable, Iterator, Mapping
from itertools import chain
from typing import Any, NamedTuple

import cloudpickle
import numpy as np

from .fragments import Fragment, Frame, touching
from .ranges import Ids, as_ranges, overlap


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


def decode_rows(row_type: RowType, wanted: list[range], fragments: list[Fragment]) -> np.ndarray:
    """A new array of the rows at the `wanted` positions, in that order."""
    result = np.empty((sum(map(len, wanted)), *row_type.shape), row_type.dtype)
    target, filled = _bytes_of(result), 0
    for span in wanted:
        for fragment in touching(fragments, span):
            (frame,) = fragment.cut(overlap(span, fragment.span)).frames
            target[filled : filled + len(frame)] = frame
            filled += len(frame)
    return result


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
