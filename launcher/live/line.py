"""The user's end of a session: it starts the launcher, and waits for its replies."""

import atexit
import collections
import contextlib
import os
import queue
import socket
import subprocess
import threading
import weakref
from multiprocessing.connection import Connection
from typing import Any, NoReturn

from ...comm import events
from ...comm.events import Event
from ..control.contact import python_command
from ..job import BAD_USAGE, BEYOND_RECOVERY, BadOption, Ending, Options, Outcome
from .messages import Forget, Open, Over, Reply, Status
from .progress import progress_display

_CHUNK_BYTES = 4 << 20
_DRAW_SECONDS = 0.1
_CLOSE_SECONDS = 60.0


class Line:
    """Two threads do all reading and writing, so that Ctrl-C cannot cut a message in two."""

    def __init__(self, options: Options) -> None:
        self.overview: dict[str, Any] = {}
        ours, theirs = socket.socketpair()
        with theirs:
            self._process = subprocess.Popen(
                python_command("live.main", str(theirs.fileno())),
                stdin=subprocess.DEVNULL,
                stdout=subprocess.DEVNULL,
                pass_fds=[theirs.fileno()],
                start_new_session=True,  # Ctrl-C is for this process alone
            )
        self._connection, self._pid = Connection(ours.detach()), os.getpid()
        self._display = progress_display(options.quiet)
        self._outbox: queue.SimpleQueue[Event] = queue.SimpleQueue()
        self._output: collections.deque[events.Output] = collections.deque()
        self._news: queue.SimpleQueue[None] = queue.SimpleQueue()
        self._asked = 0
        self._reply = Reply(0, None, None, {})
        self._outcome: Outcome | None = None
        self._outbox.put(Open(options))
        self._writer = threading.Thread(target=self._write, name="planaria-session", daemon=True)
        self._writer.start()
        threading.Thread(target=self._read, name="planaria-session", daemon=True).start()
        atexit.register(self.close)
        _lines.add(self)

    def tell(self, steps: bytes, constant: int | None) -> None:
        if self._outcome is None:
            self._outbox.put(events.Steps(steps, True, constant))

    def forget(self, constants: list[int]) -> None:
        self._outbox.put(Forget(constants))

    def ask(self, request: bytes) -> bytes:
        """The ranks' answer. Ctrl-C cancels the request; a second does not wait for that."""
        if os.getpid() != self._pid:
            raise RuntimeError("a session belongs to the process that connected, not to its child")
        try:
            self._wait()  # for a request that is still being cancelled
            self._send_request(request)
            self._wait()
        except BaseException:
            self._outbox.put(events.Cancel(self._asked))
            self._display.stage = "cancelling"
            self._wait()
            raise
        finally:
            self._display.pause()
        reply = self._reply
        if reply.number != self._asked:
            assert self._outcome is not None
            _raise(self._outcome.ending, over=True)
        self._reply = Reply(reply.number, None, None, {})  # the value may be large
        if reply.value is None:
            _raise(reply.ending or Ending(), over=reply.ending is None)
        return reply.value

    def show(self, progress: events.Progress) -> None:
        self._display.hear(progress)

    def dismiss(self) -> None:
        self._outbox.put(events.Dismiss())

    def close(self) -> None:
        if os.getpid() != self._pid:
            return
        atexit.unregister(self.close)
        self.dismiss()
        try:
            self._process.wait(_CLOSE_SECONDS)
        except subprocess.TimeoutExpired:
            self._process.kill()  # the agents clean up then
            self._process.wait()
        while self._outcome is None:
            with contextlib.suppress(queue.Empty):
                self._news.get(timeout=_DRAW_SECONDS)
        self._pass_output_on()
        self._display.close()
        self.overview = self._outcome.summary

    def disown(self) -> None:
        """In a forked child, whose copy would keep the connection open."""
        with contextlib.suppress(OSError):
            self._connection.close()

    def _send_request(self, data: bytes) -> None:
        request = events.Request(self._asked + 1, data)
        try:
            self._outbox.put(request)
        finally:
            # An interrupt is raised after a call returns, so these two cannot part.
            self._asked = request.number

    def _wait(self) -> None:
        while self._reply.number < self._asked and self._outcome is None:
            with contextlib.suppress(queue.Empty):
                self._news.get(timeout=_DRAW_SECONDS)
            self._pass_output_on()
            self._display.draw()
        self._pass_output_on()

    def _pass_output_on(self) -> None:
        """On the calling thread, so that a notebook shows it in the cell that is running."""
        while self._output:
            output = self._output.popleft()
            self._display.write(output.descriptor, output.data)

    def _write(self) -> None:
        with contextlib.suppress(OSError):
            while not isinstance(event := self._outbox.get(), events.Dismiss):
                if isinstance(event, events.Steps):
                    for start in range(0, len(event.data), _CHUNK_BYTES):
                        stop = start + _CHUNK_BYTES
                        chunk = event.data[start:stop], stop >= len(event.data), event.constant
                        self._connection.send(events.Steps(*chunk))
                else:
                    self._connection.send(event)
                del event
            self._connection.send(event)

    def _read(self) -> None:
        outcome = Outcome(Ending.plain(BEYOND_RECOVERY, "its launcher has died"))
        with contextlib.suppress(EOFError, OSError):
            while not isinstance(event := self._connection.recv(), Over):
                match event:
                    case events.Output():
                        self._output.append(event)
                    case Status(stage, ranks, progress):
                        self._display.stage, self._display.ranks = stage, ranks
                        if progress is not None:
                            self._display.hear(progress)
                    case Reply():
                        self.overview, self._reply = event.overview, event
                del event
                self._news.put(None)
            outcome = event.outcome
        self._outcome = outcome
        self._news.put(None)
        self.dismiss()
        self._writer.join()
        self._connection.close()
        self._process.wait()


_lines: "weakref.WeakSet[Line]" = weakref.WeakSet()


def _disown_all() -> None:
    for line in _lines:
        line.disown()


os.register_at_fork(after_in_child=_disown_all)


def _raise(ending: Ending, over: bool) -> NoReturn:
    from ... import framework

    message = ending.message.removeprefix("planaria: ").removeprefix(f"{ending.error}: ")
    if ending.error == "BadOption":
        raise BadOption(message)
    kinds = {BAD_USAGE: framework.InputError, BEYOND_RECOVERY: framework.Unrecoverable}
    kind = kinds.get(ending.status, framework.PlanariaError)
    if ending.error == "BlockCrashed":
        kind = framework.BlockCrashed
    if over and ending.status != BAD_USAGE:
        message = f"the session has ended: {message or 'it was closed'}"
    raise kind(message)
