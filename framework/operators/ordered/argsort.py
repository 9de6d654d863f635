"""A stable argsort over several columns, with no Python object per row.

NumPy sorts plain 64-bit words with SIMD instructions, many times as fast as it argsorts. So each
key is read as a string of words, and each round sorts words that pack (group of rows tied so
far, next bits of the key, position). Only rows that are still tied enter the next round.
"""

from collections.abc import Sequence

import numpy as np

from ...columns import Column, Text

_SIGN = np.uint64(1 << 63)
_LAST = np.uint64(2**64 - 1)
# A word of text is seven bytes and then their count, so that "a" comes before "a\0".
_TEXT_STEP = 7
_TEXT_MASKS = np.array([2**64 - 2 ** (64 - 8 * count) for count in range(8)], np.uint64)
# Strings that share more bytes than this are cheaper to compare whole than word by word.
_TEXT_DEPTH = 36 * _TEXT_STEP


def sortable(column: Column) -> bool:
    """Whether `stable_order` takes this column."""
    if isinstance(column, Text):
        return True
    kind = column.dtype.kind
    return kind in "biumMSU" or (kind == "f" and column.dtype.itemsize <= 8)


def stable_order(columns: Sequence[Column], reverse: bool | Sequence[bool] = False) -> np.ndarray:
    """The permutation that sorts rows by these columns, equal rows staying in their order."""
    ties = _Ties(len(columns[0]))
    flags = reverse if isinstance(reverse, Sequence) else [reverse] * len(columns)
    lanes = [(lane, flag) for c, flag in zip(columns, flags, strict=True) for lane in _lanes(c)]
    for number, (lane, flag) in enumerate(lanes, 1):
        ties.reverse = flag
        if not ties.count:
            break
        if isinstance(lane, Text):
            _refine_by_text(ties, lane)
        else:
            ties.refine(words_of(ties.of(lane)), last=number == len(lanes))
    return ties.order()


def words_of(values: np.ndarray) -> np.ndarray:
    """New ``uint64`` words that order as these numbers or times do, NaN and NaT last."""
    kind = values.dtype.kind
    if kind in "bu":
        return values.astype(np.uint64)
    if kind == "f":
        # Adding zero turns -0.0 into 0.0.
        bits = np.add(values, 0.0, dtype=np.float64).view(np.int64)
        bits ^= (bits >> 63) | np.int64(-(2**63))
        words = bits.view(np.uint64)
    else:
        words = values.astype(np.int64).view(np.uint64)
        words ^= _SIGN
    if kind != "i":
        words[np.isnan(values)] = _LAST
    return words


class _Ties:
    """A permutation in the making, and the groups of its rows that nothing has told apart."""

    def __init__(self, size: int) -> None:
        self.size, self.reverse = size, False
        self.count = size if size > 1 else 0
        self._order: np.ndarray | None = None
        self._slots = self._groups = np.empty(0, np.int64)
        self._pending: np.ndarray | None = None

    def order(self) -> np.ndarray:
        return np.arange(self.size) if self._order is None else self._order

    def of(self, values: np.ndarray) -> np.ndarray:
        """The values of the tied rows, in their present order."""
        if self._order is None:
            return values
        if self._pending is None:
            self._pending = self._order[self._slots]
        return values[self._pending]

    def refine(self, words: np.ndarray, last: bool = False) -> None:
        """Order each group by one word per tied row. The words are overwritten."""
        if self.reverse:
            np.invert(words, out=words)
        while self.count:
            words -= words.min()
            width = int(words.max()).bit_length()
            if not width or (self._order is not None and not self._tells_apart(words)):
                return
            position_bits = (self.count - 1).bit_length()
            group_bits = 0 if self._order is None else int(self._groups[-1]).bit_length()
            left_out = max(0, width - (64 - position_bits - group_bits))
            packed = words >> np.uint64(left_out) if left_out else words
            packed <<= np.uint64(position_bits)
            packed |= np.arange(self.count, dtype=np.min_scalar_type(self.count))
            if group_bits:
                packed |= self._groups.view(np.uint64) << np.uint64(64 - group_bits)
            packed.sort()
            position_mask = np.uint64((1 << position_bits) - 1)
            if last and not left_out:
                packed &= position_mask
                self._permute(packed.view(np.int64))
                return
            moves = (packed & position_mask).view(np.int64)
            packed >>= np.uint64(position_bits)
            still_tied = self._regroup(moves, packed[1:] == packed[:-1])
            if not left_out:
                return
            words = words[moves[still_tied]] & np.uint64((1 << left_out) - 1)

    def _tells_apart(self, words: np.ndarray) -> bool:
        return bool(((words[1:] != words[:-1]) & (self._groups[1:] == self._groups[:-1])).any())

    def _permute(self, moves: np.ndarray) -> None:
        if self._order is None:
            self._order = moves
        else:
            self._order[self._slots] = self._order[self._slots[moves]]

    def _regroup(self, moves: np.ndarray, equals_previous: np.ndarray) -> np.ndarray:
        tied = np.zeros(self.count, bool)
        tied[1:] = equals_previous
        begins = ~tied
        tied[:-1] |= equals_previous
        still_tied = np.flatnonzero(tied)
        slots = still_tied if self._order is None else self._slots[still_tied]
        self._permute(moves)
        self._slots, self._groups = slots, begins[still_tied].astype(np.int64)
        self._groups[:1] = 0
        np.cumsum(self._groups, out=self._groups)
        self._pending, self.count = None, len(still_tied)
        return still_tied


def _lanes(column: Column) -> Sequence[Column]:
    """An array as one-dimensional arrays of numbers, the most significant first."""
    if isinstance(column, Text):
        return [column]
    rows = column.reshape(len(column), int(np.prod(column.shape[1:])))
    if column.dtype.kind == "U":
        rows = np.ascontiguousarray(rows, column.dtype.newbyteorder("=")).view(np.uint32)
    elif column.dtype.kind == "S":
        padded_size = max(8, -(-column.dtype.itemsize // 8) * 8)
        rows = np.ascontiguousarray(rows, f"S{padded_size}").view(">u8")
    return list(rows.T)


def _refine_by_text(ties: _Ties, text: Text) -> None:
    padded = np.concatenate([text.data, np.zeros(8, np.uint8)])
    word_at = np.ndarray(len(text.data) + 1, ">u8", padded, strides=(1,))
    for depth in range(0, _TEXT_DEPTH + 1, _TEXT_STEP):
        stops = ties.of(text.offsets[1:])
        starts = np.minimum(ties.of(text.offsets[:-1]) + depth, stops)
        counts = np.minimum(stops - starts, _TEXT_STEP)
        if not counts.any():
            return
        if depth == _TEXT_DEPTH:
            ties.refine(_ranks(text.data, starts, stops))
        else:
            ties.refine(word_at[starts] & _TEXT_MASKS[counts] | counts.view(np.uint64))


def _ranks(data: np.ndarray, starts: np.ndarray, stops: np.ndarray) -> np.ndarray:
    bounds = zip(starts.tolist(), stops.tolist(), strict=True)
    tails = np.array([data[start:stop].tobytes() for start, stop in bounds], object)
    return np.unique(tails, return_inverse=True)[1].astype(np.uint64)
