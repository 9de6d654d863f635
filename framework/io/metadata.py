"""What a binary or Parquet file says about itself."""

from typing import Any, NamedTuple

from ...tags import stored_as
from .inputs import Paths, find_files


@stored_as("file-info")
class FileInfo(NamedTuple):
    """``kind`` is "binary", "parquet" or "other". ``schema`` is Arrow's, for Parquet only."""

    kind: str
    metadata: dict[str, Any]
    schema: Any = None


def file_info(paths: Paths) -> FileInfo:
    """The kind of the first of some files, and the ``metadata`` that it was written with.

    This is a plain read on the calling rank; inside a job, call it through ``ctx.once``.

    >>> _ = ctx.generate(3).write_binary("items.bin", metadata={"unit": "km"})
    >>> file_info("items.bin")[:2]
    ('binary', {'unit': 'km'})
    """
    file = find_files(paths)[0]
    head = file.head()
    if head.startswith(b"PAR1\x15"):
        from .parquet.footers import describe

        return FileInfo("parquet", *describe(paths))
    if head.startswith(b"\x89Planaria"):
        from .binary.frames import metadata_of

        return FileInfo("binary", metadata_of(file))
    return FileInfo("other", {})
