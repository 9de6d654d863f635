"""Between two launches: clears the hosts, and finds out which of them are still there."""

from collections.abc import Callable, Mapping

from ...comm import events
from .agents import Agents
from .probe import Prober

_QUIET_SECONDS = 5.0  # without a heartbeat, after which an agent's host counts as gone
_LEAST_PATIENCE = 15.0

Wait = Callable[[Callable[[], bool], float], None]


class Liveness:
    """A host whose agent is connected answers in milliseconds. Any other has to be probed."""

    def __init__(self, agents: Agents, prober: Prober, wait: Wait, now: Callable[[], float]):
        self._agents, self._prober, self._wait, self._now = agents, prober, wait, now

    def check(
        self,
        attempt: int,
        erase: Mapping[str, list[str]],
        tolerate: int,
        start_up: float,
        patience: float,
    ) -> list[str]:
        """Clear the hosts that `erase` names, with the labels to erase on each. Gives the missing.

        The job does not wait for hosts whose connections have closed, if it can do without their
        files. Should one answer after all, it can be taken back.
        """
        agents, names = self._agents, list(erase)
        asked: set[object] = set()  # once each: a second order would clear the next launch away
        doomed = [name for name in names if erase[name]]
        probed: set[str] = set()
        agents.sent_for.difference_update(names)

        def missing() -> list[str]:
            absent = [name for name in names if agents.named(name).cleared < attempt]
            for name in absent:
                host, own_name = agents.named(name), agents.own_name(name)
                if host.channel is not None and host.channel not in asked:
                    asked.add(host.channel)
                    labels = [e for n in doomed if agents.own_name(n) == own_name for e in erase[n]]
                    host.channel.send(events.Clear(attempt, labels))
                elif host.channel is None and name not in probed and own_name != agents.local_host:
                    probed.add(name)
                    self._prober.send_for([name])
            return absent

        def settled(few: int) -> bool:
            """Whether no more than `few` hosts, besides those known to be gone, may yet answer."""
            absent = [name for name in missing() if not self._gone(name)]
            if any(self._is_there(name) for name in absent):
                return False
            if len(absent) <= min(tolerate, len(names) - 1) and all(map(self._closed, absent)):
                return True
            return len(absent) <= few

        patience = max(patience, _LEAST_PATIENCE)
        usual = min(patience, max(_QUIET_SECONDS, 2 * start_up))
        self._wait(lambda: settled(0), usual)
        # A dead host says nothing at all, so waiting for it would always take full patience.
        few = max(1, len(names) // 8)
        self._wait(lambda: settled(few) or all(map(self._closed, missing())), patience - usual)
        return [name for name in missing() if not self._is_there(name)]

    def _is_there(self, name: str) -> bool:
        host = self._agents.named(name)
        local = self._agents.own_name(name) == self._agents.local_host
        return local or (host.channel is not None and not self._gone(name))

    def _gone(self, name: str) -> bool:
        host = self._agents.named(name)
        if self._agents.own_name(name) == self._agents.local_host:
            return False
        if host.channel is not None:
            return self._now() - host.heard > _QUIET_SECONDS
        return name not in self._agents.sent_for

    def _closed(self, name: str) -> bool:
        """Whether the host had an agent that would have outlived the ranks."""
        host = self._agents.named(name)
        return host.hung_up and (host.by_name or not self._prober.in_allocation(name))
