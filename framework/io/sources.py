"""The sources that read files."""

from __future__ import annotations

from collections.abc import Callable, Iterator, Mapping, Sequence
from functools import partial
from typing import Any

from ..session import D, S, Session
from .inputs import Division, InputFile, Paths, path_list
from .text.sharing import share_text
from .text.text_file import CHUNK_BYTES, TextChunk, TextFile

# A line costs some 60 bytes as a Python string, however short it is.
_LINE_BATCH_BYTES = 128 << 10


class FileSources(Session[D, S]):
    """Sources that read files.

    ``paths`` is a file, a folder, a glob pattern or a list of these, here or at a URL. The files
    are found when the source is defined, and are refused if they have changed when they are read.
    Items keep the order of the files, and blocks get about equal shares of the bytes.
    """

    def read_lines(self, paths: Paths, *, encoding: str | None = None) -> D:
        r"""The lines of text files as strings, without their ends (LF, CR LF or CR).

        UTF-8, UTF-16 and UTF-32 are detected, as are gzip, bzip2, xz and zstd; any other
        ``encoding`` must be named. One block unpacks a compressed file, and shares it out.

        >>> _ = open("poem.txt", "wb").write("one\r\ntwo".encode("utf-16"))
        >>> ctx.read_lines("poem.txt").all_gather()
        ['one', 'two']
        """
        files = self._text_files(paths, encoding)
        return share_text(self, files, _LINE_BATCH_BYTES, "read_lines", convert=TextChunk.lines)

    def read_chunks(
        self,
        paths: Paths | Sequence[TextFile],
        *,
        encoding: str | None = None,
        chunk_bytes: int = CHUNK_BYTES,
    ) -> D:
        r"""The text of `read_lines` as `TextChunk` items: the input for a compiled parser.

        A chunk has about ``chunk_bytes`` or fewer, unless one line is longer. In place of paths,
        a list of `TextFile` can be given, such as files whose header has been skipped.

        >>> _ = open("poem.txt", "w").write("one\ntwo")
        >>> ctx.read_chunks("poem.txt").map(lambda chunk: len(chunk.data)).sum()
        8
        """
        if chunk_bytes < 1:
            raise ValueError(f"chunk_bytes must be positive, not {chunk_bytes}.")
        files: Any = paths
        if not (isinstance(paths, Sequence) and all(isinstance(p, TextFile) for p in paths)):
            files = self._text_files(files, encoding)
        return share_text(self, files or [], self._batch_bytes(chunk_bytes), "read_chunks")

    def read_csv(
        self,
        paths: Paths,
        *,
        columns: Sequence[str] | None = None,
        types: Mapping[str, Any] | None = None,
        names: Sequence[str] | None = None,
        header: bool | None = None,
        separator: str | None = None,
        decimal: str | None = None,
        skip: int = 0,
        encoding: str | None = None,
        quote: str | None = None,
        escape: str | None = None,
        missing: Sequence[str] | None = None,
        day_first: bool | None = None,
        footer: int | None = None,
        keep_empty: bool | None = None,
    ) -> D:
        r"""The rows of delimited text files, as `Columns`.

        Encodings and compression are as in `read_lines`. The ``separator`` (comma, semicolon,
        tab or bar), the ``quote`` and ``escape`` characters ("" for none), the ``decimal`` mark
        and whether dates have their ``day_first`` are detected. The first ``skip`` lines and the
        last ``footer`` lines are left out, and so are empty rows unless ``keep_empty`` is true.
        The first row names the columns, unless ``names`` does or ``header`` is false; ``columns``
        selects among them. Folders named ``key=value`` add a column.

        Each column gets the first of these types that fits all its values in all files: int64,
        uint64, bool, float64, date, time stamp, text. Gaps among numbers and times are nulls,
        which rows show as NaN and NaT. ``missing`` lists the marks for a gap, in text too.
        Finding the types parses the files now; giving ``types`` for all columns puts that off. A
        type is ``int``, ``float``, ``bool``, ``str``, one of NumPy or Arrow, or a format such as
        ``"%d/%m/%y"``. Where a file allows two readings, an `InputError` or an `InputWarning`
        names the option that decides.

        >>> _ = open("sales.csv", "w").write('shop;price\n"North; 2";1,5\nSouth;3\n')
        >>> ctx.read_csv("sales.csv").all_gather()
        [('North; 2', 1.5), ('South', 3.0)]
        """
        from .csv.header import CsvOptions
        from .csv.reader import read_csv

        options = CsvOptions(
            *(columns, types, names, header, separator, decimal, skip, encoding),
            *(quote, escape, missing, day_first, footer, keep_empty),
        )
        return read_csv(self, path_list(paths), options, self._batch_bytes(CHUNK_BYTES))

    def read_json(
        self,
        paths: Paths,
        *,
        columns: Sequence[str] | None = None,
        types: Mapping[str, Any] | None = None,
        encoding: str | None = None,
    ) -> D:
        r"""The objects of JSON Lines files, one on each line, as `Columns`.

        The columns are the fields of all objects, in the order in which they first appear, or
        those in ``columns``. A missing field is a null; objects and arrays inside become Arrow's
        structs and lists. Text stays text unless ``types`` says otherwise, as in `read_csv`;
        ``str`` takes any value, as its JSON. Folders named ``key=value`` add a column.

        >>> _ = open("log.json", "w").write('{"id": 1, "tags": ["a"]}\n{"id": 2}\n')
        >>> ctx.read_json("log.json").all_gather()
        [(1, ['a']), (2, None)]
        """
        from .json.reader import read_json

        size = self._batch_bytes(CHUNK_BYTES)
        return read_json(self, path_list(paths), columns, types or {}, encoding, size)

    def read_parquet(self, paths: Paths, *, columns: Sequence[str] | None = None) -> D:
        """The rows of Parquet files, as `Columns`, shared out by row group.

        Every Arrow type is kept. Folders named ``key=value`` add a column. Table operators read
        only the columns and row groups that they need. See `write_parquet` for an example.
        """
        from .parquet.reader import read_parquet

        if isinstance(columns, str):
            raise TypeError(f"columns takes a list of names, such as [{columns!r}].")
        sizes = map(self._batch_bytes, (CHUNK_BYTES, 4 * CHUNK_BYTES))
        return read_parquet(self, path_list(paths), columns, *sizes)

    def read_binary(self, paths: Paths, dtype: Any = None, *, allow_pickle: bool = False) -> D:
        """What `write_binary` wrote or, given a NumPy ``dtype``, bare records of that type.

        Arrays, columns and the standard library's plain values are always read. Objects of other
        classes need ``allow_pickle``, since loading them runs code that the file names. Folders
        named ``key=value`` add a column to batches that are `Columns`.

        >>> np.arange(4, dtype="<u2").tofile("numbers.raw")
        >>> ctx.read_binary("numbers.raw", "<u2").all_gather()
        [0, 1, 2, 3]
        """
        from .binary import frames as binary
        from .binary import records

        paths = path_list(paths)
        read: Callable[[int], Iterator[Any]]
        if dtype is None:
            inspect_files = partial(binary.find_frames, paths)
            frames = self.once(inspect_files, name="read_binary", verify=True)
            division = Division(frames, (frame.size for frame in frames), self.blocks)
            partitions = self._partitions(paths, list(dict.fromkeys(f.file for f in frames)))
            read = partial(binary.read_block, division, allow_pickle, partitions=partitions)
        else:
            find = partial(records.find_records, paths, dtype)
            files = self.once(find, name="read_binary", verify=True)
            read = records.reader(files, dtype, self.blocks, self._batch_bytes(CHUNK_BYTES))
        return self.generate_blocks(read, name="read_binary")

    def _text_files(self, paths: Paths, encoding: str | None) -> list[TextFile]:
        find = partial(TextFile.find, path_list(paths), encoding)
        return self.once(find, name="find", verify=True)

    def _partitions(self, paths: list[str], files: list[InputFile]) -> Any:
        if not any("=" in file.path for file in files):
            return None
        from .partitions import Partitions, folder_texts

        if not any(folder_texts(paths, files).values()):
            return None
        self.revision("binary folders", 2)
        return self.once(partial(Partitions.of, paths, files), name="read_binary")

    def _batch_bytes(self, wanted: int) -> int:
        if self.working_memory is None:
            return wanted
        return min(wanted, max(self.working_memory // 8, 1 << 16))
