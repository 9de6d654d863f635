"""Compiled scanning of lines, fields and numbers.

The helpers take addresses, not arrays, which spares them reference counts and index checks. They
rely on what a `TextChunk` promises: a line feed ends the data, and padding follows it.
"""

import numpy as np

from ...framework.jit import byte_at, kernel, strtod, trailing_zeros, word_at

INVALID, NATURAL, NEGATIVE = range(3)
FINE, FIELD_COUNT, BAD_QUOTE = range(3)

_TAB, _LF, _CR, _SPACE, _QUOTE, _HASH, _PERCENT, _PLUS, _MINUS, _ZERO, _E = b'\t\n\r "#%+-0e'
# Numba turns a mix of signed and unsigned integers into floats, so constants need a type.
_U = np.uint64
_EACH_BYTE = 0x0101010101010101
_ZEROS, _OVER_NINE, _HIGH_BITS = (_U(byte * _EACH_BYTE) for byte in (0x30, 0x76, 0x80))
_TENS = np.array([10**exponent for exponent in range(9)], np.uint64)
_EXACT_TENS = np.array([float(10**exponent) for exponent in range(23)])


@kernel
def _eight_digits(at: int) -> tuple[np.uint64, int]:
    """The value and the number of the digits, at most eight, that start here."""
    word = word_at(at) ^ _ZEROS
    count = trailing_zeros(((word + _OVER_NINE) | word) & _HIGH_BITS) >> 3
    if count == 0:
        return _U(0), 0
    # Join neighbours three times: digits into pairs, pairs into fours, fours into the eight.
    word <<= _U(64 - 8 * count)
    word = ((word * _U(10 << 8 | 1)) >> _U(8)) & _U(0x00FF00FF00FF00FF)
    word = ((word * _U(100 << 16 | 1)) >> _U(16)) & _U(0x0000FFFF0000FFFF)
    return (word * _U(10000 << 32 | 1)) >> _U(32), count


@kernel
def _natural(at: int) -> tuple[np.uint64, int]:
    """The value and the number of the digits that start here; no digits if 64 bits overflow."""
    value, count = _eight_digits(at)
    last = count
    while last == 8:
        more, last = _eight_digits(at + count)
        if count >= 16 and value > ~more // _TENS[last]:
            return _U(0), 0
        value = value * _TENS[last] + more
        count += last
    return value, count


@kernel
def _real(at: int, point: int, scratch: np.ndarray) -> tuple[float, int, bool]:
    """The correctly rounded value (NaN if none), its end, and whether it is a plain integer."""
    sign = -1.0 if byte_at(at) == _MINUS else 1.0
    at += byte_at(at) == _MINUS or byte_at(at) == _PLUS
    digits = count = exponent = 0
    whole = True
    while count < len(scratch) - 16:
        if 0 <= byte_at(at) - _ZERO <= 9:
            scratch[_U(count)] = byte_at(at)
            digits = min(digits * 10 + byte_at(at) - _ZERO, 1 << 54)
            count += 1
            exponent -= not whole
        elif byte_at(at) == point and whole:
            whole = False
        else:
            break
        at += 1
    if count == 0:
        return np.nan, at, False
    if byte_at(at) | 32 == _E:
        direction = -1 if byte_at(at + 1) == _MINUS else 1
        at += 1 + (byte_at(at + 1) == _MINUS or byte_at(at + 1) == _PLUS)
        power, width = _eight_digits(at)
        if width == 0:
            return np.nan, at, False
        at += width
        exponent += direction * int(np.int64(power))
        whole = False
    if digits <= 1 << 53 and abs(exponent) <= 22:
        # Both operands are exact, so there is only the one rounding.
        scale = _EXACT_TENS[abs(exponent)]
        return sign * (digits / scale if exponent < 0 else digits * scale), at, whole
    # The C library gets digits and an exponent but no point, which would depend on the locale.
    scratch[count], scratch[count + 1] = _E, _MINUS if exponent < 0 else _PLUS
    exponent = abs(exponent)
    for place in range(9):
        scratch[count + 10 - place] = _ZERO + exponent % 10
        exponent //= 10
    scratch[count + 11] = 0
    return sign * strtod(scratch.ctypes, 0), at, whole


@kernel
def _is_blank(byte: int, separator: int) -> bool:
    return (byte == _SPACE) | (byte == _CR) | ((byte == _TAB) & (separator != _TAB))


@kernel
def _past_gap(at: int, separator: int) -> int:
    """Where the next field starts, or -1 if no separator is here."""
    if byte_at(at) != separator and not (separator == _SPACE and byte_at(at) == _TAB):
        return -1
    at += 1
    while _is_blank(byte_at(at), separator):
        at += 1
    return at


@kernel
def scan_plain_edges(
    data: np.ndarray,
    size: int,
    tag: int,
    separator: int,
    point: int,
    fewest: int,
    most: int,
    tails: np.ndarray,
    heads: np.ndarray,
    weights: np.ndarray,
    scratch: np.ndarray,
) -> tuple[int, int, np.uint64, bool]:
    """Parse lines ``[tag] tail head [weight] ...`` up to the first that is anything else.

    Ids are non-negative int64, and not like 007; weights are read if there is room for them.
    Returns the number of edges, the bytes consumed, the OR of all ids, and whether all weights
    were written as integers.
    """
    base = int(np.int64(data.ctypes.data))
    line, rows, bits, all_whole = base, 0, _U(0), True
    while line < base + size:
        at = line
        if tag:
            at = _past_gap(at + 1, separator) if byte_at(at) == tag else -1
            if at < 0:
                break
        tail, count = _natural(at)
        padded = (byte_at(at) == _ZERO) & (count > 2)
        at = _past_gap(at + count, separator)
        if count == 0 or at < 0:
            break
        head, count = _natural(at)
        padded |= (byte_at(at) == _ZERO) & (count > 2)
        at += count
        if count == 0 or padded or (tail | head) >> _U(63):
            break
        fields = 3 if tag else 2
        if len(weights):
            at = _past_gap(at, separator)
            if at < 0:
                break
            weight, at, whole = _real(at, point, scratch)
            if not abs(weight) < (2.0**53 if whole else np.inf):
                break
            weights[_U(rows)] = weight
            all_whole &= whole
            fields += 1
        while byte_at(at) != _LF and byte_at(at) != _CR:
            at = _past_gap(at, separator)
            if at < 0 or byte_at(at) == separator:
                return rows, line - base, bits, all_whole
            fields += byte_at(at) != _LF
            # Quotes, comment marks, blanks and empty fields are left to the general parser.
            while byte_at(at) > _PERCENT and byte_at(at) != separator:
                at += 1
        at += byte_at(at) == _CR
        if byte_at(at) != _LF or not fewest <= fields <= most:
            break
        tails[_U(rows)], heads[_U(rows)] = tail, head
        bits |= tail | head
        rows += 1
        line = at + 1
    return rows, line - base, bits, all_whole


@kernel
def split_fields(
    data: np.ndarray,
    start: int,
    size: int,
    separator: int,
    comments: np.ndarray,
    wanted: np.ndarray,
    fewest: int,
    most: int,
    spans: np.ndarray,
) -> tuple[int, int, int, int]:
    """Find the wanted fields of each line that is neither empty nor a comment.

    ``spans[k, 0, row]`` and ``spans[k, 1, row]`` become the bounds of field ``wanted[k]``, without
    blanks and quotes around it. Empty fields at the end of a line do not count. Returns the rows,
    a problem or FINE, and the offset and number of fields of the line with the problem.

    If none are ``wanted``, every field is a row of its own, and lines may have any number.
    """
    base = int(np.int64(data.ctypes.data))
    at, rows = base + start, 0
    while at < base + size:
        line, column, fields = at - base, 0, 0
        while True:
            while _is_blank(byte_at(at), separator):
                at += 1
            if column == 0:
                ended = comments[byte_at(at)]
            else:
                trailing = separator == _SPACE and column >= fewest
                ended = trailing and (byte_at(at) == _HASH or byte_at(at) == _PERCENT)
            if ended or byte_at(at) == _LF:
                break
            first = at
            if byte_at(at) == _QUOTE:
                first = at = at + 1
                while byte_at(at) != _QUOTE or byte_at(at + 1) == _QUOTE:
                    if byte_at(at) == _LF:
                        return rows, BAD_QUOTE, line, fields
                    at += 1 + (byte_at(at) == _QUOTE)
                last = at
                at += 1
                while _is_blank(byte_at(at), separator):
                    at += 1
                apart = at > last + 1 if separator == _SPACE else byte_at(at) == separator
                if not apart and byte_at(at) != _LF:
                    return rows, BAD_QUOTE, line, fields
            else:
                last = at
                while byte_at(at) != separator and byte_at(at) != _LF:
                    if not _is_blank(byte_at(at), separator):
                        last = at + 1
                    elif separator == _SPACE:
                        break
                    at += 1
            for index in range(len(wanted)):
                if wanted[index] == column:
                    spans[index, 0, rows], spans[index, 1, rows] = first - base, last - base
            column += 1
            if not len(wanted):
                spans[0, 0, rows], spans[0, 1, rows] = first - base, last - base
                rows += 1
            elif last > first:
                fields = column
            at += byte_at(at) == separator
        while byte_at(at) != _LF:
            at += 1
        at += 1
        if fields and not fewest <= fields <= most:
            return rows, FIELD_COUNT, line, fields
        rows += fields > 0
    return rows, FINE, 0, 0


@kernel
def parse_integers(
    data: np.ndarray, starts: np.ndarray, ends: np.ndarray, values: np.ndarray, kinds: np.ndarray
) -> None:
    """The bits of each integer from -2**63 to 2**64 - 1, and its kind."""
    base = int(np.int64(data.ctypes.data))
    for index in range(len(starts)):
        at = base + starts[index]
        negative = byte_at(at) == _MINUS
        at += negative or byte_at(at) == _PLUS
        value, count = _natural(at)
        if count == 0 or at + count != base + ends[index] or (negative and value > _U(1 << 63)):
            kinds[index] = INVALID
        else:
            kinds[index] = NEGATIVE if negative and value else NATURAL
        values[index] = ~value + _U(1) if negative else value


@kernel
def parse_reals(
    data: np.ndarray,
    starts: np.ndarray,
    ends: np.ndarray,
    point: int,
    values: np.ndarray,
    scratch: np.ndarray,
) -> None:
    """The value of each field, or NaN."""
    base = int(np.int64(data.ctypes.data))
    for index in range(len(starts)):
        value, end, _ = _real(base + starts[index], point, scratch)
        values[index] = value if end == base + ends[index] else np.nan
