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
from fnmatch import fnmatchcase
from itertools import accumulate
from typing import BinaryIO, Generic, TypeAlias, TypeVar

from ...tags import stored_as
from ..errors import InputError
from ..urls import Url, is_url, plain_path, shown

T = TypeVar("T")
Path: TypeAlias = str | os.PathLike[str]
Paths: TypeAlias = Path | Iterable[Path]

HEAD_BYTES = 4096
INCOMPLETE = "_INCOMPLETE"
"""Marks a folder whose files are being put in place, where that takes more than one rename."""
_REQUESTS_AT_ONCE = 16


@stored_as("input-file")
@dataclass(frozen=True)
class InputFile:
    """A file as it was when the job first saw it.

    ``path`` is the name as the user gave it. Reading goes through ``location``, which a later
    change of the working folder does not affect, and which alone has the keys of a URL.
    """

    path: str
    location: str
    size: int
    modified: int
    head_checksum: int

    @classmethod
    def at(cls, path: str) -> InputFile:
        """Take note of the file's present state."""
        if is_url(path):
            with reading(shown(path)):
                state, (system, key) = _remote_state(path), Url.of(path).locate()
                with system.open_input_file(key) as file:
                    checksum = zlib.crc32(file.read(min(HEAD_BYTES, state[0])))
            return cls(shown(path), path, *state, checksum)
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
            remote = is_url(self.location)
            if not (
                Url.of(self.location).info().is_file if remote else os.path.exists(self.location)
            ):
                raise InputError(
                    "the file was there when the job started, but is not found now. "
                    "Inputs must stay in place, at the same path on every host.",
                    self.path,
                )
            with Url.of(self.location).open() if remote else open(self.location, "rb") as stream:
                head = stream.read(HEAD_BYTES)
                stream.seek(0)
                if zlib.crc32(head) != self.head_checksum:
                    raise self.changed()
                self.require_unchanged(stream)
                yield stream

    def head(self) -> bytes:
        """The first few thousand bytes."""
        with self.open() as stream:
            return stream.read(HEAD_BYTES)

    def require_unchanged(self, stream: BinaryIO) -> None:
        """Raise unless the open file still has its size and time. Call it after each read."""
        if is_url(self.location):
            state = _remote_state(self.location)
        else:
            status = os.fstat(stream.fileno())
            state = status.st_size, status.st_mtime_ns
        if state != (self.size, self.modified):
            raise self.changed()

    def changed(self) -> InputError:
        """The error for a file that is no longer what it was."""
        return InputError(
            "the file has changed since the job first read it, so results would mix old and new "
            "data. Run the job again, and leave its inputs alone while it runs.",
            self.path,
        )


def _remote_state(url: str) -> tuple[int, int]:
    info = Url.of(url).info()
    if not info.is_file:
        raise FileNotFoundError
    if info.size is None:
        raise InputError("the server does not give its size; fetch it first.", shown(url))
    return info.size, info.mtime_ns or 0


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
    return list(map(plain_path, given))


def find_files(paths: Paths) -> list[InputFile]:
    """The files that some paths, glob patterns and folders stand for.

    The paths keep their order. Matches of a pattern, and the files of a folder and its
    subfolders, come in order of name, without those whose names start with ``.`` or ``_``
    (inside folders) or ``.`` (for patterns). A name that exists is never taken as a pattern.
    """
    found: list[str] = []
    for path in path_list(paths):
        if is_url(path):
            found += _remote_files(Url.of(path))
            continue
        literal = os.path.lexists(path) or glob.escape(path) == path
        matches = [path] if literal else sorted(glob.glob(path, recursive=True))
        # "logs/**" matches a folder and also what is in it.
        files = dict.fromkeys(file for match in matches for file in _files_under(match))
        if not files:
            cause = "the folder has no files." if literal else "no file matches this pattern."
            raise InputError(cause, path)
        found += files
    if not any(map(is_url, found)):
        return [InputFile.at(path) for path in found]
    from concurrent.futures import ThreadPoolExecutor

    with ThreadPoolExecutor(_REQUESTS_AT_ONCE) as pool:
        return list(pool.map(InputFile.at, found))


def _remote_files(url: Url) -> list[str]:
    """As for local paths, but from one listing of the folder above the first wildcard."""
    root = url
    pattern: list[str] = []
    with reading(url.shown):
        info = url.info()
        if info.is_file:
            return [str(url)]
        while info.type.name == "NotFound" and glob.escape(root.path) != root.path:
            root, pattern = root.parent, [root.name, *pattern]
        names = sorted(name.split("/") for name in root.files())
    chosen = [name for name in names if _matches(pattern, name)]
    for *folder, _ in (name for name in names if name[-1] == INCOMPLETE):
        if not chosen or any(name[: len(folder)] == folder for name in chosen):
            raise _incomplete("/".join([root.shown, *folder]))
    if not chosen:
        cause = "no file matches this pattern." if pattern else "no such file, or no file in it."
        raise InputError(cause, url.shown)
    return [str(root / "/".join(name)) for name in chosen]


def _matches(pattern: list[str], names: list[str]) -> bool:
    """Whether the pattern matches the file, or a folder in which it is not hidden."""
    if not pattern or not names:
        return not pattern and not any(map(_is_hidden, names))
    if names[0].startswith(".") and not pattern[0].startswith("."):
        return False
    if pattern[0] == "**":
        return _matches(pattern[1:], names) or _matches(pattern, names[1:])
    return fnmatchcase(names[0], pattern[0]) and _matches(pattern[1:], names[1:])


def _incomplete(folder: str) -> InputError:
    cause = "a job is writing this folder, or was ended meanwhile. Let it finish, or run it again."
    return InputError(cause, folder)


def _files_under(path: str) -> Iterator[str]:
    if not os.path.isdir(path):
        yield path
        return
    with reading(path):
        names = sorted(os.listdir(path))
    if INCOMPLETE in names:
        raise _incomplete(path)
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

    def block_at(self, index: int, offset: int) -> int:
        """The block whose range holds this place in the thing with that index."""
        return (self.starts[index] + offset) * self.blocks // self.starts[-1]

    def whole(self, block: int) -> Iterator[T]:
        """The things that begin in the block."""
        return (thing for thing, start, _ in self.ranges(block) if start == 0)
