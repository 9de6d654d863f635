"""Finding input files, noticing that they changed, and sharing their bytes out to blocks."""

from __future__ import annotations

import glob
import os
import stat
import zlib
from bisect import bisect_right
from collections.abc import Iterable, Iterator, Sequence
from contextlib import contextmanager
from dataclasses import dataclass
from itertools import accumulate
from typing import BinaryIO, Generic, TypeAlias, TypeVar

from ...tags import stored_as
from ..errors import InputError

T = TypeVar("T")
Path: TypeAlias = str | os.PathLike[str]
Paths: TypeAlias = Path | Iterable[Path]

HEAD_BYTES = 4096


@stored_as("input-file")
@dataclass(frozen=True)
class InputFile:
    """A file as it was when the job first saw it.

    ``path`` is the name as the user gave it. Reading goes through ``location``, which a later
    change of the working folder does not affect.
    """

    path: str
    location: str
    size: int
    modified: int
    head_checksum: int

    @classmethod
    def at(cls, path: str) -> InputFile:
        """Take note of the file's present state."""
        with reading(path):
            status = os.stat(path)
            if not stat.S_ISREG(status.st_mode):
                raise InputError(
                    "not a regular file. Inputs are read in parallel, and again after a failure, "
                    "which a pipe or a device does not allow; save the data to a file first.",
                    path,
                )
            with open(path, "rb") as stream:
                checksum = zlib.crc32(stream.read(HEAD_BYTES))
        return cls(path, os.path.realpath(path), status.st_size, status.st_mtime_ns, checksum)

    @contextmanager
    def open(self) -> Iterator[BinaryIO]:
        """Open the file, provided that it is still the same."""
        with reading(self.path):
            if not os.path.exists(self.location):
                raise InputError(
                    "the file was there when the job started, but is not found now. "
                    "Inputs must stay in place, at the same path on every host.",
                    self.path,
                )
            with open(self.location, "rb") as stream:
                if zlib.crc32(os.pread(stream.fileno(), HEAD_BYTES, 0)) != self.head_checksum:
                    raise self.changed()
                self.require_unchanged(stream)
                yield stream

    def head(self) -> bytes:
        """The first few thousand bytes."""
        with self.open() as stream:
            return stream.read(HEAD_BYTES)

    def require_unchanged(self, stream: BinaryIO) -> None:
        """Raise unless the open file still has its size and time. Call it after each read."""
        status = os.fstat(stream.fileno())
        if (status.st_size, status.st_mtime_ns) != (self.size, self.modified):
            raise self.changed()

    def changed(self) -> InputError:
        """The error for a file that is no longer what it was."""
        return InputError(
            "the file has changed since the job first read it, so results would mix old and new "
            "data. Run the job again, and leave its inputs alone while it runs.",
            self.path,
        )


@contextmanager
def reading(path: str) -> Iterator[None]:
    """Report the operating system's refusals as bad input."""
    try:
        yield
    except FileNotFoundError:
        raise InputError("no such file or folder.", path) from None
    except OSError as error:
        raise InputError(f"cannot be read: {error.strerror or error}.", path) from None


def path_list(paths: Paths) -> list[str]:
    """One path or several, as a list of strings."""
    given = [paths] if isinstance(paths, str | bytes | os.PathLike) else paths
    return [os.path.expanduser(os.fsdecode(path)) for path in given]


def find_files(paths: Paths) -> list[InputFile]:
    """The files that some paths, glob patterns and folders stand for.

    The paths keep their order. Matches of a pattern, and the files of a folder and its
    subfolders, come in order of name, without those whose names start with ``.`` or ``_``
    (inside folders) or ``.`` (for patterns). A name that exists is never taken as a pattern.
    """
    found: list[str] = []
    for path in path_list(paths):
        literal = os.path.lexists(path) or glob.escape(path) == path
        matches = [path] if literal else sorted(glob.glob(path, recursive=True))
        # "logs/**" matches a folder and also what is in it.
        files = dict.fromkeys(file for match in matches for file in _files_under(match))
        if not files:
            cause = "the folder has no files." if literal else "no file matches this pattern."
            raise InputError(cause, path)
        found += files
    return [InputFile.at(path) for path in found]


def _files_under(path: str) -> Iterator[str]:
    if not os.path.isdir(path):
        yield path
        return
    with reading(path):
        names = sorted(os.listdir(path))
    for name in names:
        if not _is_hidden(name):
            yield from _files_under(os.path.join(path, name))


def _is_hidden(name: str) -> bool:
    # Spark writes the folders of a key that starts with an underscore as they are.
    return name.startswith(".") or (name.startswith("_") and "=" not in name)


class Division(Generic[T]):
    """Things of known sizes, laid end to end and cut into one equal range per block."""

    def __init__(self, things: Sequence[T], sizes: Iterable[int], blocks: int) -> None:
        self.things = things
        self.starts = [0, *accumulate(sizes)]
        self.blocks = blocks

    def ranges(self, block: int) -> Iterator[tuple[T, int, int]]:
        """Each thing that reaches into the block, and the start and stop of that part of it."""
        # Rounding up gives the first unit, and so an input that cannot be split, to block 0.
        low, high = (-(-self.starts[-1] * b // self.blocks) for b in (block, block + 1))
        for index in range(bisect_right(self.starts, low) - 1, len(self.things)):
            start, stop = self.starts[index : index + 2]
            if start >= high:
                break
            if max(start, low) < min(stop, high):
                yield self.things[index], max(start, low) - start, min(stop, high) - start

    def whole(self, block: int) -> Iterator[T]:
        """The things that begin in the block."""
        return (thing for thing, start, _ in self.ranges(block) if start == 0)
