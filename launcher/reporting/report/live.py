"""The page of a running job, rewritten every few seconds for whoever has the folder mounted."""

import os
import threading
import time
from typing import Any

from .digest import Run
from .events import Record
from .page import page_of, put

SECONDS = 2.0
_REST = 10  # a page that takes long to make, or to reach a slow disk, is written less often


class LivePage:
    """Takes each event once, so a rewrite does not cost more as the log grows."""

    def __init__(self, path: str) -> None:
        self.problem: Exception | None = None
        """Why the latest page could not be written, which is no reason to end a job."""
        self._path, self._run = path, Run()
        self._due = time.monotonic() + SECONDS / 4
        self._period = SECONDS
        self._writer: threading.Thread | None = None
        self._closed = False
        # A pipe or a device cannot be rewritten, and gets the last page only.
        self._rewritable = os.path.isfile(path) or not os.path.exists(path)

    def add(self, record: Record) -> None:
        self._run.add(record)

    def refresh(self) -> None:
        """Write the page if it is due. A shared disk may hang, so the launcher does not wait."""
        start = time.monotonic()
        if start < self._due or self._closed or not self._rewritable:
            return
        if self._writer is None or not self._writer.is_alive():
            data = self._run.as_json(time.time()) | {"reload": self._period}
            self._writer = threading.Thread(target=self._write, args=(data, start), daemon=True)
            self._writer.start()

    def close(self) -> None:
        """Write the last page, which does not reload."""
        if not self._closed:
            self._closed = True
            if self._writer is not None:
                self._writer.join()
            self._write(self._run.as_json(), time.monotonic())

    def _write(self, data: dict[str, Any], start: float) -> None:
        try:
            put(page_of(data), self._path)
            self.problem = None
        except OSError as problem:
            self.problem = problem
        self._period = max(SECONDS, _REST * (time.monotonic() - start))
        self._due = time.monotonic() + self._period
