"""Finding the equal keys of a batch in memory."""

from dataclasses import dataclass
from itertools import count
from typing import Any

import numpy as np

from ...columns import Columns, Text, take, view
from ...columns.text import worth_a_kernel
from ...views import readonly
from .hashing import hash_keys, is_native
from .identity import plain_all
from .keys import key_objects


@dataclass(frozen=True)
class Groups:
    """Group ``g`` is the rows ``order[starts[g]:stops[g]]``, which ascend."""

    order: np.ndarray
    starts: np.ndarray

    @property
    def stops(self) -> np.ndarray:
        """Where each group ends in ``order``."""
        return np.append(self.starts[1:], len(self.order))

    @property
    def firsts(self) -> np.ndarray:
        """The first row of each group."""
        return self.order.take(self.starts)


def group(keys: Any) -> Groups:
    """Group one or more keys.

    Each row becomes one word, with a code for its key above its position. Sorting plain words
    uses the processor's vector units, which makes this several times faster than ``argsort``.
    """
    row_bits = len(keys).bit_length()
    codes = _exact_codes(keys, 64 - row_bits)
    words = hash_keys(keys) if codes is None else codes
    words <<= row_bits
    words |= np.arange(len(keys), dtype=np.uint64)
    words.sort()
    order = (words & (1 << row_bits) - 1).view(np.int64)
    words >>= row_bits
    opens = np.ones(len(keys), bool)
    np.not_equal(words[1:], words[:-1], out=opens[1:])
    if codes is None:
        _separate_collisions(keys, words, order, opens)
    return Groups(order, np.flatnonzero(opens))


def _exact_codes(keys: Any, bits: int) -> np.ndarray | None:
    """Codes of at most ``bits`` bits that differ for different keys, if they come cheaply."""
    if not is_native(keys):
        return _first_rows(keys)
    codes: Any = None
    used = 0
    for column in keys.to_dict().values() if isinstance(keys, Columns) else [view(keys)]:
        if isinstance(column, Text) or column.ndim > 1 or column.dtype.kind not in "biu":
            return None
        low, high = int(column.min()), int(column.max())
        width = (high - low).bit_length()
        if used + width > bits:
            return None
        digits = column.astype(np.uint64)
        digits -= low % 2**64
        codes, used = digits if codes is None else codes << width | digits, used + width
    return codes


def _first_rows(keys: Any) -> np.ndarray:
    """For each key, the first row that has it."""
    seen: dict[Any, int] = {}
    rows = map(seen.setdefault, plain_all(key_objects(keys)), count())
    return np.fromiter(rows, np.uint64, len(keys))


def _separate_collisions(
    keys: Any, codes: np.ndarray, order: np.ndarray, opens: np.ndarray
) -> None:
    """Split the rare runs of equal ``codes`` that hold several keys."""
    if opens.all():
        return
    strangers = _changes(keys, order) & ~opens[1:]
    for code in set(codes[1:][strangers]):  # np.unique would import numpy.ma
        run = slice(codes.searchsorted(code), codes.searchsorted(code, "right"))
        firsts = _first_rows(take(keys, order[run]))
        order[run] = order[run][np.argsort(firsts, kind="stable")]
        firsts.sort()
        opens[run][1:] = firsts[1:] != firsts[:-1]


def _changes(keys: Any, order: np.ndarray) -> np.ndarray:
    """For each row of ``order`` but the first, whether its key differs from the one before."""
    if isinstance(keys, Columns):
        return np.any([_changes(keys[name], order) for name in keys.names], axis=0)
    if isinstance(keys := view(keys), Text):
        return _text_changes(keys, order)
    ordered = keys.take(order, axis=0)
    left, right = ordered[:-1], ordered[1:]
    differ = left != right
    if keys.dtype.kind in "fmM":
        differ &= (left == left) | (right == right)
    return differ.any(axis=tuple(range(1, differ.ndim))) if differ.ndim > 1 else differ


def _text_changes(text: Text, order: np.ndarray) -> np.ndarray:
    if not worth_a_kernel(len(text.data)):
        ordered = text.take(order)
        return ordered[1:] != ordered[:-1]
    from ...columns.text_kernels import mark_changes

    changes = np.empty(len(order) - 1, bool)
    starts = text.offsets.take(order)
    mark_changes(readonly(text.data), starts, text.offsets[1:].take(order) - starts, changes)
    return changes
