"""Which columns of a table of edges are the tail, the head and the weight."""

import re
from collections.abc import Sequence

from ...framework import InputError

_SUFFIX = r"(node|vertex|user|entity)?(id|name)?"
# In order of preference: "start" and "end" are often times.
_ENDS = [
    (re.compile(tail), re.compile(head))
    for tail, head in (
        (
            rf"(source|src|from|origin|sender){_SUFFIX}",
            rf"(target|tgt|dst|dest|destination|to|receiver|recipient){_SUFFIX}",
        ),
        (rf"(subject|subj){_SUFFIX}", rf"(object|obj){_SUFFIX}"),
        (
            rf"(source|src|from|tail|start|origin|sender){_SUFFIX}|u",
            rf"(target|tgt|dst|dest|destination|to|head|end|receiver){_SUFFIX}|v",
        ),
    )
]
_EITHER = re.compile(r"(node|vertex|id|user|nodeid|entity|protein|gene|person|author)[12ab]")
_RELATION = re.compile(r"(relation|relationship|rel|predicate|pred|interaction)(type|id|name)?")
_LABEL = re.compile(r"(edge)?(type|label)")
_DIRECTION = re.compile(r"(edge)?type|direction|(is)?directed")
_WEIGHT = re.compile(r"(edge)?weights?|w|cost|length|distance|capacity|value")
_NO_WEIGHT = re.compile(r".*(time|date|year|stamp|type|label|id).*|ts?|key|index")
_ROW_NUMBER = re.compile(r"|id|index|edge|edgeid|row|unnamed0")


def _plain(name: str) -> str:
    return re.sub(r"[\W_]", "", name.lower())


def _first(pattern: re.Pattern[str], names: Sequence[str]) -> int | None:
    return next((i for i, name in enumerate(names) if pattern.fullmatch(_plain(name))), None)


def _titled_ends(titles: Sequence[str]) -> tuple[int, int] | None:
    plain = list(map(_plain, titles))
    if plain[:3] == ["h", "r", "t"]:
        return 0, 2
    for tails, heads in _ENDS:
        tail, head = _first(tails, titles), _first(heads, titles)
        if tail is not None and head is not None:
            # An arc runs from its tail, but a triple of a knowledge graph from its head.
            if plain[tail].startswith("tail") and plain[head].startswith("head"):
                relation = _first(_RELATION, titles)
                if head < tail or (relation is not None and relation < head):
                    return head, tail
            return tail, head
    paired = sorted((name[-1], i) for i, name in enumerate(plain) if _EITHER.fullmatch(name))
    return (paired[0][1], paired[1][1]) if len(paired) == 2 else None


def names_the_ends(row: Sequence[str]) -> bool:
    """Whether the row has the usual titles for the two ends of an edge."""
    return _titled_ends(row) is not None


def end_columns(titles: Sequence[str], path: str) -> tuple[int, int]:
    """The tail and the head: by their titles, or else the first two after any row number."""
    if ends := _titled_ends(titles):
        return ends
    numbered = len(titles) > 2 and _first(_ROW_NUMBER, titles) == 0
    # In "id, friend, since" the id is a vertex, not a row number.
    first = int(numbered and _plain(titles[0]) != "id")
    if _first(re.compile("weights?"), titles[first : first + 2]) is not None:
        cause = f"cannot tell which of the columns {', '.join(titles)} are the ends of the edges."
        raise InputError(f"{cause} Pass --columns.", path)
    between = _plain(titles[first + 1]) if len(titles) > first + 2 else ""
    return first, first + (2 if _RELATION.fullmatch(between) or _LABEL.fullmatch(between) else 1)


def roles_in_table(titles: Sequence[str]) -> list[int] | None:
    """The tail, the head and any weight, if the titles say that the ends do not come first."""
    ends = _titled_ends(titles)
    if ends is None and len(titles) == 3 and _plain(titles[0]) in ("edge", "edgeid", "row"):
        ends = 1, 2
    if ends is None or (max(ends) == 1 and len(titles) <= 3):
        return None
    weight = weight_title(["" if index in ends else title for index, title in enumerate(titles)])
    return [*ends] if weight is None else [*ends, weight]


def doubt_about_ends(titles: Sequence[str], tail: int) -> str | None:
    """What the user should know if the titles are read in one of two usual senses."""
    name = _plain(titles[tail]) if tail < len(titles) else ""
    if name.startswith("head") and names_the_ends(titles) and _first(_RELATION, titles) is None:
        return (
            "edges are taken to run from the head to the tail, in the order of the columns. "
            "To choose, pass --columns."
        )
    return None


def weight_title(titles: Sequence[str]) -> int | None:
    """The title that most surely stands for a weight."""
    titled = _first(re.compile("weight"), titles)
    return _first(_WEIGHT, titles) if titled is None else titled


def may_be_weight(title: str) -> bool:
    """Whether numbers under this title are not plainly times, ids or kinds."""
    return not (_NO_WEIGHT.fullmatch(_plain(title)) or _RELATION.fullmatch(_plain(title)))


def weight_column(
    titles: Sequence[str], ends: tuple[int, int], numeric: Sequence[bool]
) -> int | None:
    """A column titled like a weight, or else numbers after the ends that are not a time or id."""
    others = ["" if index in ends else title for index, title in enumerate(titles)]
    if (titled := weight_title(others)) is not None:
        return titled
    after = max(ends) + 1
    if after < len(titles) and not may_be_weight(titles[after]):
        return None
    return after if after < len(numeric) and numeric[after] else None


def direction_columns(titles: Sequence[str]) -> list[int]:
    """Those that may say of each edge whether it is directed, as Gephi's ``Type`` does."""
    return [index for index, title in enumerate(titles) if _DIRECTION.fullmatch(_plain(title))]


def undirected_words(title: str) -> tuple[str, ...]:
    """The values, in lower case, that mark an edge as undirected in such a column."""
    return ("false", "0", "no") if _plain(title).endswith("directed") else ("undirected", "mutual")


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
