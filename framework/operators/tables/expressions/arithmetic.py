"""Functions of decimals, whose results are limited by their values and not by their types.

Arrow gives a product the digits of both factors, and refuses a type of more than 38. Here the type
stops at 38, and only a value that does not fit is an error. Values that fit in 64 bits are
computed there.
"""

from __future__ import annotations

from collections.abc import Sequence
from typing import Any

import pyarrow as pa

from ....columns import ArrowColumn
from ....columns.arrays import cast
from ....columns.buffers import call
from ....columns.decimals import as_floats, decimal_type, digits_of
from .terms import COMPARISONS

_SUMS = ("add", "subtract")
_CHOICES = ("if_else", "case_when", "coalesce", "min_element_wise", "max_element_wise")
_SIGNS = ("negate", "abs")


def on_decimals(function: str, values: Sequence[Any], options: Any) -> Any:
    """The result for columns and scalars of which some are decimals; None to leave it to Arrow."""
    name = function.removesuffix("_checked")
    skipped = 1 if name in ("if_else", "case_when") else 0
    head = [v.to_arrow() if isinstance(v, ArrowColumn) else v for v in values[:skipped]]
    numbers = values[skipped:]
    if name == "cast":
        to_floats = call(name, [pa.nulls(0, values[0].type)], options).type == pa.float64()
        return ArrowColumn(_floats(numbers[0])) if to_floats else None
    if name not in (*COMPARISONS, *_SUMS, *_CHOICES, *_SIGNS, "multiply", "divide"):
        return None
    if not all(_is_exact(v.type) or pa.types.is_floating(v.type) for v in numbers):
        return None
    if not all(_is_exact(v.type) for v in numbers) or _is_too_fine(name, numbers):
        return ArrowColumn(call(function, [*head, *map(_floats, numbers)], options))
    if name == "divide":
        return None
    shapes = list(map(_shape, numbers))
    precision, scale = _result_shape(name, shapes)
    most = 38 if max(scale, *(digits for digits, _ in shapes)) <= 38 else 76
    kind = None if name in COMPARISONS else decimal_type(min(precision, most), scale)
    scales = [own if name == "multiply" else scale for _, own in shapes]
    checked = name if name in (*COMPARISONS, *_CHOICES) else f"{name}_checked"
    try:
        digits = list(map(_digits, numbers, scales))
        return ArrowColumn(call(checked, [*head, *digits], options), kind)
    except (OverflowError, pa.ArrowInvalid):
        pass
    try:
        result = call(name, [*head, *map(_wide, numbers, scales)], options)
        return ArrowColumn(result if kind is None else cast(result, kind))
    except pa.ArrowInvalid:
        raise OverflowError(
            f"A result of {name} does not fit in {most} digits, {scale} of them after the point. "
            "Cast a column to float64, or to a decimal of smaller scale."
        ) from None


def _is_exact(kind: Any) -> bool:
    return pa.types.is_decimal(kind) or pa.types.is_integer(kind)


def _is_too_fine(name: str, numbers: Sequence[Any]) -> bool:
    """Whether Arrow has no decimal type for a quotient."""
    if name != "divide":
        return False
    try:
        call(name, [pa.nulls(0, value.type) for value in numbers])
    except pa.ArrowInvalid:
        return True
    return False


def _shape(value: Any) -> tuple[int, int]:
    """The precision and the scale."""
    kind = value.type
    if pa.types.is_decimal(kind):
        return kind.precision, kind.scale
    if isinstance(value, pa.Scalar):
        return len(str(abs(value.as_py() or 0))), 0
    return len(str(2 ** (kind.bit_width - pa.types.is_signed_integer(kind)))), 0


def _result_shape(name: str, shapes: list[tuple[int, int]]) -> tuple[int, int]:
    if name == "multiply":
        return sum(precision for precision, _ in shapes) + 1, sum(scale for _, scale in shapes)
    scale = max(scale for _, scale in shapes)
    return max(precision - own for precision, own in shapes) + scale + (name in _SUMS), scale


def _floats(value: Any) -> Any:
    if isinstance(value, pa.Scalar):
        return pa.scalar(float(value.as_py()) if value.is_valid else None, pa.float64())
    if pa.types.is_decimal(value.type):
        return as_floats(value)
    return value.to_arrow().cast(pa.float64(), safe=False)


def _digits(value: Any, scale: int) -> Any:
    """The value times ``10**scale``, in int64."""
    if isinstance(value, pa.Scalar):
        if not value.is_valid:
            return pa.scalar(None, pa.int64())
        top, bottom = value.as_py().as_integer_ratio()
        return pa.scalar(top * 10 ** max(scale, 0) // (bottom * 10 ** max(-scale, 0)), pa.int64())
    is_decimal = pa.types.is_decimal(value.type)
    digits = digits_of(value) if is_decimal else cast(value.to_arrow(), pa.int64())
    if digits is None:
        raise OverflowError
    shift = scale - _shape(value)[1]
    return call("multiply_checked", [digits, pa.scalar(10**shift, pa.int64())]) if shift else digits


def _wide(value: Any, scale: int) -> Any:
    """In 256 bits, with as few digits as the values have."""
    array = pa.repeat(value, 1) if isinstance(value, pa.Scalar) else value.to_arrow()
    array = cast(array, pa.decimal256(76, scale))
    ends = call("min_max", [array]).as_py().values()
    whole = max((end.adjusted() + 1 for end in ends if end), default=0)
    array = cast(array, pa.decimal256(max(max(whole, 0) + scale, 1), scale))
    return array[0] if isinstance(value, pa.Scalar) else array
