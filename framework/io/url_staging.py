"""Output to a URL, where there may be no rename.

An object appears whole when its upload ends, so one rank streams the parts into a single file. The
files of a folder can only appear one by one; meanwhile a marker makes Planaria's readers refuse it.
Parts are copied and not moved, so another rank can do all of it again.
"""

from __future__ import annotations

import os
import shutil
import tempfile
from collections.abc import Iterable, Iterator, Sequence
from concurrent.futures import ThreadPoolExecutor
from contextlib import ExitStack, contextmanager, suppress
from dataclasses import dataclass
from typing import Any, BinaryIO

from ...tags import stored_as
from ..columns import Batch
from ..errors import InputError
from ..urls import Url
from .inputs import INCOMPLETE
from .parts import (
    Contents,
    Joiner,
    Part,
    PartWriter,
    Reviewer,
    require_replaceable,
    write_block,
    writing,
)

_COPY_BYTES = 8 << 20
_LARGEST_COPY = 5 << 30
_REQUESTS_AT_ONCE = 16


def check_url(url: Url, per_block: bool) -> None:
    """Raise `InputError` if output cannot go there."""
    with writing(url.shown):
        if not url.path:
            raise InputError("name a file or a folder in it.", url.shown)
        url.require_bucket()
        if per_block and url.info().is_file:
            raise InputError("this is a file, but one file per block needs a folder.", url.shown)
        if per_block:
            require_replaceable(url.files(), url.shown)
        elif url.is_folder():
            raise InputError("this is a folder; name a file in it.", url.shown)


@stored_as("url-staging")
@dataclass(frozen=True)
class UrlStaging:
    """The counterpart of the staging folder on a file system."""

    target: str
    folder: str
    part_suffix: str | None

    @classmethod
    def beside(cls, path: str, part_suffix: str | None) -> UrlStaging:
        """Choose a folder."""
        check_url(url := Url.of(path), per_block=part_suffix is not None)
        return cls(path, str(url.parent / f".planaria-{os.urandom(8).hex()}"), part_suffix)

    def write(
        self, keys: Sequence[str], write: PartWriter, block: int, batches: Iterable[Batch]
    ) -> list[Part]:
        """Write one block's part."""
        with writing(Url.of(self.target).shown):
            return [write_block(self._create, self.part_suffix, keys, write, block, batches)]

    def commit(self, contents: Contents, join: Joiner | None, review: Reviewer | None) -> bool:
        """Put the output in place. False if a part is missing."""
        target, folder = Url.of(self.target), Url.of(self.folder)
        with writing(target.shown), ExitStack() as stack:
            if not contents.sizes.items() <= folder.files().items():
                return False
            names = [n for n in contents.sizes if not self.part_suffix or n not in contents.spare]
            system, key = folder.locate()
            opened = [
                stack.enter_context(system.open_input_file(f"{key}/{name}"))
                for name in (names if join or review else ())
            ]
            if self.part_suffix is not None:
                self._fill(self._reviewed(names, opened, review), contents)
            elif join is None:
                self._join(names, contents.skips)
            else:
                with self._create("ready") as stream:
                    join(opened, stream)
                self._join(["ready"], {})
        return True

    def remove(self) -> None:
        """Delete whatever is left."""
        with suppress(OSError):
            Url.of(self.folder).remove()

    @contextmanager
    def _create(self, name: str) -> Iterator[Any]:
        # A writer may go back in its file, which an upload cannot.
        with tempfile.TemporaryFile() as stream:
            yield stream
            stream.seek(0)
            with (Url.of(self.folder) / name).create() as upload:
                shutil.copyfileobj(stream, upload, _COPY_BYTES)

    def _reviewed(
        self, names: list[str], opened: list[Any], review: Reviewer | None
    ) -> dict[str, str]:
        """For each file of the output, the staged one that has its content."""
        sources, name_of = {name: name for name in names}, dict(zip(opened, names, strict=False))

        def replacing(part: Any) -> Any:
            sources[name_of[part]] += ".new"
            return self._create(sources[name_of[part]])

        for part in review(opened, replacing) if review else ():
            del sources[name_of[part]]
        return sources

    def _join(self, names: list[str], skips: dict[str, int], name: str = "") -> None:
        folder, target = Url.of(self.folder), Url.of(self.target)
        target = target / name if name else target
        system, key = target.locate()
        # Elsewhere a file shows while it is written, but can be renamed.
        whole = target if system.type_name in ("s3", "gcs") else folder / "whole"
        with whole.create() as stream:
            for part in names:
                source: BinaryIO
                with (folder / part).open() as source:
                    source.seek(skips.get(part, 0))
                    shutil.copyfileobj(source, stream, _COPY_BYTES)
        if whole != target:
            system.move(whole.locate()[1], key)

    def _fill(self, sources: dict[str, str], contents: Contents) -> None:
        folder, target = Url.of(self.folder), Url.of(self.target)
        require_replaceable(earlier := target.files(), target.shown)

        def put(name: str, data: bytes) -> None:
            with (target / name).create() as stream:
                stream.write(data)

        def copy(name: str) -> None:
            if contents.sizes[name] > _LARGEST_COPY and target.locate()[0].type_name == "s3":
                self._join([sources[name]], {}, name)
            else:
                (folder / sources[name]).copy_to(target / name)

        put(INCOMPLETE, b"")
        (target / "_SUCCESS").remove()
        stale = earlier.keys() - {INCOMPLETE, *sources}
        with ThreadPoolExecutor(_REQUESTS_AT_ONCE) as pool:
            list(pool.map(Url.remove, [target / name for name in stale]))
            list(pool.map(copy, sources))
        for name, data in {**contents.extras, "_SUCCESS": b""}.items():
            put(name, data)
        (target / INCOMPLETE).remove()
