"""One small process on each host that watches the ranks from outside, and cleans up after them.

A rank cannot vouch for itself: one that holds the GIL in a long C call is as silent as one that is
stopped. The kernel knows the difference, so the agent asks it. The agent also outlives a killed
launcher, and on a host that is cut off it ends the ranks, which may have been replaced by then.

As a program it takes the host's name in the job's list, and ``--detach`` to outlive its starter.
"""

import contextlib
import os
import signal
import socket
import sys
import threading
import time

import psutil

from ...comm import events, platform
from ...comm.domains import site_name
from ...comm.libraries import is_segment
from ...comm.link import BEAT_SECONDS, Channel
from ..control.contact import SLURM_NAME, Contact, start_agent
from .cleanup import count_ranks, daemon_of, end_processes, is_alive
from .folders import all_folders, claimed, has_room_for_mpi, remove, remove_abandoned
from .postmortem import Watched


class Agent:
    """Obeys the launcher until it hangs up."""

    def __init__(self, contact: Contact) -> None:
        self._contact = contact
        self._ranks: dict[tuple[int, int], Watched] = {}  # by attempt and rank
        self._daemons: set[psutil.Process] = set()
        self._temporaries: set[str] = set()

    def serve(self, channel: Channel, name: str = "") -> bool:
        """Gives whether the job is over, as opposed to this agent being one too many."""
        channel.send(events.AgentHello(socket.gethostname(), name))
        threading.Thread(target=_beat, args=(channel,), daemon=True).start()
        looked = time.monotonic()
        while True:
            match order := channel.receive(BEAT_SECONDS):
                case events.Watch(attempt, rank):
                    with contextlib.suppress(psutil.Error):
                        self._ranks[attempt, rank] = watched = Watched(self._contact, order)
                        self._daemons.update(daemon_of(watched.process))
                case events.Temporary(path):
                    self._temporaries.add(path)
                case events.CountRanks(attempt):
                    channel.send(events.RankCount(attempt, count_ranks(self._contact.job)))
                case events.Inspect(attempt, rank):
                    dead = self._ranks.pop((attempt, rank), None)
                    channel.send(dead.examine() if dead else events.RankDied(attempt, rank))
                case events.Clear(attempt, erase):
                    working = [at[:2] for r in self._ranks.values() if (at := r.position())]
                    self._clear(erase)
                    room = has_room_for_mpi(self._contact)
                    channel.send(events.Cleared(attempt, room, working))
                case events.Finish() | events.Leave():
                    return isinstance(order, events.Finish)
            if (elapsed := time.monotonic() - looked) >= BEAT_SECONDS:
                looked += elapsed
                # Time during which the whole host was suspended counts against nobody.
                self._look(channel, min(elapsed, 2 * BEAT_SECONDS))

    def _look(self, channel: Channel, elapsed: float) -> None:
        memory_kills = platform.memory_kills()
        for key, rank in list(self._ranks.items()):
            if not is_alive(rank.process):
                # A child may be holding its link open.
                channel.send(self._ranks.pop(key).examine())
                continue
            with contextlib.suppress(psutil.Error):
                if rank.process.status() != psutil.STATUS_STOPPED:
                    rank.stopped_for = None
                    rank.seen_alive(memory_kills)
                    continue
                # The first sighting counts for nothing: the rank may have stopped just now.
                rank.stopped_for = 0 if rank.stopped_for is None else rank.stopped_for + elapsed
                if rank.stopped_for >= self._contact.patience:
                    channel.send(events.Frozen(*key))
                    rank.process.kill()

    def _clear(self, erase: list[str]) -> None:
        for rank in self._ranks.values():
            # One that is still starting has not yet told of its shared memory.
            self._temporaries.update(filter(is_segment, platform.mapped_files(rank.process.pid)))
            rank.end()
        end_processes(
            self._contact.job, [*self._daemons, *(r.process for r in self._ranks.values())]
        )
        self._ranks, self._daemons = {}, set()
        # A rank's temporary folder need not be the agent's.
        disk = self._contact.disk
        disks = {p for p in self._temporaries if os.path.basename(p) == os.path.basename(disk)}
        roots = {self._contact.store, disk, *disks}
        remove(os.path.join(root, site_name(label)) for root in roots for label in erase)
        remove([*self._contact.mpi_folders, *filter(is_segment, self._temporaries)])

    def clean_up(self) -> None:
        self._clear([])
        remove([*self._temporaries, *all_folders(self._contact)])


def _beat(channel: Channel) -> None:
    while True:
        time.sleep(BEAT_SECONDS)
        channel.send(events.AgentHeartbeat())


def main() -> None:
    # SLURM signals every process of a job, and the agent's work starts when the others end.
    for number in (signal.SIGINT, signal.SIGTERM, signal.SIGHUP, signal.SIGUSR1):
        signal.signal(number, signal.SIG_IGN)
    contact, name = Contact.take(), sys.argv[1]
    if "--detach" in sys.argv[2:]:
        start_agent(contact, name)
        return
    name = os.environ["SLURMD_NODENAME"] if name == SLURM_NAME else name
    agent = Agent(contact)
    try:
        channel = contact.dial()
        remove_abandoned(os.path.dirname(contact.folder))
        with claimed(contact):
            over = agent.serve(channel, name)
    except (EOFError, OSError):
        agent.clean_up()
    else:
        if over:
            agent.clean_up()
            channel.send(events.Finished())


if __name__ == "__main__":
    main()
