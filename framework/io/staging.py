"""Output that appears whole and exactly once, whichever rank dies when.

Each block writes a part into a hidden folder beside the target. The parts are then joined, and one
rank renames the result into place. Any step may be cut short and run again by another rank.
"""

from __future__ import annotations

import operator
import os
import shutil
from collections.abc import Iterable, Iterator, Sequence
from contextlib import contextmanager, suppress
from dataclasses import dataclass
from functools import partial
from itertools import accumulate
from typing import Any, BinaryIO

from ...tags import stored_as
from ..columns import Batch
from ..errors import InputError
from ..primitives import Primitives
from ..urls import Url, is_url, plain_path
from ..urls import shown as without_keys
from .inputs import Path
from .parts import (
    Contents,
    Joiner,
    Part,
    PartWriter,
    Reviewer,
    contents_of,
    part_name,
    require_replaceable,
    write_block,
    writing,
)

# Parts that have vanished, as those in a lost host's cache may, are written again.
_ATTEMPTS = 3


def check_output(path: Path, per_block: bool = False) -> str:
    """Raise `InputError` if output cannot go to ``path``; else return it with links resolved."""
    shown = os.fspath(path)
    if is_url(plain := plain_path(shown)):
        from .url_staging import check_url

        check_url(Url.of(plain), per_block)
        return plain
    target = os.path.realpath(plain)
    folder = os.path.dirname(target)
    if target == os.devnull:
        return target
    if not shown:
        raise InputError("The name of the output is empty.")
    if per_block and os.path.isdir(target):
        require_replaceable(_files_in(target), shown)
    elif not per_block and (os.path.isdir(target) or shown.endswith(os.sep)):
        raise InputError("this is a folder; name a file in it.", shown)
    elif os.path.exists(plain):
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
    keys: Sequence[str] = (),
) -> int:
    """Write ``dia`` to ``path`` and return the number of items.

    With ``part_suffix`` the output is a folder of the parts, but for those that ``review`` names,
    with a subfolder for each value of the columns ``keys``. Otherwise it is one file: the parts
    end to end, copied in parallel, or what ``join`` makes of them on one rank.
    """
    ctx = dia.ctx
    for _ in range(_ATTEMPTS):
        staging = ctx.once(partial(_choose_staging, os.fspath(path), part_suffix), name=name)
        if staging.target == os.devnull:
            return dia.summarize(partial(_discard, write), operator.add, name=name).value()
        if local := isinstance(staging, _Staging):
            ctx.emit("temporary", path=staging.folder)
        try:
            written = dia.summarize(partial(staging.write, keys, write), operator.add, name=name)
            # A job that stops clears its parts away, so it stops before them or after the rename.
            with written._transient() as reports:
                parts = [Part(*report) for report in reports]
                contents, done = contents_of(parts, part_suffix), True
                sizes = [size - contents.skips.get(n, 0) for n, size in contents.sizes.items()]
                if local and part_suffix is None and join is None:
                    if any(sizes[1:]):
                        place = partial(staging.place, [0, *accumulate(sizes)], contents.skips)
                        done = ctx.shards(place).reduce(bool, operator.and_, name=name)
                    joined = {part_name(0, None): max(sum(sizes), parts[0].size)}
                    contents = contents._replace(sizes=joined, length=sum(sizes))
                done = done and ctx.once(partial(staging.commit, contents, join, review), name=name)
            if done:
                ctx.once(staging.remove, name=name)
                return sum(part.items for part in parts)
        except (Exception, KeyboardInterrupt):
            staging.remove()
            raise
        ctx.once(staging.remove, name=name)
    raise InputError(
        "what one rank wrote here, another cannot find. "
        "Write to a folder that all hosts share and that nothing else clears.",
        without_keys(os.fspath(path)),
    )


def _choose_staging(path: str, part_suffix: str | None) -> Any:
    if not is_url(plain_path(path)):
        return _Staging.beside(path, part_suffix)
    from .url_staging import UrlStaging

    return UrlStaging.beside(path, part_suffix)


def _discard(write: PartWriter, block: int, batches: Iterable[Batch]) -> int:
    with open(os.devnull, "w+b") as stream:
        written = write(block, batches, stream)
    return written if isinstance(written, int) else written.items


def _files_in(folder: str) -> Iterator[str]:
    """All that it holds, by relative path. An empty folder counts unless it is named key=value."""
    for entry in os.scandir(folder):
        if entry.is_dir(follow_symlinks=False) and "=" in entry.name:
            yield from (f"{entry.name}/{name}" for name in _files_in(entry.path))
        else:
            yield entry.name + "/" * entry.is_dir()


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
        self, keys: Sequence[str], write: PartWriter, block: int, batches: Iterable[Batch]
    ) -> list[Part]:
        """Write one block's part."""
        with writing(self.shown):
            return [write_block(self._create, self.part_suffix, keys, write, block, batches)]

    def place(self, offsets: list[int], skips: dict[str, int], block: int) -> bool:
        """Copy a part to its place in the first part. False if either is missing."""
        start, stop = offsets[block : block + 2]
        if block == 0 or start == stop:
            return True
        own, first = (os.path.join(self._parts, part_name(b, None)) for b in (block, 0))
        skip = skips.get(part_name(block, None), 0)
        if _size(own) != skip + stop - start or _size(first) < offsets[1]:
            return False
        with writing(self.shown), open(own, "rb") as part, open(first, "r+b") as whole:
            part.seek(skip)
            whole.seek(start)
            shutil.copyfileobj(part, whole, 1 << 20)
            _flush(whole)
        return True

    def commit(self, contents: Contents, join: Joiner | None, review: Reviewer | None) -> bool:
        """Move the output into place, unless that has happened. False if a part is missing."""
        ready = os.path.join(self.folder, "ready")
        sealed = os.path.join(self.folder, "sealed")
        parts = [os.path.join(self._parts, name) for name in contents.sizes]
        with writing(self.shown):
            if not os.path.exists(sealed):
                if list(map(_size, parts)) != list(contents.sizes.values()):
                    return False
                if join is not None:
                    with open(ready, "wb") as stream:
                        join(parts, stream)
                        _flush(stream)
                for name, data in contents.extras.items():
                    with self._create(name) as stream:
                        stream.write(data)
                os.mkdir(sealed)
            # From here on, whatever is gone has been dealt with by a rank that then died.
            if self.part_suffix is None:
                if join is None and contents.skips and os.path.exists(parts[0]):
                    os.truncate(parts[0], contents.length)
                self._move(parts[0] if join is None else ready)
                return True
            for name in contents.spare:
                with suppress(FileNotFoundError):
                    os.remove(os.path.join(self._parts, name))
            for part in review(list(filter(os.path.exists, parts))) if review else ():
                os.remove(part)
            self._move(self._parts)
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

    @contextmanager
    def _create(self, name: str) -> Iterator[BinaryIO]:
        path = os.path.dirname(self.folder)
        for folder in (os.path.basename(self.folder), "parts", *name.split("/")[:-1]):
            # Not makedirs: a host that lacks the target's folder must not get one.
            with suppress(FileExistsError):
                os.mkdir(path := os.path.join(path, folder))
        with open(os.path.join(self._parts, name), "w+b") as stream:
            yield stream
            if name == part_name(0, None) or self.part_suffix is not None:
                _flush(stream)


def _size(path: str) -> int:
    return os.path.getsize(path) if os.path.exists(path) else -1


def _flush(stream: BinaryIO) -> None:
    # What is only in this host's cache would be lost with the host, after the step counts as done.
    stream.flush()
    os.fsync(stream.fileno())
