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
        self._path = path
        self._listeners = [_unix_listener(path)]
        self.addresses: list[Address] = [path]
        if hosts:
            with contextlib.suppress(OSError, ValueError):  # each rank takes two descriptors
                most = resource.getrlimit(resource.RLIMIT_NOFILE)[1]
                resource.setrlimit(resource.RLIMIT_NOFILE, (most, most))
            chosen = os.environ.get("PLANARIA_LAUNCHER_ADDRESS", "")
            self._listeners.append(_tcp_listener(chosen))
            port = self._listeners[-1].getsockname()[1]
            family = self._listeners[-1].family
            found = [chosen] if chosen else _own_addresses(hosts, family == socket.AF_INET6)
            self.addresses = [(ip, port) for ip in found]
        for listener in self._listeners:
            threading.Thread(target=self._accept, args=(listener,), daemon=True).start()

    def listen_again(self) -> None:
        """Make the socket's file anew, if it has one and that has been deleted."""
        if not self._path.startswith("\0") and not os.path.exists(self._path):
            os.makedirs(os.path.dirname(self._path), mode=0o700, exist_ok=True)
            self._listeners.append(listener := _unix_listener(self._path))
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


def _unix_listener(path: str) -> socket.socket:
    return socket.create_server(path, family=socket.AF_UNIX, backlog=4096)


def _tcp_listener(address: str) -> socket.socket:
    """On that address or name, or else on all of both families."""
    if address:
        family = socket.getaddrinfo(address, 0, type=socket.SOCK_STREAM)[0][0]
        return socket.create_server((address, 0), family=family, backlog=4096)
    both = socket.has_dualstack_ipv6()
    family = socket.AF_INET6 if both else socket.AF_INET
    return socket.create_server(("", 0), family=family, backlog=4096, dualstack_ipv6=both)


def _own_addresses(hosts: Sequence[str], ipv6: bool) -> list[str]:
    """This host's addresses, first those that lead to the last of `hosts`."""
    families = (socket.AF_INET, socket.AF_INET6) if ipv6 else (socket.AF_INET,)
    listed = [address for group in psutil.net_if_addrs().values() for address in group]
    leading = []
    with contextlib.suppress(OSError):
        name = hosts[-1].rpartition("@")[2]
        for family, kind, _, _, target in socket.getaddrinfo(name, 9, type=socket.SOCK_DGRAM):
            with contextlib.suppress(OSError), socket.socket(family, kind) as probe:
                probe.connect(target)  # picks a route, and sends nothing
                leading += [probe.getsockname()[0]] * (family in families)
    found = leading + [a.address for family in families for a in listed if a.family == family]
    # A link-local address names an interface of this host, which means nothing to another.
    usable = [ip for ip in dict.fromkeys(found) if not ip.lower().startswith("fe80:")]
    return sorted(usable, key=lambda ip: ip.startswith("127.") or ip == "::1")
