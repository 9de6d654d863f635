"""The launcher's dealings with the agents, of which every host has one."""

import socket
import subprocess
from dataclasses import dataclass, field, replace

from ...comm import events
from ...comm.events import Event
from ...comm.link import Channel
from ..control.contact import Contact, start_agent
from .allocation import is_local


@dataclass
class Host:
    """What is known of one host's agent, which may be on its way or gone."""

    channel: Channel | None = None
    expected: bool = False
    by_name: bool = False
    """Whether the launcher has started it, as opposed to a rank."""
    heard: float = 0.0
    hung_up: bool = False
    cleared: int = 0
    """The last launch of which nothing is left there."""
    room: bool = True
    finished: bool = False
    orders: list[Event] = field(default_factory=list)
    """The standing orders, for an agent that comes late or replaces another."""


class Agents:
    """Starts the local agent. Unless it has been sent for, a rank starts that of another host.

    Hosts go by the names that they give themselves, which need not be those in the job's list.
    """

    def __init__(self, contact: Contact, socket_path: str) -> None:
        self.local_host = socket.gethostname()
        self.hosts = {self.local_host: Host(expected=True)}
        self.sent_for: set[str] = set()
        """The names in the job's list whose agents are on their way."""
        self._own_names: dict[str, str] = {}
        self._connections: dict[Channel, str] = {}
        self._finishing = False
        self._contact = replace(contact, addresses=[socket_path])
        self._local: subprocess.Popen[bytes] = start_agent(self._contact)

    def knows(self, channel: Channel) -> bool:
        return channel in self._connections

    def identify(self, name: str, host: str) -> None:
        """Note what the host with this name in the job's list calls itself."""
        self._own_names.setdefault(name, host)

    def own_name(self, name: str) -> str | None:
        return self.local_host if not name or is_local(name) else self._own_names.get(name)

    def named(self, name: str) -> Host:
        """What is known of the host with this name in the job's list."""
        return self.hosts.get(self.own_name(name) or "") or Host()

    def vacant(self, host: str, name: str) -> bool:
        """Whether `host` needs an agent. The caller must then have one started."""
        known = self.hosts.setdefault(host, Host())
        vacant, known.expected = not known.expected and name not in self.sent_for, True
        return vacant

    def order(self, host: str, order: Event) -> None:
        """Give a host's agent a standing order, once."""
        known = self.hosts.setdefault(host, Host())
        if order not in known.orders:
            known.orders.append(order)
            if known.channel is not None:
                known.channel.send(order)

    def stop_watching(self, host: str, rank: int) -> None:
        """An agent that comes later must not be given a process id that may have been reused."""
        known = self.hosts.get(host) or Host()
        known.orders = [
            o for o in known.orders if not (isinstance(o, events.Watch) and o.rank == rank)
        ]

    def keep_until_the_end(self, path: str) -> None:
        """Have a path on this host removed even if the launcher is killed."""
        self.order(self.local_host, events.Temporary(path))

    def ask(self, host: str, question: Event) -> bool:
        """Gives whether there is an agent to answer."""
        known = self.hosts.get(host) or Host()
        if known.channel is not None:
            known.channel.send(question)
        return known.channel is not None

    def ask_all(self, question: Event) -> None:
        for host in self.hosts:
            self.ask(host, question)

    def hear(self, channel: Channel, event: Event, now: float) -> str | None:
        """Take note of an agent's event, and give its host unless the agent is one too many."""
        if isinstance(event, events.AgentHello) and not self._admit(channel, event):
            return None
        host = self._connections[channel]
        known = self.hosts[host]
        match event:
            case events.Cleared(attempt, room):
                known.cleared, known.room = attempt, room
            case events.Finished():
                known.finished = True
            case events.Hangup():
                del self._connections[channel]
                known.channel, known.expected, known.hung_up = None, False, True
                if host == self.local_host and not self._finishing:
                    self._local.kill()
                    self._local.wait()
                    self._local, known.expected = start_agent(self._contact), True
                return host
        known.heard = now
        return host

    def _admit(self, channel: Channel, hello: events.AgentHello) -> bool:
        known = self.hosts.setdefault(hello.host, Host())
        if hello.name:
            self.sent_for.discard(hello.name)
            self._own_names[hello.name] = hello.host
        if known.channel is not None or (hello.name and hello.host == self.local_host):
            channel.send(events.Leave())
            return False
        self._connections[channel] = hello.host
        known.channel, known.expected, known.hung_up = channel, True, False
        known.by_name = bool(hello.name)
        for order in known.orders:
            channel.send(order)
        if self._finishing and hello.host != self.local_host:
            channel.send(events.Finish())
        return True

    def give_up_on(self, name: str) -> None:
        """Hang up on a silent agent. Should it learn of that, it clears its host."""
        known = self.named(name)
        if known.channel is not None:
            known.channel.hang_up()
            del self._connections[known.channel]
            known.channel, known.expected = None, False

    def silent(self, since: float) -> set[str]:
        """The other hosts whose agent is connected, but has said nothing after `since`."""
        remote = self.remote().items()
        return {host for host, known in remote if known.channel and known.heard < since}

    def end_launch(self) -> None:
        """Forget the orders that concerned the last launch, and the agents that never came."""
        for host, known in self.hosts.items():
            known.orders = [o for o in known.orders if isinstance(o, events.Temporary)]
            known.expected = known.channel is not None or host == self.local_host

    def temporaries(self, host: str | None = None) -> list[str]:
        """The paths to remove at the end, on one host or on any."""
        known = self.hosts.values() if host is None else [self.hosts[host]]
        return sorted({o.path for k in known for o in k.orders if isinstance(o, events.Temporary)})

    def dismiss_remote(self) -> None:
        """Have the agents of the other hosts clean up and end, and any that come later too."""
        self._finishing = True
        for host in self.remote():
            self.ask(host, events.Finish())

    def dismiss_local(self) -> None:
        """End this host's agent, whose work the launcher has done itself."""
        self._finishing = True
        self._local.kill()
        self._local.wait()

    def remote(self) -> dict[str, Host]:
        return {host: known for host, known in self.hosts.items() if host != self.local_host}
