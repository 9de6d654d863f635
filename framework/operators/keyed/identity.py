"""When two keys are the same key.

Every key has a *plain form*, made only of None, int, float (never NaN), str, bytes, tuple and
frozenset. Two keys are the same if their plain forms are equal. Unlike the keys themselves, plain
forms compare alike in every process: they hold no NaN, and no class that a rank defined.
"""

import dataclasses
from datetime import date, datetime, time, timedelta
from decimal import Decimal
from enum import Enum
from fractions import Fraction
from ipaddress import IPv4Address, IPv4Network, IPv6Address, IPv6Network
from itertools import chain
from operator import ne
from pathlib import PurePath
from typing import Any
from uuid import UUID

import numpy as np

ATOMS = frozenset({str, int, bytes, bool, type(None)})

# Other types become tuples that start with Ellipsis, which is itself refused as a key.
NAN = (..., "nan")
NAT = (..., "nat")
TIME_TAGS = {"M": "instant", "m": "duration"}

_WRITTEN_OUT = (UUID, IPv4Address, IPv6Address, IPv4Network, IPv6Network)
_BUILT_IN: dict[Any, Any] = {
    str: str.__str__,
    int: int.__int__,
    float: float.__float__,
    bytes: bytes.__bytes__,
    tuple: tuple,
}


def plain(key: Any) -> Any:
    """The plain form of a key; the key itself if it is plain already."""
    kind = type(key)
    if kind in ATOMS:
        return key
    if kind is float:
        return key if key == key else NAN
    if kind is tuple:
        return key if ATOMS.issuperset(map(type, key)) else tuple(map(plain, key))
    if isinstance(key, np.generic):
        return _plain_scalar(key)
    for base, convert in _BUILT_IN.items():
        if isinstance(key, base) and kind.__eq__ is base.__eq__:
            return plain(convert(key))
    if isinstance(key, frozenset):
        return frozenset(map(plain, key))
    if _compares_by_fields(key):
        fields = [getattr(key, f.name) for f in dataclasses.fields(key) if f.compare]
        return (..., "record", kind.__qualname__, *map(plain, fields))
    if isinstance(key, Enum):
        return (..., "member", kind.__qualname__, key.name)
    if isinstance(key, complex | Decimal | Fraction):
        return _plain_number(key)
    if isinstance(key, date | time | timedelta):
        return _plain_time(key)
    if isinstance(key, PurePath):
        return (..., "path", str(key))
    if isinstance(key, _WRITTEN_OUT):
        return (..., kind.__name__, str(key))
    if kind is range:
        return (..., "range", len(key), *key[:2])
    raise _unusable(key)


def plain_all(keys: list[Any]) -> list[Any]:
    """The plain forms of many keys. The usual keys are recognised without a Python loop."""
    level = keys
    while True:
        kinds = set(map(type, level))
        if kinds <= ATOMS or (kinds <= ATOMS | {float} and not any(map(ne, level, level))):
            return keys
        if kinds != {tuple}:
            return list(map(plain, keys))
        level = list(chain.from_iterable(level))


def split_times(times: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    """The seconds and nanoseconds of NumPy times in any unit. NaT gives arbitrary numbers."""
    kind = times.dtype.kind
    seconds = times.astype(f"{kind}8[s]")
    return seconds.view(np.int64), (times - seconds).astype("m8[ns]").view(np.int64)


def _plain_scalar(key: np.generic) -> Any:
    if isinstance(key, np.datetime64 | np.timedelta64):
        if np.isnat(key):
            return NAT
        seconds, nanoseconds = split_times(np.array([key]))
        return (..., TIME_TAGS[key.dtype.kind], int(seconds[0]), int(nanoseconds[0]))
    value = key.item()
    if isinstance(value, np.generic):
        # Python has no type for long doubles.
        raise _unusable(key)
    return plain(value)


def _plain_number(number: complex | Decimal | Fraction) -> Any:
    if isinstance(number, complex):
        if number != number:
            return NAN
        return (..., "complex", number.real, number.imag) if number.imag else float(number.real)
    if isinstance(number, Decimal) and not number.is_finite():
        return NAN if number.is_nan() else float(number)
    top, bottom = number.as_integer_ratio()
    if bottom == 1:
        return top
    is_float = abs(top) < 2**53 and (top / bottom).as_integer_ratio() == (top, bottom)
    return top / bottom if is_float else (..., "ratio", top, bottom)


def _plain_time(key: date | time | timedelta) -> Any:
    if key != key:
        return NAT
    if isinstance(key, timedelta):
        return _plain_span("duration", key, getattr(key, "nanoseconds", 0))
    if isinstance(key, datetime):
        span = datetime.combine(key.date(), key.time()) - datetime(1970, 1, 1)
        tag = "instant"
    elif isinstance(key, time):
        span = datetime.combine(date.min, key, None) - datetime.min
        tag = "time of day"
    else:
        return (..., "date", key.toordinal())
    offset = key.utcoffset()
    if offset is not None:
        tag, span = f"aware {tag}", span - offset
    return _plain_span(tag, span, getattr(key, "nanosecond", 0))


def _plain_span(tag: str, span: timedelta, nanoseconds: int) -> tuple[Any, ...]:
    return (..., tag, span.days * 86400 + span.seconds, span.microseconds * 1000 + nanoseconds)


def _compares_by_fields(key: Any) -> bool:
    """Whether this is a hashable dataclass whose ``__eq__`` is the generated one."""
    if isinstance(key, type) or not dataclasses.is_dataclass(key) or key.__hash__ is None:
        return False
    code = getattr(type(key).__eq__, "__code__", None)
    return code is not None and code.co_qualname.startswith("__create_fn__")


def _unusable(key: Any) -> TypeError:
    kind = type(key)
    if kind.__hash__ is None:
        cause = "it can change, so it has no hash"
    elif kind.__eq__ is object.__eq__:
        cause = "it is only equal to itself, and ranks hold copies"
    else:
        cause = "its hash is not known to be the same in every process"
    return TypeError(
        f"A value of type {kind.__name__} cannot be a key: {cause}. Use numbers, strings, bytes "
        "or None, or tuples, frozensets or frozen dataclasses of those."
    )
