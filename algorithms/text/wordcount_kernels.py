"""The tokeniser and combiner of the word count, in one pass over UTF-8 bytes."""

import numpy as np

from ...framework.jit import inline, kernel, trailing_zeros

# The fields of an entry. FIRST and SECOND hold 16 bytes of the word, which is all of most words.
FIRST, SECOND, LENGTH, COUNT = range(4)
# A word that waits to be counted has the first three fields and these.
_START, _SLOT, _FETCHED = range(3, 6)
_WAITING = 256
WAITING_SHAPE = (_WAITING + 64, 6)  # the last 64 bytes may add words
_LONE_SPACES = (0x1680, 0x2028, 0x2029, 0x202F, 0x205F, 0x3000)

# Numba turns a mix of signed and unsigned integers into floats, and tests signed indices for
# wrap-around, so everything here is unsigned.
_U = np.uint64
_EACH_BYTE = _U(0x0101010101010101)
_HIGH_BITS = _U(0x8080808080808080)
_GATHER_HIGH_BITS = _U(0x0002040810204081)
_MULTIPLIER = _U(0x9E3779B97F4A7C15)


@inline
def _load(data: np.ndarray, at: np.uint64) -> np.uint64:
    """Eight bytes as a little-endian word; the compiler makes this one load."""
    word = _U(0)
    for byte in range(8):
        word |= _U(data[at + _U(byte)]) << _U(8 * byte)
    return word


@inline
def _part(data: np.ndarray, start: np.uint64, length: np.uint64, skip: np.uint64) -> np.uint64:
    """Eight bytes of a word from ``skip`` on, with zeros past its end."""
    # Two shifts, because one of 64 bits is undefined.
    half = _U(4) * min(max(length, skip) - skip, _U(8))
    return _load(data, start + skip) & ~(~_U(0) << half << half)


@inline
def _suspects(data: np.ndarray, at: np.uint64) -> np.uint64:
    """A bit for each of the next 64 bytes that could start a space: 00-20, C0-C3 or E0-E3."""
    bits = _U(0)
    for skip in range(0, 64, 8):
        word = _load(data, at + _U(skip))
        leads = (word & _EACH_BYTE * _U(0xDC)) ^ _EACH_BYTE * _U(0xC0)
        # A borrow can also flag the byte 21, which the exact test then passes over.
        low = (word - _EACH_BYTE * _U(0x21)) & ~word
        flags = (low | (leads - _EACH_BYTE) & ~leads) & _HIGH_BITS
        bits |= (flags * _GATHER_HIGH_BITS >> _U(56)) << _U(skip)
    return bits


@inline
def _space_width(data: np.ndarray, at: np.uint64) -> np.uint64:
    """The bytes of the character here if ``str.isspace`` holds for it, else 0."""
    first = data[at]
    if first <= 0x20:
        return _U(first >= 0x1C or 0x09 <= first <= 0x0D)
    second, third = np.int64(data[at + _U(1)]), np.int64(data[at + _U(2)])
    if first == 0xC2:
        return _U(2 if second == 0x85 or second == 0xA0 else 0)
    if first < 0xE1:
        return _U(0)
    point = (np.int64(first) & 0x0F) << 12 | (second & 0x3F) << 6 | third & 0x3F
    return _U(3 if 0x2000 <= point <= 0x200A or point in _LONE_SPACES else 0)


@inline
def _stir(state: np.uint64, word: np.uint64) -> np.uint64:
    return (state ^ state >> _U(32) ^ word) * _MULTIPLIER


@kernel
def _tokenise(
    data: np.ndarray, at: np.uint64, end: np.uint64, mask: np.uint64, waiting: np.ndarray
) -> tuple[np.uint64, np.uint64]:
    """Fill ``waiting`` with the next words. Returns their number and the position after them."""
    # Finding many spaces at once keeps one word's loads from waiting for the word before.
    count, start = _U(0), at
    while at < end and count < _U(_WAITING):
        suspects = _suspects(data, at) & ~_U(0) >> _U(64) - min(end - at, _U(64))
        while suspects:
            stop = at + _U(trailing_zeros(suspects))
            suspects &= suspects - _U(1)
            width = _space_width(data, stop)
            if not width:
                continue
            length = stop - start
            first, second = _part(data, start, length, _U(0)), _part(data, start, length, _U(8))
            state, skip = _stir(first * _MULTIPLIER, second), _U(16)
            while skip < length:
                state, skip = _stir(state, _part(data, start, length, skip)), skip + _U(8)
            waiting[count, FIRST], waiting[count, SECOND] = first, second
            waiting[count, LENGTH], waiting[count, _START] = length, start
            waiting[count, _SLOT] = _stir(state, length) >> _U(32) & mask
            count += _U(length != _U(0))
            start = stop + width
        at += _U(64)
    return count, start


@inline
def _same_rest(
    data: np.ndarray, start: np.uint64, letters: np.ndarray, stored: np.uint64, length: np.uint64
) -> bool:
    skip, difference = _U(16), _U(0)
    while skip < length:
        difference |= _part(data, start, length, skip) ^ _part(letters, stored, length, skip)
        skip += _U(8)
    return bool(difference == _U(0))


@kernel
def count_words(
    data: np.ndarray,
    position: int,
    end: int,
    slots: np.ndarray,
    entries: np.ndarray,
    letters: np.ndarray,
    offsets: np.ndarray,
    waiting: np.ndarray,
    used: int,
) -> tuple[int, int]:
    """Count the words of ``data[position:end]`` for as long as the table has room.

    The text must end in a newline and be followed by 64 readable bytes. ``slots`` is a hash table,
    a power of two long, of the numbers 1 to ``used`` of the entries. The word of entry ``e`` is
    ``letters[offsets[e - 1]:offsets[e]]``. Returns the position reached and the new ``used``.
    """
    mask, at = _U(len(slots) - 1), _U(position)
    while at < _U(end):
        count, at = _tokenise(data, at, _U(end), mask, waiting)
        # A large vocabulary misses the cache twice per word. These loads do not depend on each
        # other, so their misses overlap, and the loop below finds its data at hand.
        for word in range(count):
            waiting[word, _FETCHED] = slots[waiting[word, _SLOT]]
        for word in range(count):
            waiting[word, _FETCHED] = entries[waiting[word, _FETCHED], FIRST]

        for word in range(count):
            first, second = waiting[word, FIRST], waiting[word, SECOND]
            length, start, slot = waiting[word, LENGTH], waiting[word, _START], waiting[word, _SLOT]
            entry = _U(slots[slot])
            while entry:
                differ = entries[entry, FIRST] ^ first | entries[entry, SECOND] ^ second
                if not differ | entries[entry, LENGTH] ^ length and (
                    length <= _U(16)
                    or _same_rest(data, start, letters, offsets[entry - _U(1)], length)
                ):
                    break
                slot = (slot + _U(1)) & mask
                entry = _U(slots[slot])
            if not entry:
                stored = offsets[used]
                if used + 1 == len(entries) or stored + length + _U(8) > _U(len(letters)):
                    return np.int64(start), used  # type: ignore[return-value]
                for offset in range(length):
                    letters[stored + _U(offset)] = data[start + _U(offset)]
                used += 1
                entry, slots[slot], offsets[used] = _U(used), used, stored + length
                entries[entry, FIRST], entries[entry, SECOND] = first, second
                entries[entry, LENGTH] = length
            entries[entry, COUNT] += _U(1)
    return end, used
