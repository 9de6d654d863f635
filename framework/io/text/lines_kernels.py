"""Compiled formatting of rows. Numbers come out exactly as Python's ``repr`` gives them.

The helpers write whole words to addresses, up to seven bytes past the end of their text. What
comes next overwrites these, and the output has room to spare at its end.
"""

import numpy as np

from ...jit import kernel, leading_zeros, store_word
from .decimal_kernels import shortest_decimal

SIGNED, UNSIGNED, FLOAT, TEXT = range(4)
WIDEST_NUMBER = len("-1.2345678901234567e-308")

_U = np.uint64
_SIGN, _INFINITY = _U(1 << 63), _U(0x7FF << 52)
_TENS = np.array([10**exponent for exponent in range(20)], np.uint64)
_ZEROS, _ZERO, _INF, _NAN, _E_PLUS, _E_MINUS, _MINUS, _POINT, _LF = (
    _U(int.from_bytes(word.encode(), "little"))
    for word in ("00000000", "0.0", "inf", "nan", "e+", "e-", "-", ".", "\n")
)


@kernel
def _width(value: np.uint64) -> int:
    """The number of digits. 1233 / 4096 is close enough to the logarithm of 2."""
    value |= _U(1)
    fewest = (64 - leading_zeros(value)) * 1233 >> 12
    return fewest + (value >= _TENS[_U(fewest)])


@kernel
def _put_eight(at: int, width: int, value: np.uint64) -> int:
    """Write a value below 10**8. It is halved three times, all pieces at once, into digits."""
    word = value // _U(10_000) | (value % _U(10_000)) << _U(32)
    high = (word * _U(10_486)) >> _U(20) & _U(0x0000007F0000007F)
    word = high | (word - high * _U(100)) << _U(16)
    high = (word * _U(103)) >> _U(10) & _U(0x000F000F000F000F)
    word = high | (word - high * _U(10)) << _U(8)
    store_word(at, (word | _ZEROS) >> _U(64 - 8 * width))
    return at + width


@kernel
def _put_digits(at: int, width: int, value: np.uint64) -> int:
    """Write ``value`` with zeros before it up to ``width``, and return where it ends."""
    if width > 16:
        at = _put_eight(at, width - 16, value // _U(10**16))
        width, value = 16, value % _U(10**16)
    if width > 8:
        at = _put_eight(at, width - 8, value // _U(10**8))
        width, value = 8, value % _U(10**8)
    return _put_eight(at, width, value)


@kernel
def _put_float(at: int, bits: np.uint64) -> int:
    magnitude = bits & ~_SIGN
    store_word(at, _MINUS)
    if bits != magnitude and magnitude <= _INFINITY:
        at += 1
    if magnitude == _U(0) or magnitude >= _INFINITY:
        store_word(at, _ZERO if magnitude == _U(0) else _INF if magnitude == _INFINITY else _NAN)
        return at + 3

    decimal, exponent = shortest_decimal(magnitude)
    digits = _U(decimal)
    while digits % _U(10) == _U(0):
        digits //= _U(10)
        exponent += 1
    width = _width(digits)
    power = width + exponent - 1
    scientific = power < -4 or power >= 16
    decimals = width - 1 if scientific else -exponent
    if decimals <= 0 and not scientific:
        digits, decimals = digits * _TENS[1 - decimals], 1
    whole, fraction = divmod(digits, _TENS[min(decimals, 19)])
    at = _put_digits(at, _width(whole), whole)
    if decimals:
        store_word(at, _POINT)
        at = _put_digits(at + 1, decimals, fraction)
    if not scientific:
        return at
    store_word(at, _E_PLUS if power > 0 else _E_MINUS)
    return _put_eight(at + 2, 2 + (abs(power) > 99), _U(abs(power)))


@kernel
def format_rows(
    cells: np.ndarray,
    kinds: np.ndarray,
    text: np.ndarray,
    separator_size: int,
    output: np.ndarray,
) -> int:
    """Write the rows as lines, and return their size.

    ``cells[column, row]`` holds a number's bits, or where in ``text`` a string starts. ``text``
    begins with the separator.
    """
    base = int(np.int64(output.ctypes.data))
    at = base
    for row in range(cells.shape[1] - 1):
        for column in range(len(kinds)):
            for index in range(separator_size if column else 0):
                store_word(at, _U(text[index]))
                at += 1
            cell, kind = cells[column, row], kinds[column]
            if kind == FLOAT:
                at = _put_float(at, cell)
            elif kind == TEXT:
                for index in range(cell, cells[column, row + 1]):
                    store_word(at, _U(text[index]))
                    at += 1
            else:
                if kind == SIGNED and cell >= _SIGN:
                    store_word(at, _MINUS)
                    at += 1
                    cell = ~cell + _U(1)
                at = _put_digits(at, _width(cell), cell)
        store_word(at, _LF)
        at += 1
    return at - base
