"""The actions that write a DIA to files."""

import os
import re
from collections.abc import Mapping, Sequence
from functools import partial
from typing import Any

from ..columns import no_column
from ..operators.tables import Planned
from .inputs import Path
from .staging import publish
from .text import lines
from .text.compression import compression_named


class FileOutputs(Planned):
    """Actions that write files.

    An output appears under its name whole and exactly once, or not at all: after an error, what
    was there before is untouched. Its folder must exist and be shared by all hosts. With
    ``per_block=True`` the path names a folder that gets one file ``part-NNNNN`` for each block;
    it may replace a folder that holds only such files. With ``partition_by``, a column's name or
    several, it gets a subfolder ``key=value`` for each value, whose files lack those columns.
    """

    def write_lines(
        self,
        path: Path,
        *,
        per_block: bool = False,
        separator: str = "\t",
        header: str | None = None,
    ) -> int:
        r"""Write one line of UTF-8 for each item, in order, and return the number of items.

        Tuples, lists and the rows of arrays and columns have their values joined by
        ``separator``; anything else is written as ``str`` gives it. Nothing is quoted or escaped.
        Floats get the fewest digits that read back as the same 64-bit value. ``header`` is
        written as the first line of each file. A path that ends in ``.gz``, ``.bz2``, ``.xz`` or
        ``.zst`` is compressed.

        >>> ctx.distribute([("a", 0.1), ("b", 1e-7)]).write_lines("scores.tsv")
        2
        >>> open("scores.tsv").read()
        'a\t0.1\nb\t1e-07\n'
        """
        compression = compression_named(os.fspath(path))
        write = partial(lines.write_part, separator, header, compression, per_block)
        suffix = ".txt" + (compression or "") if per_block else None
        return publish(self, path, write, name="write_lines", part_suffix=suffix)

    def write_csv(
        self,
        path: Path,
        *,
        per_block: bool = False,
        partition_by: str | Sequence[str] | None = None,
        separator: str | None = None,
        header: bool = True,
        missing: str = "",
        quote_all: bool = False,
        escape_formulas: bool = False,
    ) -> int:
        r"""Write the items as the rows of a delimited file, and return their number.

        Columns are named as in `write_parquet`. The ``separator`` is a comma, or a tab for a
        ``.tsv`` file. Fields are quoted where they must be; a null is written as ``missing``, and
        an empty text as ``""``. With ``escape_formulas``, a text that a spreadsheet would run gets
        an apostrophe before it. Compression is as in `write_lines`.

        >>> shops = ctx.distribute([{"shop": 'a, "b" c', "n": 1}, {"shop": None, "n": 2}])
        >>> shops.write_csv("t.csv")
        2
        >>> open("t.csv").read().splitlines()
        ['shop,n', '"a, ""b"" c",1', ',2']
        """
        from .csv.writer import CsvFormat, write_part

        keys, compression = self._keys(partition_by), compression_named(os.fspath(path))
        schema = self._schema_if_empty
        names = None if schema is None else schema.names
        separator = separator or (
            "\t" if re.search(r"(?i)\.tsv(\.\w+)?$", os.fspath(path)) else ","
        )
        form = CsvFormat(separator, header, missing, quote_all, escape_formulas, compression, names)
        suffix = ".csv" + (compression or "") if per_block or keys else None
        write = partial(write_part, form)
        return publish(self, path, write, name="write_csv", part_suffix=suffix, keys=keys)

    def write_json(
        self,
        path: Path,
        *,
        per_block: bool = False,
        partition_by: str | Sequence[str] | None = None,
    ) -> int:
        """Write one JSON object on each line, and return the number of items.

        Fields are named as the columns of `write_parquet`; dicts need not agree in their keys.
        Times are written as ISO 8601 text, and bytes as Base64. Compression is as in `write_lines`.

        >>> ctx.distribute([{"id": 1, "tags": ["a", None]}]).write_json("t.json")
        1
        >>> print(open("t.json").read(), end="")
        {"id":1,"tags":["a",null]}
        """
        from .json.writer import write_part

        keys, compression = self._keys(partition_by), compression_named(os.fspath(path))
        suffix = ".json" + (compression or "") if per_block or keys else None
        write = partial(write_part, compression)
        return publish(self, path, write, name="write_json", part_suffix=suffix, keys=keys)

    def _keys(self, partition_by: str | Sequence[str] | None) -> list[str]:
        keys = [partition_by] if isinstance(partition_by, str) else list(partition_by or ())
        if len(set(keys)) < len(keys) or not all(keys):
            raise ValueError(f"partition_by takes the names of different columns, not {keys}.")
        schema = self._schema_if_empty if keys else None
        for key in keys:
            if schema is not None and key not in schema.names:
                raise no_column(key, schema.names)
        return keys

    def write_binary(
        self,
        path: Path,
        *,
        per_block: bool = False,
        metadata: Mapping[str, Any] | None = None,
        raw: bool = False,
        partition_by: str | Sequence[str] | None = None,
    ) -> int:
        """Write the items in Planaria's own format, and return their number.

        Arrays and columns are stored as they lie in memory, other objects as pickles, all with
        checksums. ``metadata`` must be fit for JSON; `file_info` gives it back. With ``raw``,
        arrays are written as bare records with no header, for ``read_binary(path, dtype)``.

        >>> ctx.distribute([{"id": 1}, {"id": 2}]).write_binary("items.bin")
        2
        >>> ctx.read_binary("items.bin").all_gather()
        [{'id': 1}, {'id': 2}]
        """
        from .binary import frames as binary
        from .binary import records

        keys = self._keys(partition_by)
        suffix = ".bin" if per_block or keys else None
        if raw:
            if metadata or keys:
                raise ValueError("Bare records have no metadata or columns; leave out raw=True.")
            return publish(self, path, records.write_part, name="write_binary", part_suffix=suffix)
        last = None if suffix else self.ctx.blocks - 1
        write = partial(binary.write_part, binary.file_header(metadata or {}), last)
        return publish(self, path, write, name="write_binary", part_suffix=suffix, keys=keys)

    def write_parquet(
        self,
        path: Path,
        *,
        per_block: bool = False,
        metadata: Mapping[str, str] | None = None,
        partition_by: str | Sequence[str] | None = None,
    ) -> int:
        """Write the items as the rows of a Parquet table, and return their number.

        Columns, dicts, named tuples and dataclasses keep their names. Other tuples get
        ``column1``, ``column2``, ..., and single values one column ``value``. One rank joins the
        blocks of a single file, so prefer ``per_block`` for a large table.

        >>> ctx.distribute([{"id": 1, "name": "a"}, {"id": 2, "name": "b"}]).write_parquet("t.pq")
        2
        >>> ctx.read_parquet("t.pq", columns=["name"]).all_gather()
        [('a',), ('b',)]
        """
        from .parquet import writer as parquet_writer

        limit = parquet_writer.ROW_GROUP_BYTES
        group_bytes = min(limit, (self.ctx.working_memory or 4 * limit) // 4)
        write = partial(
            parquet_writer.write_part, dict(metadata or {}), group_bytes, self._schema_if_empty
        )
        if (keys := self._keys(partition_by)) or per_block:
            review = parquet_writer.with_one_schema
            return publish(
                self,
                path,
                write,
                name="write_parquet",
                part_suffix=".parquet",
                review=review,
                keys=keys,
            )
        return publish(self, path, write, name="write_parquet", join=parquet_writer.join_parts)
