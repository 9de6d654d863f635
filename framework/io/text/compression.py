"""The compressed forms of text: gzip, bzip2 and xz."""

from __future__ import annotations

import os
import re
import zlib
from collections.abc import Iterator
from contextlib import contextmanager
from importlib import import_module
from typing import Any, BinaryIO

from ...errors import InputError

_MODULES = {".gz": "gzip", ".bz2": "bz2", ".xz": "lzma"}
_SIGNATURES = {
    ".gz": rb"\x1f\x8b\x08",
    ".bz2": rb"BZh[1-9](1AY&SY|\x17rE8P\x90)",
    ".xz": rb"\xfd7zXZ\x00",
}


def compression_of(head: bytes) -> str | None:
    """The suffix of the compression that a file's first bytes announce."""
    return next((suffix for suffix, mark in _SIGNATURES.items() if re.match(mark, head)), None)


def compression_named(path: str) -> str | None:
    """The suffix of the compression that a file's name asks for."""
    suffix = os.path.splitext(path)[1].lower()
    return suffix if suffix in _MODULES else None


@contextmanager
def decompressing(stream: BinaryIO, suffix: str | None, path: str) -> Iterator[Any]:
    """The content of ``stream``. Damage is reported as bad input."""
    if suffix is None:
        yield stream
        return
    module = import_module(_MODULES[suffix])
    try:
        with module.open(stream) as content:
            yield content
    except (EOFError, OSError, zlib.error, getattr(module, "LZMAError", OSError)) as error:
        raise InputError(
            f"the compressed data is damaged or cut short ({error}); fetch the file again.", path
        ) from None


def compressing(stream: BinaryIO, suffix: str) -> Any:
    """A writer into ``stream``. In all three formats its outputs can be joined end to end."""
    module = import_module(_MODULES[suffix])
    if suffix == ".gz":
        # No name and no time, so that equal content gives equal bytes.
        return module.GzipFile("", "wb", 6, stream, mtime=0)
    return module.open(stream, "wb")
