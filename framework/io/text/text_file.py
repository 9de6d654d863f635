"""Text files, read by byte range as UTF-8 chunks of whole lines."""

from __future__ import annotations

import sys
from collections import deque
from collections.abc import Iterator
from dataclasses import dataclass, replace
from itertools import islice, pairwise
from typing import BinaryIO

import numpy as np

from ....tags import stored_as
from ...engine.block import observe
from ...errors import InputError
from ..inputs import HEAD_BYTES, InputFile, Paths, find_files
from .compression import compression_of, decompressing
from .encoding import detect_encoding

CHUNK_BYTES = 4 << 20
LONGEST_LINE = 1 << 30
PADDING = 64
_PROBE_BYTES = 1 << 16
_LF, _CR = b"\n\r"


@stored_as("text-chunk")
@dataclass(frozen=True, eq=False)
class TextChunk:
    """Consecutive whole lines of one file, as valid UTF-8 that ends in a line feed.

    Lines end in LF or CR LF; a lone CR has been made an LF. ``padded`` is `data` followed by 64
    bytes of no meaning, so that compiled code may load whole words near the end.
    """

    padded: np.ndarray
    file: TextFile
    position: int

    @property
    def data(self) -> np.ndarray:
        """The bytes, read-only."""
        return self.padded[:-PADDING]

    @property
    def path(self) -> str:
        """The name of the file."""
        return self.file.path

    def text(self) -> str:
        """The lines as one string."""
        return str(self.data.data, "utf-8")

    def lines(self) -> list[str]:
        """The lines, without their ends."""
        text = self.text()
        lines = (text.replace("\r\n", "\n") if "\r" in text else text).split("\n")
        lines.pop()
        return lines

    def with_data(self, data: bytes) -> TextChunk:
        """This chunk with other content, which must keep each line at its number."""
        return replace(self, padded=np.frombuffer(data + bytes(PADDING), np.uint8))

    def part(self, start: int, stop: int) -> TextChunk:
        """The whole lines in ``data[start:stop]``, on the same memory."""
        before = start
        if start and self.file.encoding != "utf-8":
            before = len(str(self.data[:start].data, "utf-8").encode(self.file.encoding))
        return TextChunk(self.padded[start : stop + PADDING], self.file, self.position + before)

    def line_at(self, offset: int) -> int:
        """The number in the file, from 1, of the line that holds ``data[offset]``.

        This reads the file up to the chunk, so keep it for error messages.
        """
        before = _count_lines(self.data[:offset].tobytes().decode("latin-1"))
        return self.file.line_at(self.position) + before

    def error(self, cause: str, offset: int) -> InputError:
        """An error that names the file and the line that holds ``data[offset]``."""
        return InputError(cause, self.path, self.line_at(offset))


@stored_as("text-file")
@dataclass(frozen=True)
class TextFile:
    """The lines of a file from byte ``start`` to ``end``. Positions count decompressed bytes."""

    source: InputFile
    compression: str | None
    encoding: str
    start: int
    end: int = sys.maxsize

    @classmethod
    def of(cls, source: InputFile, encoding: str | None = None) -> TextFile:
        """Detect the file's compression and encoding."""
        head = source.head()
        compression = compression_of(head)
        if compression:
            with source.open() as raw, decompressing(raw, compression, source.path) as stream:
                head = stream.read(HEAD_BYTES)
        return cls(source, compression, *detect_encoding(head, encoding, source.path))

    @classmethod
    def find(cls, paths: Paths, encoding: str | None = None) -> list[TextFile]:
        """The files that `read_lines` would read. Call this inside ``ctx.once``."""
        return [cls.of(source, encoding) for source in find_files(paths)]

    @property
    def path(self) -> str:
        """The name of the file."""
        return self.source.path

    def chunks(
        self,
        start: int = 0,
        stop: int | None = None,
        chunk_bytes: int = CHUNK_BYTES,
        keep_returns: bool = False,
    ) -> Iterator[TextChunk]:
        """The lines that begin in a range of the file's bytes, in chunks of about that size.

        All lines of a compressed file begin at byte 0. ``keep_returns`` leaves a lone CR as it
        is, for formats in which it can be data.
        """
        if self.compression is None:
            with self.source.open() as stream:
                stop = self.source.size if stop is None else stop
                begin = self._next_line(stream, start, stop)
                end = self._next_line(stream, stop, self.source.size) if begin < stop else begin
        else:
            begin, end = self.start, sys.maxsize if start == 0 else self.start
        for position, buffer, size in self._pieces(begin, end, chunk_bytes):
            yield TextChunk(self._decode(position, buffer, size, keep_returns), self, position)

    def lines(self) -> Iterator[str]:
        """The lines one by one, without their ends: for looking at a header."""
        for chunk in self.chunks(chunk_bytes=_PROBE_BYTES):
            yield from chunk.lines()

    def skip(self, lines: int) -> TextFile:
        """The same file without its next ``lines`` lines."""
        position = self.start
        for _, buffer, size in self._pieces(position, sys.maxsize if lines else 0, _PROBE_BYTES):
            for end in islice(self._line_ends(buffer, size), lines):
                lines -= 1
                if not lines:
                    return replace(self, start=position + end)
            position += size
        return replace(self, start=position)

    def without_last(self, lines: int) -> TextFile:
        """The same file without its last ``lines`` lines, of those that are not blank."""
        if not lines:
            return self
        begin = self.start
        if self.compression is None:
            with self.source.open() as stream:
                tail = self.source.size - lines * _PROBE_BYTES
                begin = self._next_line(stream, tail, self.source.size)
        starts: deque[int] = deque(maxlen=lines)
        for position, buffer, size in self._pieces(begin, sys.maxsize, _PROBE_BYTES):
            bounds = reversed(list(pairwise([0, *self._line_ends(buffer, size), size])))
            filled = (a for a, b in bounds if buffer[a:b].strip(b"\0 \t\r\n"))
            starts.extend(position + start for start in reversed(list(islice(filled, lines))))
        return replace(self, end=starts[0] if len(starts) == lines else self.start)

    def line_at(self, position: int) -> int:
        """The number, from 1, of the line that begins at this byte."""
        codec = self.encoding if self._unit > 1 else "latin-1"
        return 1 + sum(
            _count_lines(buffer[:size].decode(codec, "replace"))
            for _, buffer, size in self._pieces(0, position, CHUNK_BYTES)
        )

    @property
    def _unit(self) -> int:
        return len("\n".encode(self.encoding))

    def _units(self, buffer: bytes | bytearray, size: int) -> np.ndarray:
        order = ">" if self.encoding.endswith("be") else "<"
        return np.frombuffer(buffer, f"{order}u{self._unit}", size // self._unit)

    def _line_ends(self, buffer: bytes | bytearray, size: int) -> list[int]:
        """The offsets just past each line end, taking a CR in last place for one."""
        units = self._units(buffer, size)
        ends = units == _CR
        ends[:-1] &= units[1:] != _LF
        return ((np.flatnonzero(ends | (units == _LF)) + 1) * self._unit).tolist()

    def _next_line(self, stream: BinaryIO, position: int, limit: int) -> int:
        """Where the first line at or after ``position`` begins, or ``limit`` if none is before."""
        if position <= self.start:
            return self.start
        unit = self._unit
        position += -position % unit - unit
        while position + unit < limit:
            stream.seek(position)
            window = stream.read(HEAD_BYTES + unit)
            ends = self._line_ends(window, len(window))
            if ends and ends[0] <= HEAD_BYTES:
                return min(position + ends[0], limit)
            position += HEAD_BYTES
        return limit

    def _last_line_end(self, buffer: bytearray, size: int) -> int:
        """The offset just past the last line that is certain to be complete, or 0."""
        if self._unit == 1:
            feed = buffer.rfind(_LF, 0, size)
            return max(feed, buffer.rfind(_CR, feed + 1, size - 1)) + 1
        certain = [end for end in self._line_ends(buffer, size)[-2:] if end <= size - self._unit]
        return certain[-1] if certain else 0

    def _pieces(self, begin: int, end: int, step: int) -> Iterator[tuple[int, bytearray, int]]:
        """Undecoded runs of whole lines: position, a buffer with room for padding, and size."""
        if begin >= (end := min(end, self.end)):
            return
        with self.source.open() as raw, decompressing(raw, self.compression, self.path) as stream:
            if self.compression is None:
                end = min(end, self.source.size)
            stream.seek(begin)
            rest = bytearray()
            while begin < end:
                wanted = min(len(rest) + max(step, len(rest)), end - begin)
                buffer = bytearray(wanted + 1 + PADDING)
                buffer[: len(rest)] = rest
                filled = len(rest) + stream.readinto(memoryview(buffer)[len(rest) : wanted])
                self.source.require_unchanged(raw)
                if filled < wanted:
                    end = begin + filled
                size = filled if begin + filled == end else self._last_line_end(buffer, filled)
                if not size and filled >= LONGEST_LINE:
                    cause = f"the line is longer than the limit of {LONGEST_LINE:,} bytes."
                    raise InputError(cause, self.path, self.line_at(begin))
                rest = buffer[size:filled]
                if size:
                    observe(memoryview(buffer)[:size])
                    yield begin, buffer, size
                begin += size

    def _decode(self, position: int, buffer: bytearray, size: int, returns: bool) -> np.ndarray:
        if self.encoding != "utf-8":
            buffer = bytearray(self._text(position, buffer, size), "utf-8")
            size = len(buffer)
            buffer += bytes(1 + PADDING)
        elif np.frombuffer(buffer, np.uint8, size).max() > 127:
            self._text(position, buffer, size)
        if buffer[size - 1] != _LF and not (returns and buffer[size - 1] == _CR):
            buffer[size] = _LF
            size += 1
        padded = np.frombuffer(buffer, np.uint8, size + PADDING)
        if not returns and buffer.find(_CR, 0, size) >= 0:
            lone = (padded[: size - 1] == _CR) & (padded[1:size] != _LF)
            padded[np.flatnonzero(lone)] = _LF
        padded.flags.writeable = False
        return padded

    def _text(self, position: int, buffer: bytearray, size: int) -> str:
        try:
            return str(memoryview(buffer)[:size], self.encoding)
        except UnicodeDecodeError as error:
            before = buffer[: error.start].decode(self.encoding, "replace")
            raise InputError(
                f"byte 0x{buffer[error.start]:02x} is not valid {self.encoding.upper()}. Name the "
                "file's encoding (--encoding or encoding=), such as cp1252 or latin-1, or save "
                "it as UTF-8.",
                self.path,
                self.line_at(position) + _count_lines(before),
            ) from None


def _count_lines(text: str) -> int:
    return text.count("\n") + text.count("\r") - text.count("\r\n")
