"""Folders named ``key=value``, which give a column to all the rows of the files in them."""

from __future__ import annotations

import base64
import json
import os
import re
from collections.abc import Iterable, Sequence
from itertools import takewhile
from pathlib import Path
from typing import Any, NamedTuple
from urllib.parse import quote, unquote

from ...tags import stored_as
from ..errors import InputError, PlanariaError
from ..urls import Url, is_url, shown
from .inputs import InputFile

NULL = "__HIVE_DEFAULT_PARTITION__"
TYPES_FILE = "_partition_types.json"
TYPES_VERSION = 1
FOLDER = re.compile(r"[^=]+=.*", re.DOTALL)
_INTEGER = re.compile(r"0|-?[1-9]\d{0,17}")
_LONGEST_NAME = 255

Texts = dict[str, str | None]


@stored_as("partitions")
class Partitions(NamedTuple):
    """``types`` has the Arrow type of each key, and ``texts`` the values by the path of a file.

    A file that lacks a key has a null for it. Where a file holds a column of the same name, the
    reader should let that one win.
    """

    types: dict[str, Any]
    texts: dict[str, Texts]

    @classmethod
    def of(
        cls, paths: Sequence[str], files: Sequence[InputFile], wanted: Iterable[str] | None = None
    ) -> Partitions:
        """The keys of the ``files`` that `find_files` found for ``paths``. Call it in ``once``."""
        texts = folder_texts(paths, files, wanted)
        keys = dict.fromkeys(key for own in texts.values() for key in own)
        stated = _stated_types(next(file for file in files if texts[file.path])) if keys else {}
        types = {}
        for key in keys:
            values = [own.get(key) for own in texts.values()]
            fits = key in stated and _parsed(values, stated[key]) is not None
            types[key] = stated[key] if fits else inferred_type(values)
        return cls(types, texts)

    def scalars(self, file: InputFile) -> dict[str, Any]:
        """The file's value for each key, as an Arrow scalar."""
        own = self.texts[file.path]
        return {key: _parsed([own.get(key)], kind)[0] for key, kind in self.types.items()}

    def arrays(self, file: InputFile, rows: int) -> dict[str, Any]:
        """The columns for so many of the file's rows, as Arrow arrays."""
        if not self.types:
            return {}
        import pyarrow as pa

        return {key: pa.repeat(value, rows) for key, value in self.scalars(file).items()}

    def columns(self, file: InputFile, rows: int) -> dict[str, Any]:
        """The same for `Columns`. Each looks alike in all files, whichever of them have a null."""
        if not self.types:
            return {}
        import pyarrow as pa

        from ..columns.conversion import column_of

        holders = {
            key: float if pa.types.is_integer(self.types[key]) else object
            for key in self.with_nulls()
        }
        arrays = self.arrays(file, rows).items()
        return {key: column_of(array, exact=True, holder=holders.get(key)) for key, array in arrays}

    def with_nulls(self) -> set[str]:
        """The keys that are null for some file."""
        return {key for key in self.types for own in self.texts.values() if own.get(key) is None}


def folder_texts(
    paths: Sequence[str], files: Sequence[InputFile], wanted: Iterable[str] | None = None
) -> dict[str, Texts]:
    """The keys and values of each file, from its path alone.

    A folder counts if no given path names it. If the paths lead through different such folders,
    as a list of parts does, those count too. A key that is ``wanted`` counts wherever it stands.
    """
    named = {name for path in paths for name in _components(path)}
    folders = {file.path: _components(file.path)[:-1] for file in files}
    levels = zip(*folders.values(), strict=False)
    shared = sum(1 for _ in takewhile(lambda names: len(set(names)) == 1, levels))
    parting = [names[shared:] for names in folders.values()]
    if any(FOLDER.fullmatch(name) and name in named for names in parting for name in names):
        first = next(iter(folders.values()))
        while shared and FOLDER.fullmatch(first[shared - 1]):
            shared -= 1
    asked = set(wanted or ())
    return {
        path: dict(
            _pair(name)
            for depth, name in enumerate(names)
            if FOLDER.fullmatch(name)
            and (depth >= shared or name not in named or _pair(name)[0] in asked)
        )
        for path, names in folders.items()
    }


def inferred_type(values: Iterable[str | None]) -> Any:
    """int64 if that gives every text back, and else a string."""
    import pyarrow as pa

    present = [value for value in values if value is not None]
    return pa.int64() if present and all(map(_INTEGER.fullmatch, present)) else pa.string()


def folder_name(key: str, text: str | None) -> str:
    """One folder's name, whatever the key and the value hold."""
    # Readers pass over names that start with these marks, and a text must not pass for a null.
    value = NULL if text is None else _escaped(text, text == NULL)
    name = f"{_escaped(key, key.startswith(('.', '_')))}={value}"
    if len(name) > _LONGEST_NAME:
        raise PlanariaError(
            f"The value {str(text)[:40]!r}... of {key!r} is too long for the name of a folder. "
            "Partition by a shorter column."
        )
    return name


def value_of(name: str) -> str | None:
    """The text that `folder_name` was given."""
    return _pair(name)[1]


def types_record(schema: Any) -> bytes:
    """The content of `TYPES_FILE`, for keys whose names alone would not give their types back."""
    encoded = base64.b64encode(schema.serialize().to_pybytes()).decode()
    return json.dumps({"version": TYPES_VERSION, "arrow_schema": encoded}).encode() + b"\n"


def _escaped(text: str, first_too: bool) -> str:
    if first_too:
        return f"%{ord(text[0]):02X}{quote(text[1:], safe='')}"
    return quote(text, safe="")


def _pair(name: str) -> tuple[str, str | None]:
    key, _, value = name.partition("=")
    return unquote(key), None if value == NULL else unquote(value)


def _components(path: str) -> list[str]:
    return (shown(path) if is_url(path) else os.path.abspath(path)).split("/")


def _parsed(texts: list[str | None], kind: Any) -> Any:
    import pyarrow as pa

    try:
        if pa.types.is_time(kind):
            days = [text and f"1970-01-01 {text}" for text in texts]
            return pa.array(days, pa.string()).cast(pa.timestamp(kind.unit)).cast(kind)
        return pa.array(texts, pa.string()).cast(kind)
    except pa.ArrowException:
        return None


def _stated_types(file: InputFile) -> dict[str, Any]:
    import pyarrow as pa

    root: Any = Url.of(file.location) if is_url(file.location) else Path(file.location)
    root = root.parent
    while FOLDER.fullmatch(root.name):
        root = root.parent
    place = root / TYPES_FILE
    if not (place.info().is_file if isinstance(place, Url) else place.is_file()):
        return {}
    source = InputFile.at(str(place))
    path = source.path
    with source.open() as stream:
        try:
            record = json.load(stream)
            if record["version"] > TYPES_VERSION:
                raise InputError("the file needs a newer Planaria.", path)
            schema = pa.ipc.read_schema(pa.py_buffer(base64.b64decode(record["arrow_schema"])))
        except (ValueError, KeyError, TypeError, OSError):
            cause = "the file is damaged. Without it, keys are read as integers or text."
            raise InputError(cause, path) from None
    return dict(zip(schema.names, schema.types, strict=True))
