"""One launch of the ranks: what is known of each, and whether the launch is over.

Nothing here does input or output, or reads a clock. With ULFM, mpirun exits with 0 even when every
rank was killed, so success is only ever concluded from what the ranks themselves have said.
"""

import math
from collections.abc import Container
from dataclasses import dataclass, field
from typing import Any

from ..comm import events
from ..comm.link import BEAT_SECONDS
from .job import BAD_USAGE, JOB_ERROR, SUSPENDED, Ending

_SETTLE_SECONDS = 0.3  # for the other consequences of one cause to come in
_BRIEF_SECONDS = 0.05  # the same where they can change only how a relaunch is explained
_ERROR_SECONDS = 1.0  # for the other ranks to end on the same error, and flush
_MPIRUN_SECONDS = 3.0  # for mpirun to exit once it has no ranks
_FRESH_SECONDS = 4 * BEAT_SECONDS
_WEDGE_SECONDS = 10.0
_UNNOTICED_SECONDS = 2.0
_START_SECONDS = 30.0


@dataclass
class Rank:
    """What the launcher has heard from one rank."""

    host: str | None = None
    ready: bool = False
    exchanges: int = 0
    heard: float = 0.0
    waited: float = 0.0
    contexts: int = 0
    reports: list[dict[str, Any]] = field(default_factory=list)
    failures: list[dict[str, Any]] = field(default_factory=list)
    ending: Ending | None = None
    ended: float = 0.0
    died: float | None = None
    cause: str | None = None
    """Why it died, if known: ``injected``, ``frozen`` or ``cut off``."""
    report: events.RankDied | None = None
    noticed: bool = False
    """Whether MPI has told another rank of its death."""

    @property
    def exit_status(self) -> int:
        """Positive if it is known to have left by ``exit``, with an error."""
        return max(0, self.report.status or 0) if self.report else 0


@dataclass(frozen=True)
class Breakdown:
    """The launch cannot go on in place."""

    reason: str
    dead: tuple[int, ...] = ()
    """The ranks whose death was the cause, not a consequence."""
    otherwise: Ending | None = None
    """If set, a relaunch makes sense only from a checkpoint, and without one this is the end."""
    lost: tuple[str, ...] = ()
    """The hosts or labels that ``--kill-host`` has taken."""
    grows: bool = False
    """Whether the only reason is that a host can be taken back."""


class Attempt:
    """Is told of events, and gives a verdict."""

    def __init__(self, number: int, size: int, stall: float, now: float, simulate: bool) -> None:
        self.number = number
        self.ranks = [Rank() for _ in range(size)]
        self.recoveries: dict[int, dict[str, Any]] = {}
        """The failures recovered in place, by rank, in the form of --json."""
        self.crash: str | None = None
        """The signal from which a rank has crashed, as opposed to being killed."""
        self.daemonless: str | None = None
        """The host on which mpirun has lost its daemon."""
        self.agentless: set[str] = set()
        """The hosts whose agent has hung up during this launch."""
        self.mpirun_status: int | None = None
        self.last_hello = now
        self.began = self.last_start = now
        self._stall, self._simulate = stall, simulate
        self._in_place = True
        self._has_store = False
        self._mpirun_ended = 0.0

    @property
    def starting(self) -> bool:
        return not all(rank.ready for rank in self.ranks)

    @property
    def greeted(self) -> bool:
        """Whether any rank has reached the launcher."""
        return any(rank.host for rank in self.ranks)

    @property
    def dead(self) -> list[int]:
        """The ranks that died before they had finished, earliest first."""
        deaths = ((rank.died, number) for number, rank in enumerate(self.ranks))
        return [number for _, number in sorted(pair for pair in deaths if pair[0] is not None)]

    @property
    def running(self) -> list[Rank]:
        return [rank for rank in self.ranks if rank.ending is None and rank.died is None]

    def spokesman(self) -> Rank:
        """The rank whose account stands for the job: the lowest of those that got furthest."""
        return max(self.ranks, key=lambda rank: (rank.ending is not None, rank.exchanges))

    def failure(self, number: int, way: str | None) -> dict[str, Any]:
        """A death that no rank has accounted for, in the form of --json."""
        rank = self.ranks[number]
        # Only a kill announces its exchange. Otherwise this is the last one that was heard of.
        known = [rank] if rank.cause == "injected" else self.ranks
        return {"rank": number, "exchange": max(r.exchanges for r in known), "recovered_by": way}

    def hear(self, number: int, event: events.Event, now: float) -> None:
        """Take note of a rank's event."""
        rank = self.ranks[number]
        running = rank.ending is None and rank.died is None
        match event:
            case events.Hello():
                rank.host, self.last_start, self.last_hello = event.host, now, now
            case events.Ready():
                rank.ready, self.last_start, self._in_place = True, now, event.in_place
            case events.Heartbeat():
                rank.heard, rank.waited, rank.exchanges = now, event.waited, event.exchanges
            case events.Start():
                rank.contexts += 1
            case events.Submitted():
                self._has_store = True
            case events.Closed():
                rank.reports.append(event.report)
            case events.Recovered():
                for dead in event.dead:
                    entry = {"exchange": event.exchange, "recovered_by": event.by}
                    self.recoveries[dead] = {"rank": dead, **entry}
            case events.Survived():
                for dead in event.dead:
                    self.ranks[dead].noticed = True
            case events.RankDied():
                rank.report = rank.report or event
            case events.Exit() if rank.died is None:
                rank.ending, rank.ended = event.ending, now
                rank.exchanges, rank.failures = event.exchanges, event.failures
            case events.Killed() if running:
                rank.died, rank.cause, rank.exchanges = now, "injected", event.exchange
            case events.Frozen() if rank.ending is None:
                rank.died, rank.cause = rank.died or now, "frozen"  # its hangup may have come first
            case events.Hangup() if running:
                rank.died, rank.cause = now, "cut off" if event.cut else None

    def strike(self, number: int, now: float) -> None:
        """Note a death on request that the rank had no time to announce."""
        rank = self.ranks[number]
        if rank.cause != "injected":
            announced = [other.exchanges for other in self.ranks if other.cause == "injected"]
            rank.died, rank.cause = rank.died or now, "injected"
            rank.exchanges = max(announced, default=rank.exchanges)

    def vanished(self) -> list[str]:
        """The hosts whose ranks and agent have all gone."""
        hosts = {rank.host for rank in self.ranks if rank.died is not None}
        busy = {rank.host for rank in self.ranks if rank.died is None}
        return sorted(self.agentless & hosts - busy) if self.agentless else []

    def lose_hosts(self, hosts: Container[str]) -> tuple[int, ...]:
        """The ranks of these hosts. What was recovered since they died no longer counts.

        The others may recover from a host's death in the moment before mpirun ends them too.
        """
        lost = tuple(n for n, rank in enumerate(self.ranks) if rank.host and rank.host in hosts)
        moment = max((self.ranks[n].died or math.inf for n in lost), default=math.inf)
        for number in self.dead:
            if (self.ranks[number].died or 0) >= moment - _SETTLE_SECONDS:
                self.recoveries.pop(number, None)
        return lost

    def mpirun_ended(self, status: int, now: float) -> None:
        self.mpirun_status, self._mpirun_ended = status, now

    def verdict(self, now: float) -> Ending | Breakdown | None:
        """How the launch has ended, or None while it may still go on."""
        dead = self.dead
        lost = [n for n in dead if not (self._simulate and self.ranks[n].cause == "injected")]
        ended = [rank for rank in self.ranks if rank.ending is not None]
        if failed := [rank for rank in ended if rank.ending and rank.ending.status]:
            return self._after_error(failed, lost, now)
        # A rank that left early does not stand for a job whose other ranks went further and died.
        done = bool(ended) and self.spokesman().exchanges >= max(r.exchanges for r in self.ranks)
        if done and not self.running:
            return self.spokesman().ending
        if len(dead) == len(self.ranks) and all(r.cause == "injected" for r in self.ranks):
            return self._all_dead()
        if (gone := self.vanished()) and not done:
            return Breakdown(f"lost touch with {', '.join(gone)}", self.lose_hosts(gone))
        if self.daemonless and not done:
            short = self.daemonless.partition(".")[0]
            hosts = {r.host for r in self.ranks if r.host and r.host.partition(".")[0] == short}
            return Breakdown(f"mpirun lost its daemon on {self.daemonless}", self.lose_hosts(hosts))
        first_loss = self.ranks[lost[0]].died if lost else None
        if first_loss is not None and now - first_loss >= _BRIEF_SECONDS:
            if cut := tuple(n for n in lost if self.ranks[n].cause == "cut off"):
                return Breakdown(f"host {self.ranks[cut[0]].host} is cut off", cut)
            if early := [n for n in lost if not self.ranks[n].ready]:
                return Breakdown(f"rank {early[0]} died during start-up", (early[0],))
            if not self._in_place and not done:
                return self._not_survivable(lost)
            # Open MPI takes such an exit for a normal end, and tells the other ranks nothing.
            left = [n for n in lost if self.ranks[n].exit_status and not self.ranks[n].noticed]
            if left and not done:
                return Breakdown(self.describe(left[:1]), self._unrecovered())
        if not self.running or self.mpirun_status is not None:
            return self._without_mpirun(lost, now)
        return self._stalled(bool(lost), ended, now)

    def _after_error(
        self, failed: list[Rank], lost: list[int], now: float
    ) -> Ending | Breakdown | None:
        endings = [rank.ending for rank in failed if rank.ending]
        # A rank that leaves the common path makes the others report a mismatch.
        ending = min(endings, key=lambda ending: ending.error == "PlanMismatch")
        # A program on COMM_WORLD cannot go on in place, and one with a named store need not.
        caused = {"MPI.Exception", *(("RankFailure", "DataLoss") if self._has_store else ())}
        if lost and self._in_place and self._unrecovered() and ending.error in caused:
            return Breakdown(self.describe(self._unrecovered()), self._unrecovered())
        patience = self._stall if ending.status == SUSPENDED else _ERROR_SECONDS
        if self.running and now - min(rank.ended for rank in failed) < patience:
            return None
        if lost and not all(rank.ready for rank in failed):
            return Breakdown(f"rank {lost[0]} died during start-up", (lost[0],))
        if lost and not self._in_place and ending.status != SUSPENDED:
            return self._not_survivable(lost)
        unrecovered = self._unrecovered()
        if ending.error == "CommunicationError":
            return Breakdown("MPI lost a message", unrecovered)
        if ending.error == "Unrecoverable":
            return Breakdown("failures destroyed data for good", unrecovered, otherwise=ending)
        return ending

    def _unrecovered(self) -> tuple[int, ...]:
        return tuple(n for n in self.dead if n not in self.recoveries)

    def _all_dead(self) -> Breakdown:
        who = "the only rank" if len(self.ranks) == 1 else f"all {len(self.ranks)} ranks"
        return Breakdown(f"{who} died", self._unrecovered())

    def _not_survivable(self, lost: list[int]) -> Breakdown:
        # mpirun kills the rest after the first death, so only that one and the explained count.
        def explained(rank: Rank) -> bool:
            return bool(rank.cause or (rank.report and rank.report.activity and rank.report.trace))

        culprits = tuple(n for n in lost if explained(self.ranks[n])) or (lost[0],)
        why = "under --simulate" if self._simulate else "without ULFM"
        return Breakdown(f"{self.describe(culprits)}, which cannot be survived {why}", culprits)

    def _without_mpirun(self, lost: list[int], now: float) -> Ending | Breakdown | None:
        status = self.mpirun_status
        if status is None:
            last = max(rank.died or rank.ended for rank in self.ranks)
            return self._all_dead() if now - last > _MPIRUN_SECONDS else None
        if now - self._mpirun_ended < (_SETTLE_SECONDS if self.running else _BRIEF_SECONDS):
            return None
        if status < 0:
            return Breakdown(f"mpirun was killed by signal {-status}")
        if not self.greeted and status not in (0, 9, 128 + 9):
            refusal = Ending.plain(BAD_USAGE, "mpirun could not start the ranks", "StartError")
            return Breakdown("mpirun could not start the ranks", otherwise=refusal)
        if self.starting:
            return Breakdown("a rank died during start-up")
        if lost and not self._in_place:
            return self._not_survivable(lost)
        unrecovered = tuple(n for n in lost if n not in self.recoveries)
        if self.crash:
            return Breakdown(f"a rank crashed ({self.crash})", unrecovered)
        if self.running and unrecovered:
            return Breakdown(f"{self.describe(unrecovered)}, and mpirun gave up", unrecovered)
        explained = any(self.ranks[n].exit_status for n in lost)
        return Breakdown("mpirun gave up") if status and not explained else self._all_dead()

    def _stalled(self, wounded: bool, ended: list[Rank], now: float) -> Ending | Breakdown | None:
        if self.starting:
            limit = max(self._stall, _START_SECONDS)
            stuck = now - self.last_start > limit
            return Breakdown(f"start-up made no progress for {limit:g} s") if stuck else None
        # After a kill the likely cause is a queue that the dead rank left half written.
        limit = max(
            min(self._stall, _WEDGE_SECONDS) if wounded else self._stall, 2 * _FRESH_SECONDS
        )
        silent = [n for n in self._unrecovered() if not self.ranks[n].noticed]
        silent = [n for n in silent if (r := self.ranks[n].report) and r.status is None]
        if silent := [n for n in silent if not self.ranks[n].cause]:
            limit = _UNNOTICED_SECONDS  # it may have left by `exit`, of which MPI says nothing
        # A rank that holds the GIL sends no beats, and an old one says nothing about now.
        if not all(r.waited >= limit and now - r.heard < _FRESH_SECONDS for r in self.running):
            return None
        # They may have waited for a busy or frozen rank, and be about to learn that it has gone.
        if now - max(rank.died or rank.ended for rank in self.ranks) < limit:
            return None
        if ended and not wounded:
            number = next(n for n, rank in enumerate(self.ranks) if rank is ended[0])
            cause = f"rank {number} ended while the others still needed it"
            return Ending.plain(JOB_ERROR, f"{cause}. All ranks must run the same operations.")
        if silent:
            return Breakdown(f"{self.describe(silent)} unnoticed by MPI", self._unrecovered())
        return Breakdown(f"all ranks have waited in MPI for {limit:g} s", self._unrecovered())

    def describe(self, dead: tuple[int, ...] | list[int]) -> str:
        """Such as ``ranks 1 and 2 died``."""
        *others, last = sorted(dead)
        names = f"ranks {', '.join(map(str, others))} and {last}" if others else f"rank {last}"
        if all(self.ranks[number].cause == "frozen" for number in dead):
            return f"{names} froze and had to be killed"
        if not others and (report := self.ranks[last].report):
            if report.memory:
                return f"{names} ran out of memory"
            if status := self.ranks[last].exit_status:
                return f"{names} died by exit({status})"
        return f"{names} died"
