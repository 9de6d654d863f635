"""Checks of operators' arguments, made when the operator is defined rather than when it runs."""

from collections.abc import Sequence
from numbers import Integral
from typing import Any

from ....tags import stored_as
from ...primitives import Primitives


@stored_as("not-given")
class _NotGiven:
    def __reduce__(self) -> str:
        return "NOT_GIVEN"

    def __repr__(self) -> str:
        return "<not given>"


NOT_GIVEN: Any = _NotGiven()


def whole_number(name: str, value: Any, least: int = 0) -> int:
    """``value`` as an int, if it is one of at least ``least``."""
    if not isinstance(value, Integral):
        raise TypeError(f"{name} must be a whole number, not {value!r}.")
    if int(value) < least:
        raise ValueError(f"{name} must be at least {least}, not {value}.")
    return int(value)


def require_dias(operator: str, others: Sequence[Any]) -> None:
    """Refuse further inputs that are not DIAs."""
    for other in others:
        if not isinstance(other, Primitives):
            advice = "Options go by name" if callable(other) else "Make one with ctx.distribute"
            raise TypeError(f"{operator} takes DIAs, not {type(other).__name__}. {advice}.")


def require_function(operator: str, fn: Any) -> None:
    """Refuse a function that cannot be called."""
    if not callable(fn):
        raise TypeError(f"{operator} takes a function, not {fn!r}.")
