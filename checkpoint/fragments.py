"""The unit in which blocks are stored, checked and sent."""

from bisect import bisect_left, bisect_right
from collections.abc import Iterable, Iterator
from typing import NamedTuple

import numpy as np
import xxhash
from numpy.typing import NDArray

from ..comm.wire import allocate

Frame = NDArray[np.uint8]

_LARGE = 4 << 20  # NumPy asks for large pages from this size on


class Fragment(NamedTuple):
    """Blocks at consecutive positions of one group.

    Rows of an array are one frame. An object is a fragment of its own: its pickle, then one frame
    for each out-of-band buffer.
    """

    span: range
    frames: tuple[Frame, ...]
    checksum: int

    @classmethod
    def seal(cls, span: range, frames: tuple[Frame, ...]) -> "Fragment":
        return cls(span, frames, _digest(span, frames))

    @property
    def nbytes(self) -> int:
        return sum(map(len, self.frames))

    def intact(self) -> bool:
        return _digest(self.span, self.frames) == self.checksum

    def copy(self) -> "Fragment":
        return self._replace(frames=tuple(frame.copy() for frame in self.frames))

    def writable(self) -> "Fragment":
        """What a host's files held is read-only, and still is when it arrives."""
        return self if all(frame.flags.writeable for frame in self.frames) else self.copy()

    def cut(self, span: range) -> "Fragment":
        """A view of some of the rows. It keeps the checksum of the whole, so it is never stored."""
        if span == self.span:
            return self
        width = len(self.frames[0]) // len(self.span)
        start = (span.start - self.span.start) * width
        return Fragment(span, (self.frames[0][start : start + len(span) * width],), self.checksum)


class Bundle(NamedTuple):
    """Pieces for the same holders, with their small frames copied side by side.

    One large buffer is sent in one message and gets large pages, which makes it several times
    cheaper to receive than many small ones. A frame that is a slice lies in `packed`.
    """

    packed: Frame
    entries: list[tuple[range, list[Frame | slice], int]]

    @classmethod
    def pack(cls, fragments: list[Fragment], private: bool) -> "Bundle":
        """With `private`, large frames are copied too, so that the fragments' memory may change."""
        small = [
            frame for fragment in fragments for frame in fragment.frames if len(frame) < _LARGE
        ]
        packed = allocate(sum(map(len, small)))
        entries, end = [], 0
        for span, frames, checksum in fragments:
            places: list[Frame | slice] = []
            for frame in frames:
                if len(frame) < _LARGE:
                    start, end = end, end + len(frame)
                    packed[start:end] = frame
                    places.append(slice(start, end))
                else:
                    places.append(frame.copy() if private else frame)
            entries.append((span, places, checksum))
        return cls(packed, entries)

    def unpack(self) -> Iterator[Fragment]:
        for span, places, checksum in self.entries:
            frames = tuple(self.packed[at] if isinstance(at, slice) else at for at in places)
            yield Fragment(span, frames, checksum)


def _digest(span: range, frames: Iterable[Frame]) -> int:
    # Starting from the position also catches a sound fragment that sits in the wrong place.
    digest = span.start
    for frame in frames:
        digest = xxhash.xxh3_64_intdigest(frame.data, digest)
    return digest


def touching(fragments: list[Fragment], span: range) -> list[Fragment]:
    """Those of the ascending, disjoint `fragments` that have a position in `span`."""
    first = bisect_right(fragments, span.start, key=lambda fragment: fragment.span.stop)
    return fragments[first : bisect_left(fragments, span.stop, key=first_position)]


def first_position(fragment: Fragment) -> int:
    return fragment.span.start
