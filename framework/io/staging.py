"""Output that appears whole and exactly once, whichever rank dies when.

Each block writes a part into a hidden folder beside the target. The parts are then joined, and one
rank renames the result into place. Any step may be cut short and run again by another rank.
"""

from __future__ import annotations

import errno
import operator
import os
import re
import shutil
from collections.abc import Callable, Iterable, Iterator
from contextlib import contextmanager
from dataclasses import dataclass
from functools import partial
from itertools import accumulate
from typing import TYPE_CHECKING, BinaryIO, TypeAlias

from ...tags import stored_as
from ..columns import Batch
from ..errors import DiskFull, InputError, PlanariaError
from .inputs import Path

if TYPE_CHECKING:
    from ..primitives import Primitives

# (block, its batches, where to write) -> the number of items written
PartWriter: TypeAlias = Callable[[int, Iterable[Batch], BinaryIO], int]
# (the parts in block order, where to write)
Joiner: TypeAlias = Callable[[list[str], BinaryIO], None]
# the parts in block order -> those to leave out of a folder
Reviewer: TypeAlias = Callable[[list[str]], list[str]]

# Parts that have vanished, as those in a lost host's cache may, are written again.
_ATTEMPTS = 3
_PART_NAME = re.compile(r"part-\d{5,}\.(txt|bin|parquet)(\.(gz|bz2|xz))?")


def check_output(path: Path, per_block: bool = False) -> str:
    """Raise `InputError` if output cannot go to ``path``; else return it with links resolved."""
    shown = os.fspath(path)
    target = os.path.realpath(os.path.expanduser(shown))
    folder = os.path.dirname(target)
    if target == os.devnull:
        return target
    if not shown:
        raise InputError("The name of the output is empty.")
    if per_block and os.path.isdir(target):
        if not all(map(_PART_NAME.fullmatch, os.listdir(target))):
            cause = "the folder holds more than an earlier output, so it is not replaced."
            raise InputError(f"{cause} Name a new folder.", shown)
    elif not per_block and (os.path.isdir(target) or shown.endswith(os.sep)):
        raise InputError("this is a folder; name a file in it.", shown)
    elif os.path.exists(os.path.expanduser(shown)):
        if per_block:
            raise InputError("this is a file, but one file per block needs a folder.", shown)
        if not os.path.isfile(target):
            cause = "a pipe or a device cannot be written exactly once; name a regular file."
            raise InputError(cause, shown)
    if not os.path.isdir(folder):
        raise InputError(f"the folder {folder} does not exist; create it first.", shown)
    for place in (folder, target):
        if os.path.exists(place) and not os.access(place, os.W_OK):
            raise InputError(f"no permission to write to {place}.", shown)
    return target


def publish(
    dia: Primitives,
    path: Path,
    write: PartWriter,
    *,
    name: str,
    part_suffix: str | None = None,
    join: Joiner | None = None,
    review: Reviewer | None = None,
) -> int:
    """Write ``dia`` to ``path`` and return the number of items.

    With ``part_suffix`` the output is a folder of the parts, but for those that ``review`` names.
    Otherwise it is one file: the parts end to end, copied in parallel, or what ``join`` makes of
    them on one rank.
    """
    ctx = dia.ctx
    for _ in range(_ATTEMPTS):
        staging = ctx.once(partial(_Staging.beside, os.fspath(path), part_suffix), name=name)
        if staging.target == os.devnull:
            return dia.summarize(partial(_discard, write), operator.add, name=name).value()
        ctx.emit("temporary", path=staging.folder)
        try:
            written = dia.summarize(partial(staging.write, write), operator.add, name=name)
            # A job that stops clears its parts away, so it stops before them or after the rename.
            with written._transient() as parts:
                sizes = [size for _, size in parts]
                done = True
                if part_suffix is None and join is None and any(sizes[1:]):
                    places = ctx.shards(partial(staging.place, [0, *accumulate(sizes)]))
                    done = places.reduce(bool, operator.and_, name=name)
                    sizes = [sum(sizes)]
                done = done and ctx.once(partial(staging.commit, sizes, join, review), name=name)
            if done:
                ctx.once(staging.remove, name=name)
                return sum(count for count, _ in parts)
        except (Exception, KeyboardInterrupt):
            staging.remove()
            raise
        ctx.once(staging.remove, name=name)
    raise InputError(
        "what one rank wrote here, another cannot find. "
        "Write to a folder that all hosts share and that nothing else clears.",
        os.fspath(path),
    )


def _discard(write: PartWriter, block: int, batches: Iterable[Batch]) -> int:
    with open(os.devnull, "w+b") as stream:
        return write(block, batches, stream)


class _UpstreamError(Exception):
    """Carries an `OSError` of the user's own code past the handler for the output's."""


def _shielded(batches: Iterable[Batch]) -> Iterator[Batch]:
    try:
        yield from batches
    except OSError as error:
        raise _UpstreamError(error) from None


@stored_as("output-staging")
@dataclass(frozen=True)
class _Staging:
    shown: str
    target: str
    folder: str
    part_suffix: str | None

    @classmethod
    def beside(cls, path: str, part_suffix: str | None) -> _Staging:
        """Choose a folder. It is not made here, or a rank that died now would leave it behind."""
        target = check_output(path, per_block=part_suffix is not None)
        folder = os.path.join(os.path.dirname(target), f".planaria-{os.urandom(8).hex()}")
        return cls(path, target, folder, part_suffix)

    def write(
        self, write: PartWriter, block: int, batches: Iterable[Batch]
    ) -> list[tuple[int, int]]:
        """Write one block's part, and give its items and bytes."""
        with self._writing():
            for folder in (self.folder, self._parts):
                # Not makedirs: a host that lacks the target's folder must not get one.
                try:
                    os.mkdir(folder)
                except FileExistsError:
                    continue
            with open(self._part(block), "w+b") as stream:
                count = write(block, _shielded(batches), stream)
                if block == 0 or self.part_suffix is not None:
                    _flush(stream)
                return [(count, stream.tell())]

    def place(self, offsets: list[int], block: int) -> bool:
        """Copy a part to its place in the first part. False if either is missing."""
        start, stop = offsets[block : block + 2]
        if block == 0 or start == stop:
            return True
        if _size(self._part(block)) != stop - start or _size(self._part(0)) < offsets[1]:
            return False
        with (
            self._writing(),
            open(self._part(block), "rb") as part,
            open(self._part(0), "r+b") as whole,
        ):
            whole.seek(start)
            shutil.copyfileobj(part, whole, 1 << 20)
            _flush(whole)
        return True

    def commit(self, sizes: list[int], join: Joiner | None, review: Reviewer | None) -> bool:
        """Move the output into place, unless that has happened. False if a part is missing."""
        ready = os.path.join(self.folder, "ready")
        sealed = os.path.join(self.folder, "sealed")
        parts = [self._part(block) for block in range(len(sizes))]
        with self._writing():
            if not os.path.exists(sealed):
                if list(map(_size, parts)) != sizes:
                    return False
                if join is not None:
                    with open(ready, "wb") as stream:
                        join(parts, stream)
                        _flush(stream)
                os.mkdir(sealed)
            # From here on, whatever is gone has been dealt with by a rank that then died.
            for part in review(list(filter(os.path.exists, parts))) if review else ():
                os.remove(part)
            if self.part_suffix is not None:
                self._move(self._parts)
            else:
                self._move(parts[0] if join is None else ready)
        return True

    def remove(self) -> None:
        """Delete whatever is left."""
        shutil.rmtree(self.folder, ignore_errors=True)

    def _move(self, source: str) -> None:
        if not os.path.exists(source):
            return
        if os.path.exists(self.target):
            check_output(self.target, per_block=self.part_suffix is not None)
            shutil.copymode(self.target, source)
            if os.path.isdir(self.target):
                os.rename(self.target, os.path.join(self.folder, "replaced"))
        os.rename(source, self.target)

    @property
    def _parts(self) -> str:
        return os.path.join(self.folder, "parts")

    def _part(self, block: int) -> str:
        return os.path.join(self._parts, f"part-{block:05}{self.part_suffix or ''}")

    @contextmanager
    def _writing(self) -> Iterator[None]:
        try:
            yield
        except _UpstreamError as carrier:
            raise carrier.args[0] from carrier.args[0].__cause__
        except OSError as error:
            cause = f"{self.shown}: cannot be written: {error.strerror or error}."
            if error.errno in (errno.ENOSPC, errno.EDQUOT, errno.EFBIG):
                raise DiskFull(
                    f"{cause} Free some space or write elsewhere; while its parts are joined, "
                    "a single file needs twice its size."
                ) from None
            if error.errno == errno.ENOENT:
                raise InputError("its folder is not there on every host.", self.shown) from None
            raise PlanariaError(cause) from None


def _size(path: str) -> int:
    return os.path.getsize(path) if os.path.exists(path) else -1


def _flush(stream: BinaryIO) -> None:
    # What is only in this host's cache would be lost with the host, after the step counts as done.
    stream.flush()
    os.fsync(stream.fileno())
