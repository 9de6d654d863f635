"""The parts of an output: what each block writes, and what it reports of that."""

from __future__ import annotations

import errno
import re
from collections.abc import Callable, Iterable, Iterator, Sequence
from contextlib import AbstractContextManager, contextmanager
from typing import Any, BinaryIO, NamedTuple, TypeAlias

from ...tags import stored_as
from ..columns import Batch
from ..errors import DiskFull, InputError, PlanariaError


class Headed(NamedTuple):
    """A part that begins with a header of these columns. A single file gets only the first."""

    items: int
    header_bytes: int
    columns: tuple[str, ...]


# (block, its batches, where to write) -> the number of items written
PartWriter: TypeAlias = Callable[[int, Iterable[Batch], BinaryIO], int | Headed]
# (the parts in block order, where to write). A part is a path, or an open file for a URL.
Joiner: TypeAlias = Callable[[list[Any], BinaryIO], None]
# the parts in block order -> those to leave out of a folder. For a URL it also gets a function
# that opens a stream to replace a part.
Reviewer: TypeAlias = Callable[..., list[Any]]

_OUTPUT_NAME = re.compile(
    r"([^/=]+=[^/]*/)*part-\d{5,}\.(txt|bin|parquet|csv|json)(\.(gz|bz2|xz|zst))?"
    r"|_SUCCESS|_INCOMPLETE|_partition_types\.json"
)


@stored_as("output-part")
class Part(NamedTuple):
    """With ``partition_by``, a block writes several ``files``, and ``keys`` is the keys' schema."""

    items: int
    size: int
    header_bytes: int = 0
    columns: tuple[str, ...] = ()
    files: tuple[tuple[str, int], ...] = ()
    keys: Any = None


class Contents(NamedTuple):
    """The staged files by name with their ``sizes``, and what must happen to them.

    A single file takes each from byte ``skips[name]`` on, and then has that ``length``. A folder
    leaves out those that are ``spare``, and gets ``extras``.
    """

    sizes: dict[str, int]
    skips: dict[str, int]
    spare: list[str]
    extras: dict[str, bytes]
    length: int = 0


def part_name(block: int, suffix: str | None) -> str:
    """The name of a block's file."""
    return f"part-{block:05}{suffix or ''}"


def require_replaceable(names: Iterable[str], shown: str) -> None:
    """Raise unless these files, by their paths in a folder, are only an earlier output."""
    if not all(map(_OUTPUT_NAME.fullmatch, names)):
        cause = "the folder holds more than an earlier output, so it is not replaced."
        raise InputError(f"{cause} Name a new folder.", shown)


def write_block(
    create: Callable[[str], AbstractContextManager[BinaryIO]],
    suffix: str | None,
    keys: Sequence[str],
    write: PartWriter,
    block: int,
    batches: Iterable[Batch],
) -> Part:
    """Write a block's file, or one for each value of the keys."""
    name, batches = part_name(block, suffix), _shielded(batches)

    def write_file(name: str, batches: Iterable[Batch]) -> Part:
        with create(name) as stream:
            written = write(block, batches, stream)
            if isinstance(written, Headed):
                return Part(written.items, stream.tell(), written.header_bytes, written.columns)
            return Part(written, stream.tell())

    if not keys:
        return write_file(name, batches)
    from .partitioning import by_folder

    folders, schema = by_folder(batches, keys)
    paths = {f"{folder}/{name}".lstrip("/"): rows for folder, rows in folders.items()}
    parts = {path: write_file(path, rows) for path, rows in paths.items()}
    files = tuple((path, part.size) for path, part in parts.items())
    return Part(sum(part.items for part in parts.values()), 0, files=files, keys=schema)


def contents_of(parts: list[Part], suffix: str | None) -> Contents:
    """Put the blocks' reports together."""
    if any(part.files for part in parts):
        from .partitioning import types_file
        from .partitions import TYPES_FILE

        sizes = {name: size for part in parts for name, size in part.files}
        if not (filled := [name for name in sizes if "/" in name]):
            return Contents(sizes, {}, [], {})
        types = types_file([part.keys for part in parts if part.keys is not None], filled)
        spare = [name for name in sizes if "/" not in name]
        return Contents(sizes, {}, spare, {TYPES_FILE: types} if types else {})
    named = {part_name(block, suffix): part for block, part in enumerate(parts)}
    headed = [name for name, part in named.items() if part.columns]
    # An empty block may have the columns from before a map, and so has a say only if all are empty.
    deciding = [name for name in headed if named[name].items] or headed[:1]
    kinds = list(dict.fromkeys(named[name].columns for name in deciding))
    if len(kinds) > 1 and (suffix is None or len(set(map(frozenset, kinds))) > 1):
        first, second = map(", ".join, kinds[:2])
        raise PlanariaError(
            f"The items do not form one table: some have the fields {first}, others {second}."
        )
    skips = {
        name: named[name].header_bytes if name in deciding else named[name].size
        for name in (named if deciding else ())
        if name != deciding[0]
    }
    spare = [name for name in named if deciding and name not in deciding]
    return Contents({name: part.size for name, part in named.items()}, skips, spare, {})


class _UpstreamError(Exception):
    """Carries an `OSError` of the user's own code past the handler for the output's."""


def _shielded(batches: Iterable[Batch]) -> Iterator[Batch]:
    try:
        yield from batches
    except OSError as error:
        raise _UpstreamError(error) from None


@contextmanager
def writing(shown: str) -> Iterator[None]:
    """Report the system's refusals with the output's name."""
    try:
        yield
    except _UpstreamError as carrier:
        raise carrier.args[0] from carrier.args[0].__cause__
    except OSError as error:
        cause = f"{shown}: cannot be written: {error.strerror or error}."
        if error.errno in (errno.ENOSPC, errno.EDQUOT, errno.EFBIG):
            raise DiskFull(
                f"{cause} Free some space or write elsewhere; while its parts are joined, "
                "a single file needs twice its size."
            ) from None
        if error.errno == errno.ENOENT:
            raise InputError("its folder is not there on every host.", shown) from None
        raise PlanariaError(cause) from None
