"""Compiled loops that number keys, look them up, and add values by group."""

import numpy as np

from ....jit import inline, kernel, prefetch, word_at

# Numba turns a mix of signed and unsigned integers into floats, so constants need a type.
_U = np.uint64
_AHEAD = 16
_GOLDEN = _U(0x9E3779B97F4A7C15)


@inline
def _slot(word: int, shift: int) -> int:
    mixed = _U(word) * _GOLDEN
    return int(np.int64((mixed ^ mixed >> _U(32)) * _GOLDEN >> _U(shift)))


@inline
def _later(values: np.ndarray, row: int) -> int:
    """The value of a row some way ahead, whose data is worth fetching now."""
    return values[_U(min(row + _AHEAD, len(values) - 1))]


@inline
def _ones(bits: np.uint64) -> int:
    bits = bits - (bits >> _U(1) & _U(0x5555555555555555))
    bits = (bits & _U(0x3333333333333333)) + (bits >> _U(2) & _U(0x3333333333333333))
    bits = bits + (bits >> _U(4)) & _U(0x0F0F0F0F0F0F0F0F)
    return int(np.int64(bits * _U(0x0101010101010101) >> _U(56)))


@kernel
def number_dense(
    words: np.ndarray, low: int, table: np.ndarray, ids: np.ndarray, firsts: np.ndarray
) -> int:
    """Number words in the order of their first rows. ``table`` has a zero per possible word."""
    count = 0
    for row in range(len(words)):
        place = _U(words[row] - low)
        if table[place] == 0:
            firsts[count] = row
            count += 1
            table[place] = count
        ids[row] = table[place] - 1
    return count


@kernel
def number_sparse(
    words: np.ndarray, shift: int, table: np.ndarray, ids: np.ndarray, firsts: np.ndarray
) -> int:
    """The same with a hash table, whose slots are a word and its number plus one."""
    count, last = 0, len(table) // 2 - 1
    for row in range(len(words)):
        prefetch(table, 2 * _slot(_later(words, row), shift))
        word = words[row]
        slot = _slot(word, shift)
        while table[2 * slot + 1] != 0 and table[2 * slot] != word:
            slot = slot + 1 & last
        if table[2 * slot + 1] == 0:
            firsts[count] = row
            count += 1
            table[2 * slot], table[2 * slot + 1] = word, count
        ids[row] = table[2 * slot + 1] - 1
    return count


@kernel
def find_sparse(
    words: np.ndarray, shift: int, table: np.ndarray, rows: np.ndarray, ids: np.ndarray
) -> int:
    """List the rows whose words are in such a table, with their numbers."""
    count, last = 0, len(table) // 2 - 1
    for row in range(len(words)):
        prefetch(table, 2 * _slot(_later(words, row), shift))
        word = words[row]
        slot = _slot(word, shift)
        while table[2 * slot + 1] != 0 and table[2 * slot] != word:
            slot = slot + 1 & last
        rows[count], ids[count] = row, table[2 * slot + 1] - 1
        count += table[2 * slot + 1] != 0
    return count


@kernel
def mark_words(words: np.ndarray, low: int, table: np.ndarray) -> int:
    """Fill a set of words: for each 64 a bitmap, and then how many smaller words there are."""
    for word in words:
        place = _U(word - low)
        table[2 * np.int64(place >> _U(6))] |= _U(1) << (place & _U(63))
    count = 0
    for at in range(0, len(table), 2):
        table[at + 1] = count
        count += _ones(table[at])
    return count


@kernel
def find_marked(
    words: np.ndarray, low: int, table: np.ndarray, rows: np.ndarray, ids: np.ndarray
) -> int:
    """List the rows whose words are in such a set, with their ranks. Its last bit is clear."""
    count, last = 0, _U(32 * len(table) - 1)
    for row in range(len(words)):
        place = min(_U(words[row]) - _U(low), last)
        rows[count] = row
        count += int(np.int64(table[2 * np.int64(place >> _U(6))] >> (place & _U(63)) & _U(1)))
    for found in range(count):
        place = _U(words[rows[found]]) - _U(low)
        at = 2 * np.int64(place >> _U(6))
        below = table[at] & (_U(1) << (place & _U(63))) - _U(1)
        ids[found] = np.int64(table[at + 1]) + _ones(below)
    return count


@kernel
def order_by_group(ids: np.ndarray, starts: np.ndarray, order: np.ndarray) -> None:
    """List the rows group by group. ``starts`` is used up."""
    for row in range(len(ids)):
        order[starts[ids[row]]] = row
        starts[ids[row]] += 1


@kernel
def count_strays(
    data: np.ndarray, offsets: np.ndarray, ids: np.ndarray, known: np.ndarray, starts: np.ndarray
) -> int:
    """How many strings differ from the one that ``known`` and ``starts`` have for their group."""
    strays = 0
    mine, theirs = int(np.int64(data.ctypes.data)), int(np.int64(known.ctypes.data))
    for row in range(len(ids)):
        prefetch(starts, _later(ids, row + _AHEAD))
        prefetch(known, starts[_U(_later(ids, row))])
        at, length = offsets[row], offsets[row + 1] - offsets[row]
        start = starts[_U(ids[row])]
        differ = _U(length ^ starts[_U(ids[row] + 1)] - start)
        if length >= 8 and start + length <= len(known):
            differ |= word_at(mine + at) ^ word_at(theirs + start)
            for skip in range(8, length - 8, 8):
                differ |= word_at(mine + at + skip) ^ word_at(theirs + start + skip)
            differ |= word_at(mine + at + length - 8) ^ word_at(theirs + start + length - 8)
        elif not differ:
            for byte in range(length):
                differ |= _U(data[at + byte] ^ known[start + byte])
        strays += differ != _U(0)
    return strays


@kernel
def count_rows(ids: np.ndarray, counts: np.ndarray) -> None:
    for row in range(len(ids)):
        counts[_U(ids[row])] += 1


@kernel
def add_integers(ids: np.ndarray, values: np.ndarray, sums: np.ndarray) -> int:
    """Add each value to its group. No value's magnitude is above the result plus one."""
    bits = 0
    for row in range(len(ids)):
        sums[_U(ids[row])] += values[row]
        bits |= values[row] ^ values[row] >> 63
    return bits


@kernel
def add_floats(ids: np.ndarray, values: np.ndarray, sums: np.ndarray) -> None:
    for row in range(len(ids)):
        sums[_U(ids[row])] += values[row]


@kernel
def keep_least(ids: np.ndarray, words: np.ndarray, rows: np.ndarray) -> None:
    """Find the first row with the least word in each group. ``rows`` starts as -1."""
    for row in range(len(ids)):
        best = rows[_U(ids[row])]
        if best < 0 or words[row] < words[_U(best)]:
            rows[_U(ids[row])] = row


@kernel
def mix_in(hashes: np.ndarray, words: np.ndarray) -> None:
    """Make each hash depend on one more word."""
    for row in range(len(words)):
        word = hashes[row] + _U(words[row]) + _GOLDEN
        word = (word ^ word >> _U(30)) * _U(0xBF58476D1CE4E5B9)
        word = (word ^ word >> _U(27)) * _U(0x94D049BB133111EB)
        hashes[row] = word ^ word >> _U(31)
