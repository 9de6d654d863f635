"""The compressed forms of text: gzip, bzip2, xz and zstd."""

from __future__ import annotations

import os
import re
import sys
import zlib
from collections.abc import Iterator
from contextlib import contextmanager
from importlib import import_module
from typing import Any, BinaryIO

from ...errors import InputError
from ...urls import shown

_ZSTD = "compression.zstd" if sys.version_info >= (3, 14) else "backports.zstd"
_MODULES = {".gz": "gzip", ".bz2": "bz2", ".xz": "lzma", ".zst": _ZSTD}
_SIGNATURES = {
    ".gz": rb"\x1f\x8b\x08",
    ".bz2": rb"BZh[1-9](1AY&SY|\x17rE8P\x90)",
    ".xz": rb"\xfd7zXZ\x00",
    # Parallel compressors begin with a frame that is to be skipped.
    ".zst": rb"\x28\xb5\x2f\xfd|[\x50-\x5f]\x2a\x4d\x18",
}
_LONGEST_WINDOW_BITS = 31


def zstd() -> Any:
    """The standard library's module, or its copy for older versions of Python."""
    return import_module(_ZSTD)


def compression_of(head: bytes) -> str | None:
    """The suffix of the compression that a file's first bytes announce."""
    return next((suffix for suffix, mark in _SIGNATURES.items() if re.match(mark, head)), None)


def compression_named(path: str) -> str | None:
    """The suffix of the compression that a file's name asks for."""
    suffix = os.path.splitext(shown(path).rstrip("/"))[1].lower().replace(".zstd", ".zst")
    return suffix if suffix in _MODULES else None


@contextmanager
def decompressing(stream: BinaryIO, suffix: str | None, path: str) -> Iterator[Any]:
    """The content of ``stream``. Damage is reported as bad input."""
    if suffix is None:
        yield stream
        return
    module, options = import_module(_MODULES[suffix]), {}
    if suffix == ".zst":
        # Large dumps are made with --long, which the library refuses unless it is asked.
        options["options"] = {module.DecompressionParameter.window_log_max: _LONGEST_WINDOW_BITS}
    own = [getattr(module, name, OSError) for name in ("LZMAError", "ZstdError")]
    try:
        with module.open(stream, **options) as content:
            yield content
    except (EOFError, OSError, zlib.error, *own) as error:
        raise InputError(
            f"the compressed data is damaged or cut short ({error}); fetch the file again.", path
        ) from None


def compressing(stream: BinaryIO, suffix: str) -> Any:
    """A writer into ``stream``. In all these formats its outputs can be joined end to end."""
    module = import_module(_MODULES[suffix])
    if suffix == ".gz":
        # No name and no time, so that equal content gives equal bytes.
        return module.GzipFile("", "wb", 6, stream, mtime=0)
    if suffix == ".zst":
        return module.open(stream, "wb", options={module.CompressionParameter.checksum_flag: 1})
    return module.open(stream, "wb")
