"""The shortest decimal that reads back as a given float: Giulietti's Schubfach method.

Arrow can format floats too, but importing it takes longer than this takes for a million of them,
and its notation is not Python's.
"""

import numpy as np

from ...jit import high_product, inline, kernel

_LOWEST_POWER, _HIGHEST_POWER = -292, 324
# Numba turns a mix of signed and unsigned integers into floats, so constants need a type.
_U = np.uint64
_FRACTION = _U((1 << 52) - 1)


def _powers_of_ten() -> np.ndarray:
    """The leading 128 bits of each power of ten, rounded up, as a high and a low word."""
    rows = []
    for exponent in range(_LOWEST_POWER, _HIGHEST_POWER + 1):
        power = 10 ** abs(exponent)
        if exponent >= 0:
            leading = -(-(power << 128) >> power.bit_length())
        else:
            leading = -(-(1 << (127 + power.bit_length())) // power)
        rows.append(divmod(leading, 1 << 64))
    return np.array(rows, np.uint64)


_POWERS = _powers_of_ten()


@inline
def _scale(high: np.uint64, low: np.uint64, value: int) -> int:
    """The top word of a 128 by 64 bit product, made odd if the product is not exact."""
    carried = high_product(low, _U(value))
    middle = high * _U(value) + carried
    top = np.int64(high_product(high, _U(value))) + np.int64(middle < carried)
    return top | np.int64(middle > _U(1))  # type: ignore[return-value]


@kernel
def shortest_decimal(bits: np.uint64) -> tuple[int, int]:
    """Digits and power of ten for the bits of a positive finite float. Zeros may trail."""
    fraction, biased = int(np.int64(bits & _FRACTION)), int(np.int64(bits >> _U(52)))
    significand = fraction | (1 << 52) if biased else fraction
    binary = max(biased, 1) - 1075
    # At a power of two the gap to the float below is half of that to the one above.
    narrow = 1 if fraction == 0 and biased > 1 else 0
    exponent = (binary * 1262611 - narrow * 524031) >> 22
    shift = binary + ((-exponent * 1741647) >> 19) + 1
    high, low = _POWERS[-exponent - _LOWEST_POWER, 0], _POWERS[-exponent - _LOWEST_POWER, 1]

    # In quarters of a last digit: the value, and the ends of what rounds to it.
    odd = significand & 1
    value = _scale(high, low, (4 * significand) << shift)
    lower = _scale(high, low, (4 * significand - 2 + narrow) << shift) + odd
    upper = _scale(high, low, (4 * significand + 2) << shift) - odd

    digits = value >> 2
    tens = digits // 10
    down, up = lower <= 40 * tens, 40 * tens + 40 <= upper
    if digits >= 10 and down != up:
        return tens + up, exponent + 1
    down, up = lower <= 4 * digits, 4 * digits + 4 <= upper
    if down == up:
        up = value + (digits & 1) > 4 * digits + 2
    return digits + up, exponent
