"""Planaria's own binary files, and bare records."""

from .frames import (
    SIGNATURE,
    VERSION,
    Frame,
    file_header,
    find_frames,
    metadata_of,
    read_block,
    write_part,
)

__all__ = [
    "SIGNATURE",
    "VERSION",
    "Frame",
    "file_header",
    "find_frames",
    "metadata_of",
    "read_block",
    "write_part",
]
