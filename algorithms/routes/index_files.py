"""An index as a file: named arrays and the vertices' ids, in the framework's binary format."""

from __future__ import annotations

import os
from collections.abc import Iterable, Iterator
from functools import partial
from operator import add
from typing import Any

import numpy as np

from ...framework import Columns, Context, InputError, Room, Summary, Text, concat, file_info, share
from ..graph.replicas import look_at

VERSION = 1
_IDS = "ids"


def index_kind(ctx: Context, path: str | os.PathLike[str]) -> str | None:
    """What the file is an index of; ``None`` if it is anything else, or is missing."""
    return ctx.once(partial(_kind, os.path.expanduser(path)), name="look for index")


def _kind(path: str) -> str | None:
    try:
        return file_info(path).metadata.get("index")
    except InputError:
        # A graph's name need not be that of a file, and its reader says best what is wrong.
        if os.path.isfile(path) and os.access(path, os.R_OK):
            with open(path, "rb") as file:
                if file.read(9) == b"\x89Planaria":
                    raise
        return None


def save_index(
    kind: str, data: Summary[Any], ids: Summary[Any], path: str | os.PathLike[str]
) -> None:
    """Write the arrays of a named tuple. Each block writes a share of each."""
    ctx: Any = data.ctx
    metadata = {"index": kind, "version": VERSION, "arrays": look_at(data, _describe, ids)}
    shares = ctx.generate(0).map_blocks(partial(_shares, ctx.blocks), data, ids, name="cut index")
    shares.write_binary(path, metadata=metadata)


def load_index(
    ctx: Context, kind: str, form: type, path: str | os.PathLike[str]
) -> tuple[Summary[Any], Summary[Any]]:
    """The named tuple of that ``form``, and the ids, as replicas."""
    path = os.path.expanduser(path)
    about = ctx.once(partial(file_info, path), name="read header").metadata
    if "index" not in about:
        raise InputError("this is not an index. Write one with --save-index.", path)
    if about["index"] != kind:
        raise InputError(f"this is an index of {about['index']}, not of {kind}.", path)
    if about["version"] != VERSION:
        cause = f"the index is in version {about['version']} of the format; upgrade Planaria."
        raise InputError(cause, path)
    arrays = about["arrays"]
    size = sum(entry["bytes"] for entry in arrays.values())
    check = partial(Room(ctx).require, f"The index {path}", size, size)
    stored = ctx.read_binary(path)
    data, ids = (
        stored.summarize(
            partial(_pieces, check, wanted), add, finish=partial(_join, make, wanted), name="load"
        )
        for make, wanted in (
            (form, {name: entry for name, entry in arrays.items() if name != _IDS}),
            (_only_ids, {_IDS: arrays[_IDS]}),
        )
    )
    return data, ids


def _describe(data: Any, ids: Any) -> dict[str, dict[str, Any]]:
    return {
        name: {"bytes": array.nbytes}
        | ({} if isinstance(array, Text) else {"type": array.dtype.str, "shape": [*array.shape]})
        for name, array in {**data._asdict(), _IDS: ids}.items()
    }


def _shares(blocks: int, block: int, _: object, data: Any, ids: Any) -> Iterator[Columns]:
    for name, array in {**data._asdict(), _IDS: ids}.items():
        flat = array if isinstance(array, Text) else array.ravel()
        if own := share(len(flat), blocks, block):
            yield Columns({name: flat[own.start : own.stop]})


def _pieces(
    check: Any, wanted: dict[str, Any], _: int, batches: Iterable[Columns]
) -> list[Columns]:
    check()
    return [batch for batch in batches if batch.names[0] in wanted]


def _join(make: Any, wanted: dict[str, Any], pieces: list[Columns]) -> Any:
    arrays: dict[str, Any] = {}
    for name, entry in wanted.items():
        parts = [piece[name] for piece in pieces if piece.names[0] == name]
        if "type" in entry:
            dtype = np.dtype(entry["type"]).newbyteorder("=")
            arrays[name] = np.asarray(concat(parts), dtype).reshape(entry["shape"])
        else:
            arrays[name] = Text.concat(parts)
    return make(**arrays)


def _only_ids(ids: Any) -> Any:
    return ids
