"""Which columns of an edge list are the times of a link stream."""

import re
from typing import Any

from ...framework import InputError
from ...framework.io.csv.dialect import split_line
from ..graph.column_roles import end_columns
from .detection import detect
from .edge_dialect import edge_dialect, first_lines
from .edge_list import ReadOptions

_TIME = re.compile(r"t|ts|.*(time|stamp|depart|start|date).*", re.IGNORECASE)
_TRAVEL = re.compile(r"l|lambda|.*(travel|duration|delay).*", re.IGNORECASE)
_ADVICE = "Pass --columns TAIL,HEAD,TIME or --columns TAIL,HEAD,TIME,TRAVEL."


def link_columns(path: str, options: dict[str, Any]) -> list[int]:
    """The tail, the head, the time and any travel time, from 1; or an error, if in doubt."""
    chosen = {name: value for name, value in options.items() if name != "format"}
    format, files = detect(path, options.get("format"), options.get("encoding"))
    if format not in ("edges", "csv"):
        raise InputError(
            f"the columns of a link stream are found in edge lists only. {_ADVICE}", path
        )
    dialect = edge_dialect(files[0], ReadOptions(**chosen, columns=[1, 2], weighted=False))
    lines, titles = first_lines(dialect.body)[1], dialect.titles
    width = len(split_line(lines[0].text, dialect.form.separator)) if lines else 3
    if width == 4 and re.match(r"%\s*a?sym\b", "".join(dialect.comments[:1])):
        return [1, 2, 4]
    titled = all(
        usual.fullmatch(title) for usual, title in zip((_TIME, _TRAVEL), titles[2:], strict=False)
    )
    if width < 3:
        raise InputError("a link needs a time after its two ends, as a third column.", path)
    if width > 4 or not titled or (titles and end_columns(titles, path) != (0, 1)):
        raise InputError(f"cannot tell which columns are the links' times. {_ADVICE}", path)
    return list(range(1, width + 1))
