"""Reading the event log: JSON Lines, the first of which gives the format's version."""

import codecs
import io
import json
import math
import operator
import os
from collections.abc import Iterator, Sequence
from typing import Any

from ....comm.events import Record as Record
from ..eventlog import VERSION

_NUMBERS, _HUGE = (int, float), 2**63
_WAY_OUT = "Give the file that `--events FILE` wrote."


class BadLog(ValueError):
    """A file is not an event log that this version can read."""

    def __init__(self, path: str | os.PathLike[str], line: int, cause: str) -> None:
        super().__init__(f"{os.fspath(path)}, line {line}: {cause}")


def read_events(path: str | os.PathLike[str]) -> Iterator[Record]:
    """The events of a log. A last line that was cut short by a crash is left out."""
    started = False
    with open(path, "rb") as raw:
        wide = raw.peek(2)[:2] in (codecs.BOM_UTF16_LE, codecs.BOM_UTF16_BE)
        lines = io.TextIOWrapper(raw, "utf-16" if wide else "utf-8-sig", errors="replace")
        for number, line in enumerate(lines, 1):
            if not line.strip():
                continue
            try:
                event = json.loads(line)
            except (ValueError, RecursionError):
                if started and not line.endswith("\n"):
                    return
                event = None
            if not isinstance(event, dict) or not isinstance(event.get("kind"), str):
                raise BadLog(path, number, f"expected a JSON object with a 'kind'. {_WAY_OUT}")
            if "\N{REPLACEMENT CHARACTER}" in line:
                raise BadLog(path, number, "this is not UTF-8 text. Save the log as UTF-8.")
            if event["kind"] == "log":
                if started:
                    raise BadLog(path, number, "a second log starts here. Report on each alone.")
                if event.get("version") != VERSION:
                    cause = f"the log has version {event.get('version')!r}, not {VERSION}."
                    raise BadLog(path, number, f"{cause} Use the Planaria that wrote it.")
            elif not started:
                raise BadLog(path, number, f"the log's first line is missing. {_WAY_OUT}")
            started = True
            yield event
    if not started:
        raise BadLog(path, 1, f"the file is empty. {_WAY_OUT}")


def number(event: Record, name: str, default: float = 0) -> float:
    """A numeric field. A report is most wanted when a run went wrong, so nothing is required."""
    value = event.get(name)
    return value if isinstance(value, _NUMBERS) and -_HUGE < value < _HUGE else default


def whole(event: Record, name: str, default: int = 0) -> int:
    value = event.get(name)
    return int(value) if isinstance(value, _NUMBERS) and -_HUGE < value < _HUGE else default


def text(event: Record, name: str, default: str = "") -> str:
    value = event.get(name)
    return default if value is None else str(value)


def listed(event: Record, name: str) -> list[Any]:
    value = event.get(name)
    return list(value) if isinstance(value, list | tuple) else []


def numbers(event: Record, name: str) -> list[int]:
    return [int(value) for value in listed(event, name) if _is_number(value)]


class Fields:
    """Reads several numeric fields as `number` would, but checks them all at once.

    A launcher gets an event from every rank for every stage, and this is most of their cost.
    """

    def __init__(self, *names: str) -> None:
        self._names, self._get = names, operator.itemgetter(*names)

    def __call__(self, event: Record) -> Sequence[Any]:
        try:
            if math.hypot(*(values := self._get(event))) < _HUGE:
                return values
        except (KeyError, TypeError, OverflowError):
            pass
        return [number(event, name) for name in self._names]


def rows(entries: Any, size: int, numeric: slice) -> list[Any]:
    """A list of rows of so many fields, of which some are numbers. Anything else has no rows."""
    try:
        return [row for row in entries if len(row) == size and math.hypot(*row[numeric]) < _HUGE]
    except (KeyError, TypeError, OverflowError):
        return []


def _is_number(value: object) -> bool:
    return isinstance(value, _NUMBERS) and abs(value) < _HUGE
