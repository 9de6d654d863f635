"""Which columns of a table of edges are the tail, the head and the weight."""

import re
from collections.abc import Sequence

from ...framework import InputError

_SUFFIX = r"(node|vertex|user)?(id|name)?"
_TAIL = re.compile(rf"(source|src|from|tail|start|origin|sender){_SUFFIX}|u")
_HEAD = re.compile(rf"(target|tgt|dst|dest|destination|to|head|end|receiver){_SUFFIX}|v")
_EITHER = re.compile(r"(node|vertex|id|user|nodeid)[12ab]")
_WEIGHT = re.compile(r"(edge)?weights?|w|cost|length|distance|capacity|value")
_NO_WEIGHT = re.compile(r".*(time|date|year|stamp|type|label|id).*|ts?|key|index")
_ROW_NUMBER = re.compile(r"|id|index|edge|edgeid|row|unnamed0")


def _plain(name: str) -> str:
    return re.sub(r"[\W_]", "", name.lower())


def _first(pattern: re.Pattern[str], names: Sequence[str]) -> int | None:
    return next((i for i, name in enumerate(names) if pattern.fullmatch(_plain(name))), None)


def names_the_ends(row: Sequence[str]) -> bool:
    """Whether the row has the usual titles for the two ends of an edge."""
    paired = sum(bool(_EITHER.fullmatch(_plain(name))) for name in row) == 2
    return paired or (_first(_TAIL, row) is not None and _first(_HEAD, row) is not None)


def end_columns(titles: Sequence[str], path: str) -> tuple[int, int]:
    """The tail and the head: by their titles, or else the first two after any row number."""
    tail, head = _first(_TAIL, titles), _first(_HEAD, titles)
    if tail is not None and head is not None:
        return tail, head
    numbered = len(titles) > 2 and _first(_ROW_NUMBER, titles) == 0
    # In "id, friend, since" the id is a vertex, not a row number.
    first = int(numbered and (_plain(titles[0]) != "id" or names_the_ends(titles[1:3])))
    if _first(re.compile("weights?"), titles[first : first + 2]) is not None:
        cause = f"cannot tell which of the columns {', '.join(titles)} are the ends of the edges."
        raise InputError(f"{cause} Pass --columns.", path)
    return first, first + 1


def weight_column(
    titles: Sequence[str], ends: tuple[int, int], numeric: Sequence[bool]
) -> int | None:
    """A column titled like a weight, or else numbers after the ends that are not a time or id."""
    others = ["" if index in ends else title for index, title in enumerate(titles)]
    for pattern in (re.compile("weight"), _WEIGHT):
        if (titled := _first(pattern, others)) is not None:
            return titled
    after = max(ends) + 1
    if after < len(titles) and _NO_WEIGHT.fullmatch(_plain(titles[after])):
        return None
    return after if after < len(numeric) and numeric[after] else None


def chosen_columns(
    columns: Sequence[str | int], titles: Sequence[str], width: int, path: str
) -> tuple[int, int, int | None]:
    """The columns that the user named, or numbered from 1."""
    if isinstance(columns, str) or len(columns) not in (2, 3):
        raise InputError("--columns takes a tail, a head and perhaps a weight, as in 1,2,4.")
    chosen = []
    for column in (str(column).strip() for column in columns):
        if column in titles:
            chosen.append(titles.index(column))
        elif column.isdecimal() and 1 <= int(column) <= width:
            chosen.append(int(column) - 1)
        else:
            known = ", ".join(titles) or f"numbered 1 to {width}"
            raise InputError(f"there is no column {column!r}; the columns are {known}.", path)
    return chosen[0], chosen[1], chosen[2] if len(chosen) == 3 else None
