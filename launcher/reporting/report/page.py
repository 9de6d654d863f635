"""Putting the data, the styles and the scripts into one file."""

import base64
import functools
import hashlib
import json
import os
from collections.abc import Iterable
from importlib.resources import files
from pathlib import Path
from string import Template
from typing import Any

from .digest import digest
from .events import Record, read_events

_SCRIPTS = ("model.js", "timeline.js", "dataflow.js", "stages.js", "reload.js", "main.js")


def write_report(
    events: Iterable[Record] | str | os.PathLike[str], path: str | os.PathLike[str]
) -> None:
    """Write the page for `events`, or for the event log of that name. It appears atomically.

    Raises BadLog for a file that is not an event log, and OSError if a file cannot be used.
    """
    put(render(read_events(events) if isinstance(events, str | os.PathLike) else events), path)


def put(page: str, path: str | os.PathLike[str]) -> None:
    target = Path(path)
    if target.exists() and not target.is_file():
        target.write_text(page, "utf-8")  # a pipe or a device cannot be replaced
        return
    target = target.resolve()
    draft = target.with_name(f".{target.name}.{os.getpid()}.tmp")
    try:
        draft.write_text(page, "utf-8")
        draft.replace(target)
    finally:
        draft.unlink(missing_ok=True)


def render(events: Iterable[Record]) -> str:
    return page_of(digest(events))


def page_of(data: dict[str, Any]) -> str:
    """Text from the run enters it only as JSON, which scripts show only as text."""
    script = "\n".join(map(_asset, _SCRIPTS))
    return Template(_asset("page.html")).substitute(
        style=_asset("page.css"),
        script=script,
        script_hash=base64.b64encode(hashlib.sha256(script.encode()).digest()).decode(),
        # Without a "<", nothing in the data can end its element or open a comment.
        data=json.dumps(data, separators=(",", ":")).replace("<", "\\u003c"),
    )


@functools.cache
def _asset(name: str) -> str:
    return files(__package__).joinpath(name).read_text("utf-8")
