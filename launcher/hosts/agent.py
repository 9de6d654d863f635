"""One small process on each host that watches the ranks from outside, and cleans up after them.

A rank cannot vouch for itself: one that holds the GIL in a long C call is as silent as one that is
stopped. The kernel knows the difference, so the agent asks it. The agent also outlives a killed
launcher, and on a host that is cut off it ends the ranks, which may have been replaced by then.
"""

import contextlib
import signal
import socket
import time

import psutil

from ...comm import events
from ...comm.link import BEAT_SECONDS, Channel
from ..control.contact import Contact, rank_of
from .cleanup import daemon_of, end_processes, job_processes, remove


class Agent:
    """Obeys the launcher until it hangs up."""

    def __init__(self, contact: Contact) -> None:
        self._contact = contact
        self._ranks: dict[tuple[int, int], psutil.Process] = {}  # by attempt and rank
        self._stopped_for: dict[tuple[int, int], float] = {}
        self._daemons: set[psutil.Process] = set()
        self._temporaries: set[str] = set()

    def serve(self, channel: Channel) -> None:
        channel.send(events.AgentHello(socket.gethostname()))
        looked = time.monotonic()
        while True:
            match channel.receive(BEAT_SECONDS):
                case events.Watch(attempt, rank, pid):
                    with contextlib.suppress(psutil.Error):
                        self._ranks[attempt, rank] = process = psutil.Process(pid)
                        self._daemons.update(daemon_of(process))
                case events.Temporary(path):
                    self._temporaries.add(path)
                case events.CountRanks(attempt):
                    channel.send(events.RankCount(attempt, len(self._ranks_here())))
                case events.Finish():
                    return
            if (elapsed := time.monotonic() - looked) >= BEAT_SECONDS:
                looked += elapsed
                # Time during which the whole host was suspended counts against nobody.
                self._end_frozen_ranks(channel, min(elapsed, 2 * BEAT_SECONDS))
                channel.send(events.AgentHeartbeat())

    def _ranks_here(self) -> set[int]:
        ranks = (rank_of(environment) for _, environment in job_processes(self._contact.job))
        return {rank for rank in ranks if rank is not None}

    def _end_frozen_ranks(self, channel: Channel, elapsed: float) -> None:
        for key, process in list(self._ranks.items()):
            try:
                if process.status() != psutil.STATUS_STOPPED:
                    self._stopped_for.pop(key, None)
                    continue
                # The first sighting counts for nothing: the rank may have stopped just now.
                self._stopped_for[key] = self._stopped_for.get(key, -elapsed) + elapsed
                if self._stopped_for[key] >= self._contact.patience:
                    channel.send(events.Frozen(*key))
                    process.kill()
                    del self._ranks[key]
            except psutil.Error:
                del self._ranks[key]

    def clean_up(self) -> None:
        end_processes(self._contact.job, self._daemons)
        remove([*self._temporaries, self._contact.folder])


def main() -> None:
    # SLURM signals every process of a job, and the agent's work starts when the others end.
    for number in (signal.SIGINT, signal.SIGTERM, signal.SIGHUP, signal.SIGUSR1):
        signal.signal(number, signal.SIG_IGN)
    contact = Contact.take()
    agent = Agent(contact)
    try:
        channel = contact.dial()
        agent.serve(channel)
    except (EOFError, OSError):
        agent.clean_up()
    else:
        agent.clean_up()
        channel.send(events.Finished())


if __name__ == "__main__":
    main()
