"""A rank's line to the launcher, outside MPI, so that it works when MPI does not.

Events go up; the task and a request to stop come down. Messages are pickles, so both ends prove
that they hold the job's key before either reads one. The key travels in the environment.
"""

from __future__ import annotations

import contextlib
import os
import pickle
import queue
import signal
import socket
import threading
import time
from collections.abc import Sequence
from multiprocessing import AuthenticationError
from multiprocessing.connection import Connection, answer_challenge, deliver_challenge
from typing import Any

from .communicator import Communicator
from .events import (
    Cancel,
    CrashedTask,
    Event,
    Heartbeat,
    Order,
    Proceed,
    RankEvent,
    Release,
    Stop,
    Survived,
    Waiting,
)

BEAT_SECONDS = 0.5
_ANSWER_SECONDS = 5.0
Address = str | tuple[str, int]  # a Unix socket's path, or a TCP host and port


class Channel:
    """An authenticated two-way stream of pickles. Any thread may send; one may receive."""

    def __init__(self, connected: socket.socket, key: bytes, patience: float, *, serving: bool):
        connected.setblocking(True)
        if connected.family != socket.AF_UNIX:
            _notice_cuts(connected, patience)
        self._socket = connected
        self._stream = Connection(os.dup(connected.fileno()))
        self._sending = threading.RLock()
        steps = [deliver_challenge, answer_challenge]
        try:
            for step in steps if serving else reversed(steps):
                step(self._stream, key)
        except BaseException:
            self.close()
            raise

    @classmethod
    def dial(cls, addresses: Sequence[Address], key: bytes, patience: float) -> Channel:
        """Connect to the first of the launcher's addresses that answers."""
        problems = []
        for address in addresses:
            try:
                return cls(_connect(address), key, patience, serving=False)
            except (OSError, EOFError, AuthenticationError) as problem:
                problems.append(f"{address!r}: {problem}")
        raise ConnectionError(f"cannot reach the launcher ({'; '.join(problems)})")

    def send(self, message: Event) -> None:
        """Send a message. A peer that has gone is for the receiving thread to notice."""
        data = pickle.dumps(message, pickle.HIGHEST_PROTOCOL)
        with self._sending, contextlib.suppress(OSError):
            self._stream.send_bytes(data)

    def receive(self, timeout: float | None = None) -> Event | None:
        """The next message, or None after `timeout`. Raises EOFError or OSError at the end."""
        if timeout is not None and not self._stream.poll(timeout):
            return None
        return pickle.loads(self._stream.recv_bytes())

    @property
    def peer(self) -> tuple[str, int] | None:
        """The other end's address and port, if this is TCP."""
        return None if self._socket.family == socket.AF_UNIX else self._socket.getpeername()[:2]

    def hang_up(self) -> None:
        """End the conversation, waking any thread that is blocked in it."""
        with contextlib.suppress(OSError):
            self._socket.shutdown(socket.SHUT_RDWR)

    def close(self) -> None:
        """Release this process's descriptors."""
        self._stream.close()
        self._socket.close()


def _connect(address: Address) -> socket.socket:
    if not isinstance(address, str):
        return socket.create_connection((address[0], address[1]), 5)
    line = socket.socket(socket.AF_UNIX)
    try:
        line.connect(address)
    except OSError:
        line.close()
        raise
    return line


def _notice_cuts(line: socket.socket, patience: float) -> None:
    # The kernel answers these probes, so a busy or stopped peer does not count as cut off.
    line.setsockopt(socket.IPPROTO_TCP, socket.TCP_NODELAY, 1)
    line.setsockopt(socket.SOL_SOCKET, socket.SO_KEEPALIVE, 1)
    interval = min(60, max(1, int(patience / 4)))
    options = {
        "TCP_KEEPIDLE": interval,
        "TCP_KEEPINTVL": interval,
        "TCP_USER_TIMEOUT": int(min(patience, 86_400) * 1000),
    }
    for name, value in options.items():
        if hasattr(socket, name):
            line.setsockopt(socket.IPPROTO_TCP, getattr(socket, name), value)


class Link:
    """What a rank uses to tell the launcher how the job is going."""

    def __init__(self, channel: Channel, rank: int) -> None:
        self.rank = rank
        self.stop_requested = False
        """Set when the job should write a checkpoint and end."""
        self.released = threading.Event()
        """Set when all ranks have finished, so that leaving cannot look like a failure."""
        self.orders: queue.SimpleQueue[Order] = queue.SimpleQueue()
        self.cancellations: queue.SimpleQueue[int] = queue.SimpleQueue()
        """In a live session: what to do, and the requests to give up."""
        self.comm: Communicator | None = None
        self.launcher = channel.peer
        self.crashed_tasks: list[CrashedTask] = []
        self._channel = channel
        self._proceed = threading.Event()
        threading.Thread(target=self._keep_in_touch, name="planaria-link", daemon=True).start()

    def send(self, event: RankEvent) -> None:
        """Send an event, stamped with this rank's number and the time."""
        event.stamp(self.rank)
        self._channel.send(event)

    def ask_to_recover(self, dead: list[int]) -> None:
        """Wait until the launcher has looked into these deaths. It may end this rank instead."""
        self._proceed.clear()
        self.send(Survived(dead))
        self._proceed.wait(_ANSWER_SECONDS)

    def _keep_in_touch(self) -> None:
        told = None
        try:
            while True:
                match self._channel.receive(BEAT_SECONDS):
                    case Stop():
                        self.stop_requested = True
                    case Proceed(crashed_tasks):
                        self.crashed_tasks = crashed_tasks
                        self._proceed.set()
                    case Release():
                        self.released.set()
                    case Cancel(number):
                        self.cancellations.put(number)
                    case Order() as order:
                        self.orders.put(order)
                        continue
                if self.comm is not None:
                    since = self.comm.waiting_since
                    waited = 0.0 if since is None else time.monotonic() - since
                    self.send(Heartbeat(self.comm.exchanges, waited))
                    if waited > BEAT_SECONDS / 2 and since != told:
                        told = since
                        self.send(Waiting(time.time() - waited))
        except (EOFError, OSError):
            # The launcher is dead or out of reach, and may already have replaced this rank.
            os.kill(os.getpid(), signal.SIGKILL)


_link: Link | None = None

reports: list[dict[str, Any]] = []
"""The report of each Context closed with no launcher to hear it, for --json under mpirun."""


def establish(channel: Channel, rank: int) -> Link:
    """Make `channel` this process's link. The launcher's start-up code calls this on each rank."""
    global _link

    def disown() -> None:
        # A forked child must neither write into the link nor keep it open after the rank's death.
        global _link
        _link = None
        channel.close()

    _link = Link(channel, rank)
    os.register_at_fork(after_in_child=disown)
    return _link


def connect(comm: Communicator) -> Link | None:
    """The link of the rank that `comm` belongs to, or None if no launcher started it."""
    if _link is not None and _link.comm is None:
        _link.comm = comm
    return _link if _link is not None and _link.comm is comm else None
