"""The event log: JSON Lines, written by the launcher, so that it survives the death of any rank."""

import contextlib
import json
import time
from typing import Any, Protocol

from ...comm.events import Event, Record

VERSION = 1


class Page(Protocol):
    """The report of a running job."""

    problem: Exception | None

    def add(self, record: Record) -> None: ...
    def refresh(self) -> None: ...
    def close(self) -> None: ...


class EventLog:
    """Appends events to a file if there is a `path`, and gives them to a `page` if there is one.

    A log that cannot be written any more is no reason to end a job: `problem` then says why.
    """

    def __init__(
        self, path: str | None, command: str, ranks: int, page: Page | None = None
    ) -> None:
        self.path, self.page = path, page
        self.attempt = 1
        self.problem: OSError | None = None
        self._file = None if path is None else open(path, "w", encoding="utf-8")  # noqa: SIM115
        self._put({"kind": "log", "version": VERSION, "command": command, "ranks": ranks})

    def write(self, event: Event, context: int = 0) -> None:
        """Record an event of the current attempt, if it is of a kind that the log holds."""
        if (self._file or self.page) and (record := event.record()):
            self._put(
                record | ({"context": context} if context else {}) | {"attempt": self.attempt}
            )

    def flush(self) -> None:
        if self.page is not None:
            self.page.refresh()
        if self._file is not None:
            try:
                self._file.flush()
            except OSError as problem:
                self._give_up(problem)

    def close(self) -> None:
        if self.page is not None:
            self.page.close()
        self.flush()
        if self._file is not None:
            self._file.close()
            self._file = None

    def _put(self, record: Record) -> None:
        record.setdefault("time", time.time())
        if self.page is not None:
            self.page.add(record)
        if self._file is not None:
            try:
                self._file.write(json.dumps(record, default=_as_json, skipkeys=True) + "\n")
            except OSError as problem:
                self._give_up(problem)

    def _give_up(self, problem: OSError) -> None:
        file, self._file, self.problem = self._file, None, problem
        if file is not None:
            with contextlib.suppress(OSError):
                file.close()


def _as_json(value: Any) -> Any:
    if isinstance(value, set | frozenset):
        return list(value)
    return value.tolist() if hasattr(value, "tolist") else repr(value)
