"""All that the launcher shows: the ranks' output, notices, and progress on a terminal."""

import contextlib
import math
import os
import sys
import time
from typing import TYPE_CHECKING, TextIO

if TYPE_CHECKING:
    from rich.progress import Progress

_QUIET_SECONDS = 0.5  # a job that ends sooner never shows progress, nor pays for loading rich
_REDRAW_SECONDS = 0.1


class Display:
    """Keeps one line of progress below the output, and leaves no trace of it."""

    def __init__(self, title: str, quiet: bool) -> None:
        self.stage = "starting"
        self.ranks = ""
        self.count: tuple[str, float, float | None] | None = None
        """The job's own measure of progress: label, done, total."""
        self.seconds_left: float | None = None
        """Until that count is full, if the job has an estimate."""
        self.reader_gone = False
        """Whether standard output is a pipe that has been closed."""
        self._title, self._quiet = title, quiet
        self._live = not quiet and sys.stderr.isatty() and os.environ.get("TERM") != "dumb"
        self._started = time.monotonic()
        self._next_draw = self._started + _QUIET_SECONDS
        self._progress: Progress | None = None
        self._shown = False
        self._unfinished_line = {1: False, 2: False}

    def write(self, descriptor: int, data: bytes | str) -> None:
        """Pass output on to standard output (1) or standard error (2)."""
        if not data:
            return
        self.clear()
        self._unfinished_line[descriptor] = data[-1:] not in ("\n", b"\n")
        stream = sys.stdout if descriptor == 1 else sys.stderr
        try:
            _write(stream, data)
        except BrokenPipeError:
            self.reader_gone |= descriptor == 1
            with open(os.devnull, "wb") as nowhere:  # or Python complains when it flushes at exit
                os.dup2(nowhere.fileno(), stream.fileno())
        except OSError:
            if descriptor == 1:
                raise

    def line(self, descriptor: int, text: str) -> None:
        """Write `text` on a line of its own."""
        self.write(descriptor, "\n" * self._unfinished_line[descriptor] + text + "\n")

    def notice(self, text: str) -> None:
        """Tell the user something that is no error."""
        if not self._quiet:
            self.line(2, f"planaria: {text}")

    def draw(self) -> None:
        """Show or refresh the progress line, if it is time to."""
        now = time.monotonic()
        if not self._live or now < self._next_draw or any(self._unfinished_line.values()):
            return
        self._next_draw = now + _REDRAW_SECONDS
        progress = self._progress = self._progress or _make_progress()
        _, done, total = self.count or ("", 0, None)
        task = progress.tasks[0]
        task.description, task.completed, task.total = self._title, done, total
        task.fields["status"] = self.status(now)
        with contextlib.suppress(OSError):
            # Short of the edge, or the terminal's echo of Ctrl-C wraps and strands the line.
            columns = os.get_terminal_size(sys.stderr.fileno()).columns or 80
            progress.console.width = max(20, columns - 4)
            if self._shown:
                progress.refresh()
            else:
                progress.start()
                progress.console.show_cursor()  # a killed launcher could not bring it back
        self._shown = True

    def status(self, now: float) -> str:
        """The words beside the bar."""
        label, done, total = self.count or ("", 0, None)
        count = f"{label} {done:,.10g}" + (f"/{total:,.10g}" if total else "") if label else ""
        if count and self.seconds_left is not None:
            count += f", about {_clock(math.ceil(self.seconds_left))} left"
        return "  ".join(filter(None, (_clock(now - self._started), self.ranks, count, self.stage)))

    def clear(self) -> None:
        """Take the progress line away, until the next `draw`."""
        if self._shown and self._progress is not None:
            self._shown = False
            with contextlib.suppress(OSError):
                self._progress.stop()


def _clock(seconds: float) -> str:
    minutes, rest = divmod(int(seconds), 60)
    return f"{minutes}:{rest:02}"


def _write(stream: TextIO, data: bytes | str) -> None:
    if hasattr(stream, "buffer"):
        stream.flush()
        encoded = (
            data if isinstance(data, bytes) else data.encode(stream.encoding, "backslashreplace")
        )
        stream.buffer.write(encoded)
    else:  # a notebook's stream takes only text
        stream.write(data if isinstance(data, str) else data.decode(errors="replace"))
    stream.flush()


def _make_progress() -> "Progress":
    from rich.console import Console
    from rich.progress import BarColumn, Progress, TextColumn
    from rich.table import Column

    progress = Progress(
        TextColumn(
            "{task.description}",
            "bold",
            markup=False,
            table_column=Column(max_width=24, no_wrap=True),
        ),
        BarColumn(16),
        TextColumn(
            "{task.fields[status]}", markup=False, table_column=Column(ratio=1, no_wrap=True)
        ),
        console=Console(stderr=True),
        auto_refresh=False,
        expand=True,
        transient=True,
        redirect_stdout=False,
        redirect_stderr=False,
    )
    progress.add_task("", status="")
    return progress
