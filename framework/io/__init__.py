"""Reading and writing files."""

from .guesses import warn_of_guess
from .metadata import file_info
from .outputs import FileOutputs
from .sources import FileSources
from .staging import check_output
from .text.text_file import TextChunk, TextFile

__all__ = [
    "FileOutputs",
    "FileSources",
    "TextChunk",
    "TextFile",
    "check_output",
    "file_info",
    "warn_of_guess",
]
