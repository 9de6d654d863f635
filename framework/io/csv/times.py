"""Dates and times in their everyday spellings."""

from __future__ import annotations

import re
from datetime import UTC, datetime
from typing import Any

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc

from ...columns.buffers import from_numpy, valid_of, values_of
from .numbers import Facts
from .strings import (
    byte_at,
    cast_or_none,
    first_matching,
    first_where,
    lengths_of,
    matching,
    one_of,
    strings_of,
    where,
)

_MONTHS = "jan feb mar apr may jun jul aug sep oct nov dec".split()  # noqa: SIM905
_NAME = (
    r"(?i:jan(?:uary)?|feb(?:ruary)?|mar(?:ch)?|apr(?:il)?|may|june?|july?|aug(?:ust)?"
    r"|sep(?:t|tember)?|oct(?:ober)?|nov(?:ember)?|dec(?:ember)?)"
)
_DAY, _MONTH = r"(?:0?[1-9]|[12]\d|3[01])", r"(?:0?[1-9]|1[0-2])"
_YEAR = r"(?P<year>\d{4})"
_WEEKDAY = r"(?:(?:Mon|Tue|Wed|Thu|Fri|Sat|Sun)[a-z]*,? )?"
_CLOCK = (
    r"(?:(?:T|,? +)(?P<hour>\d\d?):(?P<minute>\d\d)(?::(?P<second>\d\d)(?:[.,](?P<part>\d{1,9}))?)?"
    r"(?:[ \x{202f}]?(?P<half>[AaPp])[Mm])? ?(?P<zone>Z|UTC|GMT|[-+]\d\d(?::?\d\d)?)?)?"
)
_EITHER_ORDER = rf"(?P<day>{_DAY})[/-](?P<month>{_DAY})[/-]{_YEAR}"
_DATES = (
    rf"{_YEAR}[-/.](?P<month>{_MONTH})[-/.](?P<day>{_DAY})",
    _EITHER_ORDER,
    rf"(?P<day>{_DAY})\. ?(?P<month>{_MONTH})\. ?{_YEAR}",
    rf"{_WEEKDAY}(?P<day>{_DAY})(?:st|nd|rd|th|\.)?[ -]?(?P<month>{_NAME})[.,]?[ -]?{_YEAR}",
    rf"{_WEEKDAY}(?P<month>{_NAME})\.?[ -](?P<day>{_DAY})(?:st|nd|rd|th)?,?[ -]{_YEAR}",
)
_SHORT_YEAR = rf"(?:{_DAY}/{_DAY}/|[0-3]\d\.[01]\d\.|{_DAY}[ -]{_NAME}[ -])\d\d"
_STARTS = b"0123456789JFMASONDTWjfmasond"
_FIRST_WORDS = [
    int.from_bytes(word.encode(), "little")
    for word in (*_MONTHS, "mon", "tue", "wed", "thu", "fri", "sat", "sun")
]
_PER_SECOND = {"s": 1, "ms": 10**3, "us": 10**6, "ns": 10**9}


def _nameless(*dates: str) -> str:
    return re.sub(r"\(\?P<\w+>", "(?:", f"^(?:{'|'.join(dates)}){_CLOCK}$")


def inspect_times(values: Any) -> tuple[np.ndarray, Facts, Any]:
    """Which values are dates or times, facts about those, and all as an array if they are ISO's."""
    lengths, times = lengths_of(values), np.ones(len(values), bool)
    if lengths.min() >= 10 and (byte_at(values[:1], 4) == ord("-")).all():
        clock = first_where(values, lengths > 10)
        for kind in (pa.timestamp("us"), pa.timestamp("us", "UTC")) if clock else (pa.date32(),):
            if (plain := cast_or_none(values, kind)) is not None:
                zone = "zone" if getattr(kind, "tz", None) else "no zone"
                return times, {"clock": clock, zone: values[0].as_py()}, plain
    start = byte_at(values, 0)
    likely = (lengths >= 6) & (lengths < 60) & one_of(start, _STARTS)
    if (named := likely & (start > ord("9"))).any():
        words = sum((byte_at(values, at) | 32).astype(np.int32) << 8 * at for at in range(3))
        likely &= ~named | np.isin(words, _FIRST_WORDS, kind="sort")
    likely &= one_of(byte_at(values, -1), b"0123456789MmZCT")
    times = matching(values, _nameless(*_DATES, _SHORT_YEAR), likely)
    if not times.any():
        return times, {}, None
    values = pc.unique(where(values, times))
    short = matching(values, _nameless(_SHORT_YEAR))
    zoned = r":\d\d.*(Z|UTC|GMT|[-+]\d\d(:?\d\d)?)$"
    either = matching(values, _nameless(_EITHER_ORDER))
    readings = [_moments(values, order, "s", False) for order in (True, False)]
    (day_first, fits_day_first), (month_first, fits_month_first) = readings
    facts = {
        "short year": first_where(values, short),
        "impossible": first_where(values, ~short & ~fits_day_first & ~fits_month_first),
        "not day first": first_where(values, either & ~fits_day_first),
        "not month first": first_where(values, either & ~fits_month_first),
        "either order": first_where(values, either & (day_first != month_first)),
        "clock": first_matching(values, ":", b":"),
        "nanoseconds": first_matching(values, r":\d\d[.,]\d{6}\d*[1-9]", b":"),
        "zone": first_matching(values, zoned, b":"),
        "no zone": first_matching(values, zoned, wanted=False),
    }
    return times, facts, None


def read_times(values: Any, kind: Any, day_first: bool | None, format: str | None) -> Any:
    """The values in a type of date or time, in UTC if they have a zone. None if one is unfit."""
    if format is None and (plain := cast_or_none(values, kind)) is not None:
        return plain
    encoded = pc.dictionary_encode(values)
    unit = getattr(kind, "unit", "s")
    if format is None:
        moments, fits = _moments(encoded.dictionary, day_first, unit, True)
    else:
        moments, fits = _by_format(encoded.dictionary, format, unit)
    if pa.types.is_date(kind):
        fits &= moments % 86400 == 0
    if not fits.all():
        return None
    stamps = from_numpy(moments, None, pa.timestamp(unit, getattr(kind, "tz", None)))
    return stamps.cast(kind).take(encoded.indices)


def _by_format(texts: Any, format: str, unit: str) -> tuple[np.ndarray, np.ndarray]:
    """Through Python, once for each distinct value: Arrow takes 30 February for a day in March."""
    moments = np.full(len(texts), "NaT", f"M8[{unit}]")
    for index, text in enumerate(texts.to_pylist()):
        try:
            moment = datetime.strptime(text, format)
        except ValueError:
            break
        moments[index] = moment.astimezone(UTC).replace(tzinfo=None) if moment.tzinfo else moment
    return moments.view(np.int64), ~np.isnat(moments)


def _moments(
    texts: Any, day_first: bool | None, unit: str, exact: bool
) -> tuple[np.ndarray, np.ndarray]:
    """Each time in units since 1970, and whether it is one. ``exact`` refuses to round."""
    moments, fits = np.zeros(len(texts), np.int64), np.zeros(len(texts), bool)
    for spelling in _DATES:
        parts = pc.extract_regex(texts, f"^{spelling}{_CLOCK}$")
        if parts.null_count == len(parts):
            continue
        rows = np.ones(len(parts), bool) if (valid := valid_of(parts)) is None else valid
        parts = parts.drop_null()
        year, month, day = (_integers(parts.field(name)) for name in ("year", "month", "day"))
        sure = np.ones(len(parts), bool)
        if spelling == _EITHER_ORDER:
            sure = (day == month) | (day_first is not None)
            day, month = (day, month) if day_first else (month, day)
        months = ((year - 1970) * 12 + month - 1).astype("M8[M]")
        days = months.astype("M8[D]") + day - 1
        seconds, nanoseconds, proper = _time_of_day(parts)
        seconds += days.view(np.int64) * 86400
        scale = _PER_SECOND[unit]
        within, lost = np.divmod(nanoseconds, 10**9 // scale)
        moments[rows] = seconds * scale + within
        proper &= sure & (month <= 12) & (days.astype("M8[M]") == months)
        fits[rows] = proper & (abs(seconds) < (2**63 - 1) // scale) & ((lost == 0) | (not exact))
    return moments, fits


def _time_of_day(parts: Any) -> tuple[np.ndarray, np.ndarray, np.ndarray]:
    hour, minute, second = (_integers(parts.field(name)) for name in ("hour", "minute", "second"))
    halves = lengths_of(parts.field("half")) > 0
    proper = (
        (np.where(halves, (hour >= 1) & (hour <= 12), hour < 24)) & (minute < 60) & (second < 60)
    )
    hour = np.where(halves, hour % 12 + 12 * matching(parts.field("half"), "[Pp]"), hour)
    zone = pc.replace_substring_regex(parts.field("zone"), r"\D", "")
    ahead, ahead_minutes = np.divmod(_integers(pc.ascii_rpad(zone, 4, "0")), 100)
    offset = (60 * ahead + ahead_minutes) * (1 - 2 * matching(parts.field("zone"), "-"))
    nanoseconds = _integers(pc.ascii_rpad(parts.field("part"), 9, "0"))
    return 3600 * hour + 60 * (minute - offset) + second, nanoseconds, proper


def _integers(texts: Any) -> np.ndarray:
    """Digits or the name of a month; 0 for an empty text."""
    if lengths_of(texts[:1]).any() and (byte_at(texts[:1], 0) > ord("9")).all():
        names = pc.ascii_lower(pc.utf8_slice_codeunits(texts, 0, 3))
        return values_of(pc.index_in(names, strings_of(_MONTHS))).astype(np.int64) + 1
    return values_of(pc.ascii_lpad(texts, 1, "0").cast(pa.int64()))
