"""The progress of a session, in a terminal or in the cell of a notebook."""

import html
import sys
import time
from typing import Any

from ...comm import events
from ..reporting.display import Display

_PAUSE_SECONDS = 0.5  # between two actions that count as one piece of work
_QUIET_SECONDS = 0.5
_REDRAW_SECONDS = 0.25


class SessionDisplay(Display):
    """An algorithm is many short actions, so the clock runs on until the script pauses."""

    def __init__(self, quiet: bool) -> None:
        super().__init__("planaria", quiet)
        self._paused: float | None = None

    def hear(self, progress: events.Progress) -> None:
        self._resume()
        self.count = progress.label, progress.done, progress.total
        self.seconds_left = progress.seconds_left

    def draw(self) -> None:
        self._resume()
        super().draw()

    def pause(self) -> None:
        """The script goes on, and may print."""
        self._paused, self.stage = time.monotonic(), ""
        self.clear()

    def close(self) -> None:
        self.clear()

    def _resume(self) -> None:
        paused, self._paused = self._paused, None
        if paused is not None and time.monotonic() - paused > _PAUSE_SECONDS:
            self._start_afresh()

    def _start_afresh(self) -> None:
        self._started, self.count = time.monotonic(), None
        self._next_draw = self._started + _QUIET_SECONDS


class CellDisplay(SessionDisplay):
    """One line in the cell's output, which is gone when the cell ends."""

    def __init__(self, shell: Any) -> None:
        super().__init__(quiet=False)
        self._shell = shell
        self._handle: Any = None
        shell.events.register("pre_run_cell", self._between_cells)
        shell.events.register("post_run_cell", self._between_cells)

    def draw(self) -> None:
        now = time.monotonic()
        if now < self._next_draw:
            return
        from IPython.display import display

        self._next_draw = now + _REDRAW_SECONDS
        _, done, total = self.count or ("", 0, None)
        text = self.status(now)
        share = f' value="{done:.17g}" max="{total:.17g}"' if total else ""
        page = f"<progress{share}></progress> <code>{html.escape(text)}</code>"
        shown = {"text/plain": text, "text/html": page}
        if self._handle is None:
            self._handle = display(shown, raw=True, display_id=True)
        else:
            self._handle.update(shown, raw=True)

    def pause(self) -> None:
        self.stage = ""

    def close(self) -> None:
        self._between_cells()
        for name in ("pre_run_cell", "post_run_cell"):
            if self._between_cells in self._shell.events.callbacks[name]:
                self._shell.events.unregister(name, self._between_cells)

    def _between_cells(self, cell: object = None) -> None:
        handle, self._handle = self._handle, None
        if handle is not None:
            handle.update({"text/plain": "", "text/html": ""}, raw=True)
        self._start_afresh()


def progress_display(quiet: bool) -> SessionDisplay:
    shell = getattr(sys.modules.get("IPython"), "get_ipython", lambda: None)()
    return CellDisplay(shell) if hasattr(shell, "kernel") and not quiet else SessionDisplay(quiet)
