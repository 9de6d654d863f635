"""Compiled formatting of rows. Numbers come out exactly as Python's ``repr`` gives them."""

import numpy as np

from ..jit import kernel
from .decimal_kernels import shortest_decimal

SIGNED, UNSIGNED, FLOAT, TEXT = range(4)
WIDEST_NUMBER = len("-1.2345678901234567e-308")

_U = np.uint64
_SIGN, _INFINITY = _U(1 << 63), _U(0x7FF << 52)
_TENS = np.array([10**exponent for exponent in range(20)], np.uint64)
_PAIRS = np.frombuffer("".join(f"{pair:02}" for pair in range(100)).encode(), np.uint8)
_WORDS = np.frombuffer(b"0.0infnan", np.uint8)
_LF, _PLUS, _MINUS, _POINT, _ZERO, _E = b"\n+-.0e"


@kernel
def _width(value: np.uint64) -> int:
    width = 9 if value >= _U(10**8) else 1
    while width < 20 and value >= _TENS[width]:
        width += 1
    return width


@kernel
def _put_digits(output: np.ndarray, start: int, width: int, value: np.uint64) -> int:
    """Write the last ``width`` digits of ``value``, and return where they end."""
    at = start + width
    while at - start >= 2:
        at -= 2
        pair = value % _U(100) * _U(2)
        value //= _U(100)
        output[_U(at)] = _PAIRS[pair]
        output[_U(at + 1)] = _PAIRS[pair + _U(1)]
    if at > start:
        output[_U(start)] = _U(_ZERO) + value % _U(10)
    return start + width


@kernel
def _put_float(output: np.ndarray, at: int, bits: np.uint64, powers: np.ndarray) -> int:
    magnitude = bits & ~_SIGN
    if bits != magnitude and magnitude <= _INFINITY:
        output[at] = _MINUS
        at += 1
    if magnitude == _U(0) or magnitude >= _INFINITY:
        word = 0 if magnitude == _U(0) else 3 if magnitude == _INFINITY else 6
        for letter in range(3):
            output[at + letter] = _WORDS[word + letter]
        return at + 3

    decimal, exponent = shortest_decimal(magnitude, powers)
    digits = _U(decimal)
    while digits % _U(10) == _U(0):
        digits //= _U(10)
        exponent += 1
    width = _width(digits)
    point = width + exponent
    scientific = point < -3 or point > 16
    before = 1 if scientific else point
    if before <= 0:
        before, width = 1, 1 - exponent
    elif exponent >= 0 and not scientific:
        digits, width = digits * _TENS[exponent + 1], point + 1

    end = _put_digits(output, at + 1, width, digits)
    for place in range(at, at + before):
        output[place] = output[place + 1]
    output[at + before] = _POINT
    if not scientific:
        return end
    if width == 1:
        end -= 1
    output[end] = _E
    output[end + 1] = _PLUS if point > 0 else _MINUS
    return _put_digits(output, end + 2, 2 + (abs(point - 1) > 99), _U(abs(point - 1)))


@kernel
def format_rows(
    cells: np.ndarray,
    kinds: np.ndarray,
    text: np.ndarray,
    separator_size: int,
    powers: np.ndarray,
    output: np.ndarray,
) -> int:
    """Write the rows as lines, and return their size.

    ``cells[column, row]`` holds a number's bits, or where in ``text`` a string starts. ``text``
    begins with the separator.
    """
    at = 0
    for row in range(cells.shape[1] - 1):
        for column in range(len(kinds)):
            if column:
                for index in range(separator_size):
                    output[_U(at + index)] = text[index]
                at += separator_size
            cell, kind = cells[column, row], kinds[column]
            if kind == FLOAT:
                at = _put_float(output, at, cell, powers)
            elif kind == TEXT:
                for index in range(cell, cells[column, row + 1]):
                    output[_U(at)] = text[index]
                    at += 1
            else:
                if kind == SIGNED and cell >= _SIGN:
                    output[at] = _MINUS
                    at += 1
                    cell = ~cell + _U(1)
                at = _put_digits(output, at, _width(cell), cell)
        output[_U(at)] = _LF
        at += 1
    return at
