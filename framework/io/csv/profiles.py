"""What the values of a column look like.

A profile holds counts, and the first example of each fact. Those of a column's pieces add up to
that of the whole, so its type cannot depend on where it is cut.
"""

from __future__ import annotations

from collections import Counter
from collections.abc import Sequence
from dataclasses import dataclass, field
from typing import Any, NamedTuple

import numpy as np
import pyarrow.compute as pc

from ....tags import stored_as
from ...columns.buffers import from_numpy, values_of
from .numbers import Facts, inspect_numbers
from .strings import (
    MISSING,
    NOT_A_NUMBER,
    PLACEHOLDERS,
    among,
    byte_at,
    first_matching,
    first_where,
    matching,
    one_of,
    trimmed,
    where,
)
from .times import inspect_times

FAMILIES = ("numbers", "times", "truths")
FEW = 3
TRUTHS = ("true", "True", "TRUE", "false", "False", "FALSE")
# A spreadsheet keeps the zeros of a code that is written as the formula ="007".
FORMULA = r'^="([^"]*)"$'
_WITH_UNIT = r"^[-+]?\d[\d.,]* ?(\pL{1,7}|[°µ]\pL?)(/\pL+)?$"


@stored_as("csv-example")
class Example(NamedTuple):
    """A value, the number of its file, and where the chunk that holds it begins."""

    value: str
    file: int
    position: int


@stored_as("csv-profile")
@dataclass(frozen=True)
class Profile:
    """``counts`` has the ``rows``, those that are ``present``, and those of each family.

    ``strays`` are, for each family, the first few different values that are not of it.
    """

    counts: dict[str, int] = field(default_factory=dict)
    facts: dict[str, Example] = field(default_factory=dict)
    strays: dict[str, tuple[Example, ...]] = field(default_factory=dict)

    def __add__(self, later: Profile) -> Profile:
        strays = {}
        for family in FAMILIES:
            both = self.strays.get(family, ()) + later.strays.get(family, ())
            firsts = {example.value: example for example in reversed(both)}
            strays[family] = tuple(dict.fromkeys(firsts[e.value] for e in both))[: FEW + 1]
        counts = dict(Counter(self.counts) + Counter(later.counts))
        return Profile(counts, self.facts | later.facts | self.facts, strays)

    def count(self, what: str) -> int:
        """The number of values of which this is true."""
        return self.counts.get(what, 0)


def gaps_in(values: Any, missing: Sequence[str] | None) -> np.ndarray:
    """Which of some trimmed values stand for no number or time."""
    marks = (*MISSING, *NOT_A_NUMBER, *PLACEHOLDERS) if missing is None else ("", *missing)
    return among(values, marks)


def profile_of(
    strings: Any, missing: Sequence[str] | None, file: int, position: int
) -> tuple[Profile, Any]:
    """The profile of some fields, and their values if these are plain numbers or ISO times."""
    padded = trimmed(strings)
    gaps = gaps_in(padded, missing)
    values = where(padded, ~gaps)
    facts: Facts = {}
    if gaps.any():
        absent = where(padded, gaps)
        facts["gap"] = ""
        facts["word for a gap"] = first_where(absent, ~among(absent, [""]))
        if missing is None:
            facts["nan"] = first_where(absent, among(absent, NOT_A_NUMBER))
            facts["placeholder"] = first_where(absent, among(absent, PLACEHOLDERS))
        else:
            facts["stated gap"] = "" if stated_gaps(strings, missing).any() else None

    members = {family: np.zeros(len(values), bool) for family in FAMILIES}
    plain = None
    if len(values):
        # A time is never a number, and is told more quickly.
        timely = bool((byte_at(values[:1], 4) == ord("-")).all())
        inspections = [("numbers", inspect_numbers), ("times", inspect_times)]
        for family, inspect in reversed(inspections) if timely else inspections:
            members[family], found, plain = inspect(values)
            facts |= found
            if members[family].all():
                break
        else:
            members["truths"] = among(values, TRUTHS)
    counts = {family: int(mask.sum()) for family, mask in members.items()}
    counts |= {"rows": len(strings), "present": len(values)}
    words = ~(members["numbers"] | members["times"] | members["truths"])
    if words.any():
        starts = byte_at(values, 0)
        counts["formulas"] = int(matching(values, FORMULA, starts == ord("=")).sum())
        numeric = words & one_of(starts, b"0123456789+-")
        counts["with units"] = int(matching(values, _WITH_UNIT, numeric).sum())
        facts["no code"] = _first_that_is_no_code(values, words)

    def example(value: str) -> Example:
        return Example(value[:200], file, position)

    strays = {
        family: tuple(map(example, _first_few(values, ~mask))) for family, mask in members.items()
    }
    examples = {fact: example(value) for fact, value in facts.items() if value is not None}
    if plain is not None and facts.get("nan"):
        plain = None
    if plain is not None and gaps.any():
        plain = plain.take(from_numpy(np.maximum(np.cumsum(~gaps) - 1, 0), ~gaps))
    return Profile(counts, examples, strays), plain


def stated_gaps(strings: Any, missing: Sequence[str]) -> np.ndarray:
    """Which texts are missing by the user's word. The empty mark means a field without quotes."""
    gaps = among(strings, [mark for mark in missing if mark])
    if "" in missing and strings.null_count:
        gaps |= values_of(strings.is_null())
    return gaps


def _first_that_is_no_code(values: Any, words: np.ndarray) -> str | None:
    """Codes are like C17 and 12b. Where the first words are not, the rest need no look."""
    code = r"^(\pL+[-_/]?\d[\w-]*|\d+[a-fA-F])$"
    early = first_where(values[:64], words[:64] & ~matching(values[:64], code))
    return early or first_matching(where(values, words), code, wanted=False)


def _first_few(values: Any, mask: np.ndarray) -> list[str]:
    if not mask.any():
        return []
    few = pc.unique(where(values[:64], mask[:64]))
    return (few if len(few) > FEW else pc.unique(where(values, mask)))[: FEW + 1].to_pylist()
