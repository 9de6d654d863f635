"""The launcher's dealings with the wardens, of which every host has one."""

import socket
from dataclasses import dataclass, field, replace
from typing import Any

from ...comm.link import Channel, Event
from ..control.contact import Contact, start_warden


@dataclass
class _Post:
    """The place of one host's warden, which may be on its way or gone."""

    channel: Channel | None = None
    expected: bool = False
    heard: float = 0.0
    swept: bool = False
    orders: list[tuple[Any, ...]] = field(default_factory=list)
    """All that the warden has been told, for one that comes late or replaces another."""


class Wardens:
    """Starts the local warden; the first rank on each other host is asked to start that host's."""

    def __init__(self, contact: Contact, socket_path: str) -> None:
        self.local_host = socket.gethostname()
        self._posts = {self.local_host: _Post(expected=True)}
        self._hosts: dict[Channel, str] = {}
        self._local = start_warden(replace(contact, addresses=[socket_path]))

    def knows(self, channel: Channel) -> bool:
        return channel in self._hosts

    def vacant(self, host: str) -> bool:
        """Whether `host` needs a warden. The caller must then have one started."""
        post = self._posts.setdefault(host, _Post())
        vacant, post.expected = not post.expected, True
        return vacant

    def order(self, host: str, *order: Any) -> None:
        """Give a host's warden a standing order, once."""
        post = self._posts.setdefault(host, _Post())
        if order not in post.orders:
            post.orders.append(order)
            if post.channel is not None:
                post.channel.send(order)

    def ask_all(self, *question: Any) -> None:
        for post in self._posts.values():
            if post.channel is not None:
                post.channel.send(question)

    def hear(self, channel: Channel, event: Event, now: float) -> str:
        """Take note of a warden's event, and give its host."""
        if event["kind"] == "warden":
            self._hosts[channel] = event["host"]
        post = self._posts.setdefault(self._hosts[channel], _Post())
        post.heard = now
        if event["kind"] == "warden":
            post.channel, post.expected = channel, True
            for order in post.orders:
                channel.send(order)
        elif event["kind"] == "swept":
            post.swept = True
        elif event["kind"] == "hangup" and post.channel is channel:
            post.channel, post.expected = None, False
        return self._hosts[channel]

    def silent(self, since: float) -> set[str]:
        """The other hosts whose warden is connected, but has said nothing after `since`."""
        return {
            host for host, post in self._remote().items() if post.channel and post.heard < since
        }

    def forget_absent(self) -> None:
        """Before a relaunch: stop expecting the wardens that never came."""
        for post in self._remote().values():
            post.expected = post.channel is not None

    def temporaries(self, host: str | None = None) -> list[str]:
        """The paths to remove at the end, on one host or on any."""
        posts = self._posts.values() if host is None else [self._posts[host]]
        return sorted({o[1] for post in posts for o in post.orders if o[0] == "temporary"})

    def dismiss_remote(self) -> None:
        """Have the wardens of the other hosts clean up and end."""
        for post in self._remote().values():
            if post.channel is not None:
                post.channel.send("finish")

    def unswept(self) -> set[str]:
        """The other hosts that have not reported that they are clean."""
        return {host for host, post in self._remote().items() if not post.swept}

    def connected(self) -> set[str]:
        return {host for host, post in self._posts.items() if post.channel is not None}

    def dismiss_local(self) -> None:
        """End this host's warden, whose work the launcher has done itself."""
        self._local.kill()
        self._local.wait()

    def _remote(self) -> dict[str, _Post]:
        return {host: post for host, post in self._posts.items() if host != self.local_host}
