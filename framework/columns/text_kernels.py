"""Compiled loops over the strings of a `Text`. None reads or writes past an array's end."""

import numpy as np

from ..jit import inline, kernel, store_word, word_at

# Numba turns a mix of signed and unsigned integers into floats, so constants need a type.
_U = np.uint64
_GOLDEN = _U(0x9E3779B97F4A7C15)


@inline
def _word(data: np.ndarray, start: int, length: int) -> np.uint64:
    """The first 8 bytes of a range as a little-endian word, padded with zeros."""
    if start + 8 <= len(data):
        # Two shifts, because one of 64 bits is undefined.
        half = _U(4 * min(length, 8))
        return word_at(int(np.int64(data.ctypes.data)) + start) & ~(~_U(0) << half << half)
    word = _U(0)
    for byte in range(length):
        word |= _U(data[start + byte]) << _U(8 * byte)
    return word


@inline
def _mix(word: np.uint64) -> np.uint64:
    word += _GOLDEN
    word = (word ^ word >> _U(30)) * _U(0xBF58476D1CE4E5B9)
    word = (word ^ word >> _U(27)) * _U(0x94D049BB133111EB)
    return word ^ word >> _U(31)


@kernel
def hash_strings(data: np.ndarray, offsets: np.ndarray, tag: np.uint64, hashes: np.ndarray) -> None:
    """The hashes that the keyed operators define for strings."""
    for row in range(len(hashes)):
        start, length = offsets[row], offsets[row + 1] - offsets[row]
        digest = _U(length) * _GOLDEN + tag + _mix(_word(data, start, length))
        # Most strings end within the second word, and so never pay for starting the loop.
        second = _mix(_word(data, start + 8, max(length - 8, 0)) + _U(8) * _GOLDEN)
        digest += second if length > 8 else _U(0)
        for skip in range(16, length, 8):
            digest += _mix(_word(data, start + skip, length - skip) + _U(skip) * _GOLDEN)
        hashes[row] = _mix(digest)


@kernel
def gather_strings(
    data: np.ndarray, starts: np.ndarray, offsets: np.ndarray, gathered: np.ndarray
) -> None:
    """Copy a string from each start. Whole words are written; the next string covers the excess."""
    source, target = int(np.int64(data.ctypes.data)), int(np.int64(gathered.ctypes.data))
    for row in range(len(starts)):
        start, at, length = starts[row], offsets[row], offsets[row + 1] - offsets[row]
        if at + length + 16 <= len(gathered) and start + length + 16 <= len(data):
            # Two words hold most strings, so the processor seldom guesses this loop wrong.
            for skip in range(0, length, 16):
                store_word(target + at + skip, word_at(source + start + skip))
                store_word(target + at + skip + 8, word_at(source + start + skip + 8))
        else:
            for byte in range(length):
                gathered[at + byte] = data[start + byte]


@kernel
def mark_changes(
    data: np.ndarray, starts: np.ndarray, lengths: np.ndarray, changes: np.ndarray
) -> None:
    """For each range but the first, whether its bytes differ from those of the one before."""
    for row in range(len(changes)):
        one, other, length = starts[row], starts[row + 1], lengths[row]
        differ = _U(length ^ lengths[row + 1])
        for skip in range(0, 0 if differ else length, 8):
            left = length - skip
            differ |= _word(data, one + skip, left) ^ _word(data, other + skip, left)
        changes[row] = differ != _U(0)
