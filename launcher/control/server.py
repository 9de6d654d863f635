"""The launcher's end of the links: all that ranks and agents say arrives in one queue."""

import contextlib
import os
import queue
import resource
import socket
import threading
import time
from collections.abc import Sequence
from multiprocessing import AuthenticationError

import psutil

from ...comm.events import Event, Hangup
from ...comm.link import Address, Channel

Delivery = tuple[Channel | None, Event]
_BACKLOG = 10_000


class ControlServer:
    """Listens on a Unix socket and, only if there are other hosts, on TCP.

    Each connection has a thread, so that a peer that stops in mid-message holds up nobody else.
    Its last event is a `Hangup`.
    """

    def __init__(self, path: str, key: str, patience: float, hosts: Sequence[str]) -> None:
        self._key, self._patience = key.encode(), patience
        self._inbox: queue.SimpleQueue[Delivery] = queue.SimpleQueue()
        self._channels: set[Channel] = set()
        self._closed = False
        self._listeners = [socket.create_server(path, family=socket.AF_UNIX, backlog=4096)]
        self.addresses: list[Address] = [path]
        if hosts:
            with contextlib.suppress(OSError, ValueError):  # each rank takes two descriptors
                most = resource.getrlimit(resource.RLIMIT_NOFILE)[1]
                resource.setrlimit(resource.RLIMIT_NOFILE, (most, most))
            chosen = os.environ.get("PLANARIA_LAUNCHER_ADDRESS", "")
            self._listeners.append(socket.create_server((chosen, 0), backlog=4096))
            port = self._listeners[-1].getsockname()[1]
            self.addresses = [(ip, port) for ip in ([chosen] if chosen else _own_addresses(hosts))]
        for listener in self._listeners:
            threading.Thread(target=self._accept, args=(listener,), daemon=True).start()

    def post(self, event: Event) -> None:
        """Queue an event of the launcher's own. Safe in a signal handler."""
        self._inbox.put((None, event))

    def collect(self, timeout: float) -> list[Delivery]:
        """What has arrived, after waiting up to `timeout` for the first of it."""
        try:
            first = self._inbox.get(timeout=timeout)
        except queue.Empty:
            return []
        return [first, *(self._inbox.get() for _ in range(self._inbox.qsize()))]

    def close(self) -> None:
        self._closed = True
        for listener in self._listeners:
            with contextlib.suppress(OSError):
                listener.shutdown(socket.SHUT_RDWR)
            listener.close()
        for channel in list(self._channels):
            channel.hang_up()

    def _accept(self, listener: socket.socket) -> None:
        while not self._closed:
            try:
                connected, _ = listener.accept()
            except OSError:
                time.sleep(0.05)
            else:
                threading.Thread(target=self._listen, args=(connected,), daemon=True).start()

    def _listen(self, connected: socket.socket) -> None:
        try:
            channel = Channel(connected, self._key, self._patience, serving=True)
        except (OSError, EOFError, AuthenticationError, AssertionError):
            return
        self._channels.add(channel)
        try:
            while not self._closed and (event := channel.receive()):
                self._inbox.put((channel, event))
                while self._inbox.qsize() > _BACKLOG and not self._closed:
                    time.sleep(0.05)  # standard output is blocked; let that reach the ranks
        except (EOFError, OSError) as problem:
            cut = getattr(problem, "errno", None) and not isinstance(problem, ConnectionError)
            self._inbox.put((channel, Hangup(bool(cut))))
        finally:
            self._channels.discard(channel)
            channel.close()


def _own_addresses(hosts: Sequence[str]) -> list[str]:
    """This host's IPv4 addresses, first the one that leads to the last of `hosts`."""
    found = [
        address.address
        for addresses in psutil.net_if_addrs().values()
        for address in addresses
        if address.family == socket.AF_INET
    ]
    with contextlib.suppress(OSError), socket.socket(type=socket.SOCK_DGRAM) as probe:
        probe.connect((hosts[-1].rpartition("@")[2], 9))  # picks a route, and sends nothing
        found.insert(0, probe.getsockname()[0])
    return sorted(dict.fromkeys(found), key=lambda ip: ip.startswith("127."))
