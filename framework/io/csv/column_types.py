"""Choosing the type of each column from its profile, with the evidence of the whole table."""

from __future__ import annotations

import datetime
import re
from collections.abc import Iterable
from typing import Any, NamedTuple

import numpy as np
import pyarrow as pa

from .header import CsvOptions
from .profiles import FAMILIES, FEW, Example, Profile


class Kind(NamedTuple):
    """An Arrow type, and what else it takes to read a value as that.

    ``shown`` is the NumPy type in which a column without gaps is held, and ``holder`` that in which
    Python sees one with gaps. ``zoned`` times are brought to UTC. In a column whose type is
    ``stated`` nobody would hear of a dash that is taken for a gap, so it is none.
    """

    type: Any
    shown: np.dtype | None = None
    holder: type | None = None
    decimal: str = "."
    grouped: bool = False
    day_first: bool | None = None
    format: str | None = None
    zoned: bool = False
    formulas: bool = False
    stated: bool = False


class Doubt(NamedTuple):
    """What the user must hear of a value. If ``kind`` is None, the user must also decide."""

    kind: Kind | None
    example: Example
    cause: str


TEXT = Kind(pa.large_string())
_TIME_TITLE = re.compile(r"date|datum|stamp|(\b|_)(day|time|at|on)$", re.IGNORECASE)


def evidence_of(profiles: Iterable[Profile]) -> frozenset[str]:
    """The conventions that some column proves: decimal "." or ",", day first or month first."""
    found: set[str] = set()
    for profile in profiles:
        facts, present = profile.facts, profile.count("present")
        if profile.count("numbers") == present and "zeros" not in facts:
            found |= marks if len(marks := _fitting_marks(profile)) == 1 else set()
        if profile.count("times") == present:
            day, month = ("not day first" not in facts), ("not month first" not in facts)
            found |= {"day first" if day else "month first"} if day != month else set()
    return frozenset(found)


def stated_kind(wanted: Any, evidence: frozenset[str], options: CsvOptions, commas: bool) -> Kind:
    """The kind for a type that the user gave. With ``commas``, these separate the fields."""
    proven = evidence & {"."} if commas else evidence & {".", ","}
    decimal = options.decimal or (next(iter(proven)) if len(proven) == 1 else None)
    order = _day_first(evidence, options)
    kind = Kind(None, decimal=decimal or ".", grouped=bool(decimal), day_first=order, stated=True)
    if isinstance(wanted, str) and "%" in wanted:
        clock = any(f"%{letter}" in wanted for letter in "HIMSfXc")
        return _in_numpy("M8[us]" if clock else "M8[D]", kind)._replace(format=wanted)
    if isinstance(wanted, pa.DataType):
        return kind._replace(type=wanted)
    times: dict[type, str] = {datetime.date: "M8[D]", datetime.datetime: "M8[us]"}
    dtype = np.dtype(times.get(wanted, wanted) if isinstance(wanted, type) else wanted)
    if dtype.kind in "UTO":
        return TEXT._replace(holder=object if options.missing else None)
    if dtype.kind not in "biufM":
        raise TypeError(f"read_csv gives numbers, booleans, times and str, but not {dtype}.")
    return _in_numpy("M8[us]" if dtype == "M8" else dtype, kind)


def chosen_kind(
    name: str, profile: Profile, evidence: frozenset[str], options: CsvOptions, separators: set[str]
) -> Kind | Doubt:
    """The narrowest kind that fits all the values of a column."""
    choice = _Choice(name, profile, evidence, options, separators)
    present, facts = profile.count("present"), profile.facts
    family = max(FAMILIES, key=profile.count)
    if not present:
        return _in_numpy(float) if "nan" in facts else choice.text
    if profile.count("formulas") == present:
        return choice.text._replace(formulas=True)
    if profile.count(family) < present:
        return choice.with_strays(family)
    chosen = {"numbers": choice.numbers, "times": choice.times, "truths": choice.truths}[family]()
    kind = chosen.kind if isinstance(chosen, Doubt) else chosen
    serial = family == "numbers" and "no serial day" not in facts and _TIME_TITLE.search(name)
    if serial and not isinstance(chosen, Doubt):
        cause = "may be a spreadsheet's number for a day, but is read as a number. See types=."
        chosen = choice.doubt(kind, profile.strays["times"][0], cause)
    if kind is None or kind.shown is None or "gap" not in facts:
        return chosen
    exact_as_float = kind.shown.kind in "iu" and "large" not in facts
    kind = kind._replace(holder=float if exact_as_float else object)
    if isinstance(chosen, Doubt):
        return chosen._replace(kind=kind)
    if "placeholder" in facts:
        return choice.doubt(kind, "placeholder", "is read as missing. To choose, pass missing=.")
    return kind


def _fitting_marks(profile: Profile) -> set[str]:
    styles = {".": "not point style", ",": "not comma style"}
    return {mark for mark, against in styles.items() if against not in profile.facts}


def _in_numpy(wanted: Any, kind: Kind = TEXT) -> Kind:
    dtype = np.dtype(wanted)
    unit = np.datetime_data(dtype)[0] if dtype.kind == "M" else ""
    held = np.dtype(
        "M8[D]" if unit in ("Y", "M", "W") else "M8[s]" if unit in ("h", "m") else dtype
    )
    return kind._replace(type=pa.from_numpy_dtype(held), shown=dtype)


def _day_first(evidence: frozenset[str], options: CsvOptions) -> bool | None:
    orders = evidence & {"day first", "month first"}
    proven = "day first" in orders if len(orders) == 1 else None
    return proven if options.day_first is None else options.day_first


class _Choice:
    def __init__(
        self,
        name: str,
        profile: Profile,
        evidence: frozenset[str],
        options: CsvOptions,
        separators: set[str],
    ) -> None:
        self.name, self.profile, self.facts = name, profile, profile.facts
        self.evidence, self.options, self.separators = evidence, options, separators
        self.text = TEXT._replace(holder=object if "stated gap" in self.facts else None)
        self.as_text = f"types={{{name!r}: str}}"

    def doubt(self, kind: Kind | None, fact: str | Example, cause: str) -> Doubt:
        example = self.facts[fact] if isinstance(fact, str) else fact
        return Doubt(kind, example, f"{example.value[:60]!r} in column {self.name!r} {cause}")

    def with_strays(self, family: str) -> Kind | Doubt:
        """Words among numbers are gaps or slips, unless they are many or look like codes."""
        profile, strays = self.profile, self.profile.strays[family]
        members, present = profile.count(family), profile.count("present")
        if profile.count("with units") + profile.count("numbers") == present > 1 + members:
            cause = f"has a unit, so the column is read as text. Pass {self.as_text} to say so."
            return self.doubt(self.text, profile.strays["numbers"][0], cause)
        if 10 * members < present or (2 * members < present and len(strays) > FEW):
            return self.text
        words = {"numbers": "numbers", "times": "dates", "truths": "true or false"}[family]
        cause = f"is unlike the {members:,} of its {present:,} values that are {words}"
        codes = family == "numbers" and not self.facts.keys() & {"no code", "not whole"}
        many = len(strays) > FEW and 10 * members < 9 * present
        if codes or many or (2 * members < present and len(strays) > 1):
            advice = f"so the column is read as text. Pass {self.as_text} to say so."
            return self.doubt(self.text, strays[0], f"{cause}, {advice}")
        return self.doubt(
            None,
            strays[0],
            f"{cause}. Mend it, or pass missing=[{strays[0].value[:60]!r}] if it marks a gap, "
            f"{self.as_text} to keep the column as text, or skip= or footer= to drop its row.",
        )

    def truths(self) -> Kind:
        return _in_numpy(bool)

    def numbers(self) -> Kind | Doubt:
        facts = self.facts
        as_code = f"so the column is read as text. To choose, pass {self.as_text} or int or float."
        if "zeros" in facts:
            return self.doubt(self.text, "zeros", f"has leading zeros, {as_code}")
        if "not whole" in facts:
            return self._reals()
        if "no phone" not in facts:
            return self.doubt(self.text, self.profile.strays["times"][0], f"has a plus, {as_code}")
        if "nan" in facts and "large" not in facts:
            return _in_numpy(float)
        if "not int64" not in facts or "not uint64" not in facts:
            return _in_numpy(np.uint64 if "not int64" in facts else np.int64)
        return self.doubt(self.text, "large", f"is too long for a 64-bit integer, {as_code}")

    def _reals(self) -> Kind | Doubt:
        facts = self.facts
        units = [fact for fact in facts if fact.startswith("currency")]
        if len(units) > 1 or {"percent", "no percent"} <= facts.keys():
            first, second = units[:2] if len(units) > 1 else ("no percent", "percent")
            cause = f"has another unit than {facts[first].value!r}. Pass {self.as_text}."
            return self.doubt(None, second, cause)
        if "blanks" in facts and not (units or facts.keys() & {"point", "comma"}):
            cause = "is read as text. If its blanks mark thousands, pass types= with int or float."
            return self.doubt(self.text, "blanks", cause)
        mark = self._decimal_mark(bool(units) or "percent" in facts)
        if not isinstance(mark, str):
            return mark
        kind = _in_numpy(float)._replace(decimal=mark, grouped=True)
        keep = f"To keep it as it is, pass {self.as_text}."
        if "rounded" in facts:
            return self.doubt(kind, "rounded", f"has more digits than a float holds. {keep}")
        if "exponent" in facts:
            cause = "is read as a number, but may be a code or an id that a spreadsheet cut short."
            return self.doubt(kind, "exponent", f"{cause} {keep}")
        if "percent" in facts:
            return self.doubt(kind, "percent", f"is read as a fraction of 1. {keep}")
        if "brackets" in facts and not units:
            return self.doubt(kind, "brackets", f"is read as a negative number. {keep}")
        if mark == "," and self._may_be_lists(bool(units)):
            return self.doubt(kind, "comma", f"is read with a decimal comma. {keep}")
        return kind

    def _may_be_lists(self, amounts: bool) -> bool:
        """Whether values like "1,2" stand in quotes, in a file whose separator is the comma."""
        doubtful = "comma" in self.facts and "no list" not in self.facts and not amounts
        return doubtful and "," in self.separators and self.options.decimal is None

    def _decimal_mark(self, amounts: bool) -> str | Kind | Doubt:
        facts, stated = self.facts, self.options.decimal
        fitting = _fitting_marks(self.profile)
        choose = f"Pass decimal=',' or decimal='.', or {self.as_text}."
        if not fitting:
            other = facts["not comma style"].value
            cause = f"has another decimal mark than {other!r}. Mend it, or pass {self.as_text}."
            return self.doubt(None, "not point style", cause)
        if stated in fitting:
            return stated
        unfit = "not point style" if "," in fitting else "not comma style"
        if stated:
            cause = f"is no number with decimal={stated!r}, so the column is read as text."
            return self.doubt(self.text, unfit, f"{cause} Pass {self.as_text} to say so.")
        proven = self.evidence & {".", ","}
        if fitting == {","} and self._may_be_lists(amounts):
            if "." in proven:
                return self.text
            if "not cents" in facts:
                return self.doubt(None, unfit, f"may be a number or a list. {choose}")
        if len(fitting) == 1:
            if fitting == {","} and "." in proven and not amounts and "no list" not in facts:
                cause = "has a decimal comma, but another column has a decimal point."
                return self.doubt(None, unfit, f"{cause} {choose}")
            return fitting.pop()
        # Each mark has three digits after it, so either reading fits.
        if not facts.keys() & {"point", "comma"}:
            return "."
        if "comma" not in facts and self.separators == {","} and not amounts:
            return "."
        if len(proven) == 1 and (proven == {"."} or len(self.separators) == 1):
            return next(iter(proven))
        # A program that writes three decimals writes them for whole numbers too.
        if not (facts.keys() & {"comma", "whole"} or proven or amounts or ";" in self.separators):
            cause = "is read with a decimal point. If it marks thousands, pass decimal=','."
            return self.doubt(_in_numpy(float), "point", cause)
        if "currency $" in facts and not proven:
            return "."
        fact = "comma" if "comma" in facts else "point"
        return self.doubt(None, fact, f"has a {fact} that may mark decimals or thousands. {choose}")

    def times(self) -> Kind | Doubt:
        facts = self.facts
        if "short year" in facts:
            format = f"types={{{self.name!r}: '%d/%m/%y'}}"
            cause = f"does not give its century. Pass a format, as in {format}"
            return self.doubt(None, "short year", f"{cause}, or {self.as_text}.")
        if "impossible" in facts:
            cause = f"is not in the calendar. Mend it, or pass missing= or {self.as_text}."
            return self.doubt(None, "impossible", cause)
        if {"zone", "no zone"} <= facts.keys():
            cause = f"has no time zone, but {facts['zone'].value!r} has. Pass {self.as_text}."
            return self.doubt(None, "no zone", cause)
        own = evidence_of([self.profile])
        day_first = _day_first(own or self.evidence, self.options)
        against = "not day first" if day_first else "not month first"
        if {"not day first", "not month first"} <= facts.keys() or (
            day_first is not None and against in facts
        ):
            cause = "has its day and month in the other order. Mend it, or see day_first=."
            return self.doubt(None, against, cause)
        if day_first is None and "either order" in facts:
            cause = "may have its day or its month first. Pass day_first=True or day_first=False."
            return self.doubt(None, "either order", cause)
        unit = "ns" if "nanoseconds" in facts else "us" if "clock" in facts else "D"
        return _in_numpy(f"M8[{unit}]")._replace(day_first=day_first, zoned="zone" in facts)
