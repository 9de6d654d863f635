"""The tokeniser and combiner of the word count, in one pass over UTF-8 bytes."""

import numpy as np

from ..framework.jit import inline, kernel

# The fields of an entry. HEAD is the word's first eight bytes, which settle most comparisons.
HEAD, LENGTH, COUNT, START = range(4)

# Numba turns a mix of signed and unsigned integers into floats, and tests signed indices for
# wrap-around, so everything here is unsigned.
_U = np.uint64
_EACH_BYTE = _U(0x0101010101010101)
_HIGH_BITS = _U(0x8080808080808080)
_MULTIPLIER = _U(0x9E3779B97F4A7C15)


@inline
def _load(data: np.ndarray, at: np.uint64) -> np.uint64:
    """Eight bytes as a little-endian word; the compiler makes this one load."""
    word = _U(0)
    for byte in range(8):
        word |= _U(data[at + _U(byte)]) << _U(8 * byte)
    return word


@inline
def _load_up_to(data: np.ndarray, at: np.uint64, count: np.uint64) -> np.uint64:
    """The next ``count`` bytes, at least one and cut to eight, padded with zeros."""
    return _load(data, at) & (~_U(0) >> (_U(64) - _U(8) * min(count, _U(8))))


@inline
def _next_suspect(data: np.ndarray, at: np.uint64) -> np.uint64:
    """The next byte that could start a space: 00-20, C0-C3 or E0-E3."""
    while True:
        word = _load(data, at)
        leads = (word & _EACH_BYTE * _U(0xDC)) ^ _EACH_BYTE * _U(0xC0)
        # A borrow can flag further bytes, but only above a byte that is rightly flagged.
        low = (word - _EACH_BYTE * _U(0x21)) & ~word
        flags = (low | (leads - _EACH_BYTE) & ~leads) & _HIGH_BITS
        if flags:
            lowest = (flags & (~flags + _U(1))) >> _U(7)
            return at + (lowest * _U(0x0001020304050607) >> _U(56))
        at += _U(8)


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
    is_space = 0x2000 <= point <= 0x200A or point in (
        0x1680,
        0x2028,
        0x2029,
        0x202F,
        0x205F,
        0x3000,
    )
    return _U(3 if is_space else 0)


@inline
def _hash(data: np.ndarray, start: np.uint64, length: np.uint64, head: np.uint64) -> np.uint64:
    state = head * _MULTIPLIER
    done = _U(8)
    while done < length:
        state = (
            state ^ state >> _U(32) ^ _load_up_to(data, start + done, length - done)
        ) * _MULTIPLIER
        done += _U(8)
    return ((state ^ state >> _U(32)) + length) * _MULTIPLIER >> _U(32)


@inline
def _same_tail(
    data: np.ndarray, start: np.uint64, letters: np.ndarray, stored: np.uint64, length: np.uint64
) -> bool:
    done, difference = _U(8), _U(0)
    while done < length:
        left = length - done
        difference |= _load_up_to(data, start + done, left) ^ _load_up_to(
            letters, stored + done, left
        )
        done += _U(8)
    return bool(difference == 0)


@kernel
def count_words(
    data: np.ndarray,
    position: int,
    end: int,
    slots: np.ndarray,
    entries: np.ndarray,
    letters: np.ndarray,
    used: np.ndarray,
) -> int:
    """Count the words of ``data[position:end]``, and return how far the table's room lasted.

    The text must end in a newline and be followed by eight readable bytes. ``slots`` is a hash
    table, a power of two long, of entry numbers from 1. ``letters`` holds the words end to end,
    and ``used`` the number of entries and of letters.
    """
    mask = _U(len(slots) - 1)
    at = _U(position)
    while at < _U(end):
        start = at
        while True:
            at = _next_suspect(data, at)
            width = _space_width(data, at)
            if width:
                break
            at += _U(1)
        length = at - start
        at += width
        if length == 0:
            continue

        head = _load_up_to(data, start, length)
        slot = _hash(data, start, length, head) & mask
        while slots[slot]:
            entry = _U(slots[slot]) - _U(1)
            if (
                entries[entry, HEAD] == head
                and entries[entry, LENGTH] == length
                and _same_tail(data, start, letters, entries[entry, START], length)
            ):
                break
            slot = (slot + _U(1)) & mask
        else:
            entry, stored = used[0], used[1]
            if entry == _U(len(entries)) or stored + length + _U(8) > _U(len(letters)):
                return np.int64(start)  # type: ignore[return-value]
            for offset in range(length):
                letters[stored + _U(offset)] = data[start + _U(offset)]
            entries[entry, HEAD], entries[entry, LENGTH] = head, length
            entries[entry, START] = stored
            used[0], used[1] = entry + _U(1), stored + length
            slots[slot] = used[0]
        entries[entry, COUNT] += _U(1)
    return end
