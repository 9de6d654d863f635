"""The launcher's dealings with the agents, of which every host has one."""

import socket
from dataclasses import dataclass, field, replace

from ...comm.events import AgentHello, Event, Finish, Finished, Hangup, Temporary
from ...comm.link import Channel
from ..control.contact import Contact, start_agent


@dataclass
class _Host:
    """The place of one host's agent, which may be on its way or gone."""

    channel: Channel | None = None
    expected: bool = False
    heard: float = 0.0
    finished: bool = False
    orders: list[Event] = field(default_factory=list)
    """All that the agent has been told, for one that comes late or replaces another."""


class Agents:
    """Starts the local agent; the first rank on each other host is asked to start that host's."""

    def __init__(self, contact: Contact, socket_path: str) -> None:
        self.local_host = socket.gethostname()
        self._by_host = {self.local_host: _Host(expected=True)}
        self._hosts: dict[Channel, str] = {}
        self._local = start_agent(replace(contact, addresses=[socket_path]))

    def knows(self, channel: Channel) -> bool:
        return channel in self._hosts

    def vacant(self, host: str) -> bool:
        """Whether `host` needs an agent. The caller must then have one started."""
        post = self._by_host.setdefault(host, _Host())
        vacant, post.expected = not post.expected, True
        return vacant

    def order(self, host: str, order: Event) -> None:
        """Give a host's agent a standing order, once."""
        post = self._by_host.setdefault(host, _Host())
        if order not in post.orders:
            post.orders.append(order)
            if post.channel is not None:
                post.channel.send(order)

    def ask_all(self, question: Event) -> None:
        for post in self._by_host.values():
            if post.channel is not None:
                post.channel.send(question)

    def hear(self, channel: Channel, event: Event, now: float) -> str:
        """Take note of an agent's event, and give its host."""
        if isinstance(event, AgentHello):
            self._hosts[channel] = event.host
        post = self._by_host.setdefault(self._hosts[channel], _Host())
        post.heard = now
        if isinstance(event, AgentHello):
            post.channel, post.expected = channel, True
            for order in post.orders:
                channel.send(order)
        elif isinstance(event, Finished):
            post.finished = True
        elif isinstance(event, Hangup) and post.channel is channel:
            post.channel, post.expected = None, False
        return self._hosts[channel]

    def silent(self, since: float) -> set[str]:
        """The other hosts whose agent is connected, but has said nothing after `since`."""
        return {
            host for host, post in self._remote().items() if post.channel and post.heard < since
        }

    def forget_absent(self) -> None:
        """Before a relaunch: stop expecting the agents that never came."""
        for post in self._remote().values():
            post.expected = post.channel is not None

    def temporaries(self, host: str | None = None) -> list[str]:
        """The paths to remove at the end, on one host or on any."""
        posts = self._by_host.values() if host is None else [self._by_host[host]]
        return sorted({o.path for post in posts for o in post.orders if isinstance(o, Temporary)})

    def dismiss_remote(self) -> None:
        """Have the agents of the other hosts clean up and end."""
        for post in self._remote().values():
            if post.channel is not None:
                post.channel.send(Finish())

    def unfinished(self) -> set[str]:
        """The other hosts that have not reported that they are clean."""
        return {host for host, post in self._remote().items() if not post.finished}

    def connected(self) -> set[str]:
        return {host for host, post in self._by_host.items() if post.channel is not None}

    def dismiss_local(self) -> None:
        """End this host's agent, whose work the launcher has done itself."""
        self._local.kill()
        self._local.wait()

    def _remote(self) -> dict[str, _Host]:
        return {host: post for host, post in self._by_host.items() if host != self.local_host}
