"""Files that are named by a URL. Arrow's file systems reach them, and fsspec's the other schemes.

A path is taken as it stands, as ``aws s3`` takes it: ``%20`` is not a blank.
"""

from __future__ import annotations

import io
import os
import re
from collections.abc import Iterator
from contextlib import contextmanager
from functools import cache
from typing import Any, BinaryIO, NamedTuple
from urllib.parse import parse_qsl, unquote, urlencode, urlsplit

from .errors import InputError

_URL = re.compile(r"([A-Za-z][A-Za-z0-9+.-]+)://([^/?]*)(.*?)(\?\w+=.*)?", re.DOTALL)
_ARROW_SCHEMES = {"s3a": "s3", "gcs": "gs"} | {
    scheme: scheme for scheme in ("s3", "gs", "hdfs", "viewfs", "abfs", "abfss")
}
_BUFFER_BYTES = 1 << 20


def is_url(path: str) -> bool:
    """Whether the path starts with a scheme, as in ``s3://``."""
    return "://" in path and _URL.fullmatch(path) is not None


def plain_path(path: Any) -> str:
    """A path or URL as a string, with ``~`` expanded and ``file://`` taken off."""
    path = os.fsdecode(path)
    return unquote(urlsplit(path).path) if path.startswith("file://") else os.path.expanduser(path)


def shown(path: str) -> str:
    """The path for messages: a URL's keys and options may be secret."""
    return Url.of(path).shown if is_url(path) else path


class Url(NamedTuple):
    """``scheme://authority/path?options``, in which ``path`` starts with a slash or is empty."""

    scheme: str
    authority: str
    path: str
    options: str

    @classmethod
    def of(cls, text: str) -> Url:
        """Take a URL apart."""
        match = _URL.fullmatch(text)
        assert match is not None
        return cls(match[1].lower(), match[2], match[3].rstrip("/"), match[4] or "")

    def __str__(self) -> str:
        return f"{self.scheme}://{self.authority}{self.path}{self.options}"

    def __truediv__(self, name: str) -> Url:
        return self._replace(path=f"{self.path}/{name}")

    @property
    def shown(self) -> str:
        """Without keys and options."""
        return f"{self.scheme}://{re.sub(r'^[^@]*:.*@', '', self.authority)}{self.path}"

    @property
    def parent(self) -> Url:
        """The folder that holds it."""
        return self._replace(path=self.path.rpartition("/")[0])

    @property
    def name(self) -> str:
        """The last part of the path."""
        return self.path.rpartition("/")[2]

    def locate(self) -> tuple[Any, str]:
        """Arrow's file system, and the path in it."""
        if self.scheme not in _ARROW_SCHEMES:
            return _through_fsspec(self)
        scheme, options = _ARROW_SCHEMES[self.scheme], self.options
        system, root = _system(scheme, self.authority, _s3(options) if scheme == "s3" else options)
        return system, root.rstrip("/") + self.path

    def info(self) -> Any:
        """Arrow's ``FileInfo``."""
        system, path = self.locate()
        return system.get_file_info(path)

    def is_folder(self) -> bool:
        """Whether there is a folder, or an object with this prefix."""
        return self.info().type.name == "Directory"

    def require_bucket(self) -> None:
        """Raise if this is in an object store, in a bucket that is not there."""
        if self.locate()[0].type_name in ("s3", "gcs") and not self._replace(path="").is_folder():
            raise InputError("the bucket does not exist; create it first.", self.shown)

    def files(self) -> dict[str, int]:
        """The size of each file in this folder and below, by its relative path."""
        from pyarrow.fs import FileSelector

        system, path = self.locate()
        found = system.get_file_info(FileSelector(path, allow_not_found=True, recursive=True))
        return {info.path[len(path) + 1 :]: info.size for info in found if info.is_file}

    def open(self) -> BinaryIO:
        """For reading, in requests that are large enough to be worth their round trips."""
        system, path = self.locate()
        return io.BufferedReader(_Source(system.open_input_file(path)), _BUFFER_BYTES)

    @contextmanager
    def create(self) -> Iterator[Any]:
        """A stream for the content. In an object store it appears when the block ends well."""
        system, path = self._with_folder()
        stream = system.open_output_stream(path, compression=None)
        try:
            yield stream
        except BaseException:
            # Arrow has no way to give an upload up, and would finish it when the stream is freed.
            import ctypes

            ctypes.pythonapi.Py_IncRef(ctypes.py_object(stream))
            raise
        stream.close()

    def copy_to(self, target: Url) -> None:
        """Copy the file, inside the store."""
        system, path = target._with_folder()
        system.copy_file(self.locate()[1], path)

    def remove(self) -> None:
        """Delete the file, or the folder and all in it, if it is there."""
        system, path = self.locate()
        kind = self.info().type.name
        if kind != "NotFound":
            (system.delete_dir if kind == "Directory" else system.delete_file)(path)

    def _with_folder(self) -> tuple[Any, str]:
        system, path = self.locate()
        if system.type_name not in ("s3", "gcs"):
            system.create_dir(path.rpartition("/")[0])
        return system, path


class _Source(io.RawIOBase):
    def __init__(self, file: Any) -> None:
        self._file, self._size, self._position = file, file.size(), 0

    def readable(self) -> bool:
        return True

    def seekable(self) -> bool:
        return True

    def seek(self, offset: int, whence: int = os.SEEK_SET) -> int:
        self._position = offset + (0, self._position, self._size)[whence]
        return self._position

    def readinto(self, buffer: Any) -> int:
        count = min(len(buffer), self._size - self._position)
        data = self._file.read_at(count, self._position) if count > 0 else b""
        buffer[: len(data)] = data
        self._position += len(data)
        return len(data)

    def close(self) -> None:
        self._file.close()
        super().close()


def _s3(options: str) -> str:
    """Add the usual variables. With no region and no endpoint, Arrow asks Amazon for the region."""
    chosen, variable = dict(parse_qsl(options[1:])), os.environ.get
    if region := variable("AWS_REGION") or variable("AWS_DEFAULT_REGION"):
        chosen.setdefault("region", region)
    endpoint = variable("AWS_ENDPOINT_URL_S3") or variable("AWS_ENDPOINT_URL")
    if endpoint and "endpoint_override" not in chosen:
        scheme, _, chosen["endpoint_override"] = endpoint.rpartition("://")
        chosen.setdefault("scheme", scheme or "https")
    return f"?{urlencode(chosen)}" if chosen else ""


@cache
def _system(scheme: str, authority: str, options: str) -> tuple[Any, str]:
    import pyarrow as pa
    from pyarrow.fs import FileSystem

    try:
        return FileSystem.from_uri(f"{scheme}://{authority}/{options}")
    except pa.ArrowException as error:
        # Arrow's message may quote the URL, keys and all.
        cause = re.sub(r"\S*://\S*", "the URL", str(error))
        raise InputError(
            f"cannot be reached: {cause}", Url(scheme, authority, "", "").shown
        ) from None


def _through_fsspec(url: Url) -> tuple[Any, str]:
    from pyarrow.fs import FSSpecHandler, PyFileSystem

    try:
        from fsspec.core import url_to_fs

        system, path = url_to_fs(str(url))
    except (ImportError, ValueError) as error:
        raise InputError(
            f"{url.scheme}:// needs fsspec and its package for that scheme ({error}). "
            "Without them, s3://, gs://, abfs:// and hdfs:// work.",
            url.shown,
        ) from None
    return PyFileSystem(FSSpecHandler(system)), path
