"""Reading and writing files."""

from .metadata import file_info
from .outputs import FileOutputs
from .sources import FileSources
from .staging import check_output
from .text.text_file import TextChunk, TextFile

__all__ = ["FileOutputs", "FileSources", "TextChunk", "TextFile", "check_output", "file_info"]
