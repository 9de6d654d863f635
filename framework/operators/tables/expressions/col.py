"""`col`: ``pyarrow.compute.field``, with the operators that Arrow's expressions lack."""

from __future__ import annotations

import ctypes
from collections.abc import Callable
from typing import Any

import pyarrow.compute as pc


def _arithmetic(function: str, reflected: bool = False) -> Callable[..., Any]:
    def operate(*operands: Any) -> Expression:
        first, *rest = operands[::-1] if reflected else operands
        first = first if isinstance(first, pc.Expression) else pc.scalar(first)
        return _extended(getattr(pc, function)(first, *rest))

    return operate


class Expression(pc.Expression):
    """One of Arrow's expressions that may also stand to the right of a number, as in ``1 - x``."""

    __slots__ = ()
    __add__, __radd__ = _arithmetic("add_checked"), _arithmetic("add_checked", True)
    __sub__, __rsub__ = _arithmetic("subtract_checked"), _arithmetic("subtract_checked", True)
    __mul__, __rmul__ = _arithmetic("multiply_checked"), _arithmetic("multiply_checked", True)
    __truediv__, __rtruediv__ = _arithmetic("divide_checked"), _arithmetic("divide_checked", True)
    __pow__, __rpow__ = _arithmetic("power_checked"), _arithmetic("power_checked", True)
    __neg__, __abs__ = _arithmetic("negate_checked"), _arithmetic("abs_checked")

    def cast(self, *args: Any, **kwargs: Any) -> Expression:
        """The values in another type."""
        return _extended(super().cast(*args, **kwargs))


def col(*name: Any) -> Expression:
    """The column of this name; further names lead into a struct.

    The result is an expression of ``pyarrow.compute``, whose functions all take it.

    >>> from planaria import col
    >>> ctx.from_numpy({"share": [0.25]}).select(rest=1 - col("share")).all_gather()
    [(0.75,)]
    """
    return _extended(pc.field(*name))


def _extended(fresh: Any) -> Expression:
    """Move an expression that nothing else refers to into an instance of the subclass.

    Arrow's functions take only true instances of its class, and it has no constructor. The two
    objects have the same layout, so they exchange their contents: a pointer to the expression.
    """
    extended = pc.Expression.__new__(Expression)
    contents = ctypes.c_char * (pc.Expression.__basicsize__ - object.__basicsize__)
    one, other = (contents.from_address(id(o) + object.__basicsize__) for o in (fresh, extended))
    one.raw, other.raw = other.raw, one.raw
    return extended
