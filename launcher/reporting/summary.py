"""The object that --json prints, and the readable form of a command's result."""

from collections.abc import Sequence
from typing import Any

from ...comm import Kill
from ..job import Ending

Report = dict[str, Any]
WAYS = {
    "log": "from the log",
    "store": "from the store",
    "checkpoint": "from the checkpoint",
    "sources": "from the sources",
}
_PHASES = ("read", "compute", "write", "recovery")


def summarize(
    result: Any,
    reports: Sequence[Report],
    *,
    ranks: int,
    survivors: int,
    restarts: int,
    exchanges: int,
    failures: list[Report],
    seconds: float,
) -> Report:
    """Describe a job from the reports of its Contexts, of which a script may have any number."""
    summary: Report = {
        "result": result if isinstance(result, dict) else {},
        "ranks": ranks,
        "survivors": survivors,
        "restarts": restarts,
        "exchanges": exchanges,
        "failures": failures,
        "seconds": dict.fromkeys(("total", *_PHASES), 0.0),
        "bytes": {"shuffled": 0, "backed_up": 0},
    }
    extras: Report = {}
    for report in reports:
        for group in ("seconds", "bytes"):
            for name, amount in report.get(group, {}).items():
                summary[group][name] = summary[group].get(name, 0) + amount
        extras |= {name: value for name, value in report.items() if name not in summary}
    summary["seconds"]["total"] = seconds
    return summary | extras


def outcome_fields(ending: Ending) -> Report:
    """The exit status and, unless it is 0, the message that goes with it."""
    if ending.status == 0:
        return {"status": 0}
    return {"status": ending.status, "error": ending.message.removeprefix("planaria: ")}


def never_fired(kill: Kill, exchanges: int) -> str:
    """The notice for a kill that a job of so many exchanges has outlived."""
    why = "the job ended first" if kill.exchange is None else f"the job had {exchanges} exchanges"
    late = kill.exchange is None or kill.exchange > exchanges
    flag, gone = (
        ("--kill", "rank had gone") if kill.host is None else ("--kill-host", "host was idle")
    )
    return f"{flag} {kill} never fired: {why if late else f'that {gone} by then'}"


def readable(result: Report) -> str:
    """One name and value per line; a list of rows becomes a table.

    >>> print(readable({"vertices": 7115, "top": [[4037, 0.004607173], [15, 0.0036798]]}))
    vertices  7115
    top       4037  0.00460717
                15  0.0036798
    """
    width = max(map(len, result), default=0)
    lines = []
    for name, value in result.items():
        for number, row in enumerate(_rows(value)):
            lines.append(f"{'' if number else name:{width}}  {row}".rstrip())
    return "\n".join(lines)


def _rows(value: Any) -> list[str]:
    if isinstance(value, dict):
        value = [list(pair) for pair in value.items()]
    if not (
        isinstance(value, list) and value and all(row and isinstance(row, list) for row in value)
    ):
        return [_cell(value)]
    width = max(len(_cell(row[0])) for row in value)
    return ["  ".join([_cell(row[0]).rjust(width), *map(_cell, row[1:])]) for row in value]


def _cell(value: Any) -> str:
    if isinstance(value, list):
        return " ".join(map(_cell, value))
    if isinstance(value, float):
        # Scores are for a glance, but a cut's weight must not lose its units.
        return f"{value:.6g}" if abs(value) < 1 else f"{value:.15g}"
    return "-" if value is None else str(value)
