"""How often each word occurs in some text files."""

from collections.abc import Iterable, Iterator
from functools import partial
from typing import Any

import numpy as np

from ...framework import DIA, Columns, Context, Text

_CHUNK_BYTES = 1 << 18  # still in the processor's cache when it is counted
_SLOTS_PER_WORD = 4
_LETTERS_PER_WORD = 16
# A word's slots, entry and letters, and as much again for the batch that it leaves in.
_BYTES_PER_WORD = 128
_FIRST_WORDS, _MOST_WORDS = 1 << 18, 1 << 22


def word_count(
    ctx: Context, paths: Any, *, encoding: str | None = None, ranked: bool = True
) -> DIA:
    """Count the words of some files, as rows of the columns ``word`` and ``count``.

    ``paths`` and ``encoding`` are as for ``read_lines``. The words are those of ``str.split``:
    what lies between white space, Unicode's included, with case and punctuation kept.

    The rows come most frequent first, and words of equal count by code point, whatever the
    number of ranks or blocks. With ``ranked=False`` the sort is left out.

    >>> ctx.distribute(["to be or", "not to be"]).write_lines("hamlet.txt")
    2
    >>> word_count(ctx, "hamlet.txt").all_gather()
    [('be', 2), ('to', 2), ('not', 1), ('or', 1)]
    """
    ctx.revision("word-count", 1)
    most_words = _MOST_WORDS
    if ctx.working_memory is not None:
        most_words = min(max(ctx.working_memory // _BYTES_PER_WORD, 1), most_words)
    chunks = ctx.read_chunks(paths, encoding=encoding, chunk_bytes=_CHUNK_BYTES)
    counts = chunks.map_blocks(partial(_count_block, most_words), name="count_words")
    counts = counts.reduce_by_key("word", "sum", locally=False)
    if not ranked:
        return counts
    # Negated counts let one ascending sort do for both columns.
    return counts.map_batches(_negate).sort(["count", "word"]).map_batches(_negate)


class _Table:
    """The arrays behind the kernel's hash table. A full table is replaced, never resized."""

    def __init__(self, words: int, least_letters: int = 0) -> None:
        self.slots = np.zeros(1 << (_SLOTS_PER_WORD * words - 1).bit_length(), np.uint32)
        # An entry that straddles two cache lines would cost two misses.
        room = np.zeros(4 * (words + 2), np.uint64)
        skip = -room.ctypes.data % 32 // 8
        self.entries = room[skip : skip + 4 * (words + 1)].reshape(-1, 4)
        self.letters = np.empty(max(_LETTERS_PER_WORD * words, least_letters) + 8, np.uint8)
        self.offsets = np.zeros(words + 1, np.uint64)
        self.used = 0

    def add(self, padded: np.ndarray, position: int, end: int) -> int:
        """Count words from ``position`` on, and return where the first uncounted one starts."""
        from .wordcount_kernels import WAITING_SHAPE, count_words

        # A kernel that allocates takes longer to load.
        waiting = np.empty(WAITING_SHAPE, np.uint64)
        arrays = self.slots, self.entries, self.letters, self.offsets, waiting
        position, self.used = count_words(padded, position, end, *arrays, self.used)
        return position

    def to_columns(self) -> Columns:
        """The words and their counts."""
        from .wordcount_kernels import COUNT

        words = Text(self.letters, self.offsets[: self.used + 1].astype(np.int64))
        return Columns(word=words, count=self.entries[1 : self.used + 1, COUNT].astype(np.int64))


def _count_block(most_words: int, index: int, batches: Iterable[Any]) -> Iterator[Columns]:
    words = min(_FIRST_WORDS, most_words)
    table = _Table(words)
    for batch in batches:
        for chunk in batch:
            position, end = 0, len(chunk.data)
            while (position := table.add(chunk.padded, position, end)) < end:
                too_long = not table.used
                yield table.to_columns()
                words = min(4 * words, most_words)
                table = _Table(words, end - position if too_long else 0)
    yield table.to_columns()


def _negate(rows: Columns) -> Columns:
    return rows.assign(count=-rows["count"]) if len(rows) else rows
