"""Decides whether a job goes on in place, is launched again, and where, or has to end."""

import os
import signal
import time
from collections.abc import Callable
from dataclasses import replace
from typing import Any

from ..comm import events
from .attempt import Breakdown
from .crashes import Crashes
from .hosts.liveness import Liveness
from .job import BAD_USAGE, BEYOND_RECOVERY, DEFAULT_MAX_RESTARTS, SUSPENDED, Ending
from .launch import Launcher, Parts
from .mpi.noise import no_pml_in


class Relauncher:
    """Launches the ranks until the job has an ending."""

    def __init__(self, parts: Parts, launcher: Launcher, settings: dict[str, str]) -> None:
        self.restarts = 0
        self.failures: list[tuple[int, dict[str, Any]]] = []
        """Those of the launches that broke down, each with its launch's number."""
        self.lost: set[str] = set()
        """The hosts that did not answer, by their names in the job's list."""
        self._parts, self._launcher, self._settings = parts, launcher, settings
        self._placement, self._options = parts.placement, parts.options
        self._crashes = Crashes(launcher.outages.has_finished)
        self._in_vain = 0  # relaunches since the job last got further
        self._cramped_starts = 0  # that have failed in a row
        self._ran = False
        self._reported: set[tuple[int, str]] = set()
        self._liveness = Liveness(parts.agents, parts.prober, self._wait, lambda: launcher.now)

    def run(self) -> Ending:
        launcher = self._launcher
        while True:
            try:
                verdict = launcher.launch(self._settings, self._objection)
                if isinstance(verdict, Breakdown):
                    self._log_lost([*verdict.lost, *launcher.attempt.vanished()])
            finally:
                launcher.clear()
            if not isinstance(verdict, Breakdown):
                return verdict or _interrupted(launcher.signal or signal.SIGPIPE)
            if launcher.stopping:
                cause = f"{verdict.reason} before the checkpoint was written"
                return Ending.plain(SUSPENDED, f"{cause}; --resume goes on from the one before")
            if ending := self._prepare(verdict):
                return ending

    def _wait(self, condition: Callable[[], bool], seconds: float) -> None:
        self._launcher.wait(lambda: bool(self._launcher.signal) or condition(), seconds)

    def _log_lost(self, hosts: list[str]) -> None:
        for host in hosts:
            if (key := (self._launcher.attempt.number, host)) not in self._reported:
                self._reported.add(key)
                self._parts.log.write(events.HostLost(host))
        self._parts.log.flush()

    @property
    def _allowance(self) -> tuple[int, int]:
        """How many relaunches count, and how many may."""
        if self._options.max_restarts is not None:
            return self.restarts, self._options.max_restarts
        return 0 if self._launcher.outages.progressed else self._in_vain, DEFAULT_MAX_RESTARTS

    @property
    def _may_relaunch(self) -> bool:
        used, most = self._allowance
        return used < most and not self._launcher.stopping

    def _objection(self, dead: list[int]) -> Ending | Breakdown | None:
        """A reason not to go on in place after the death of these ranks, or of none."""
        attempt = self._launcher.attempt
        if not dead:
            return self._take_back() or self._regrow_late()
        if ending := self._count_crashes(dead):
            return ending
        if not self._may_relaunch:
            return None
        unrecovered = tuple(n for n in attempt.dead if n not in attempt.recoveries)
        if self._needs_tightening(dead) or (self._options.regrow and unrecovered):
            return Breakdown(attempt.describe(unrecovered or dead), unrecovered)
        if self._leaves_too_few_hosts(unrecovered):
            reason = f"{attempt.describe(unrecovered)}, which leaves too few hosts for the log"
            return Breakdown(reason, unrecovered)
        return None

    @property
    def _tolerate(self) -> int:
        given = (os.environ | self._settings).get("PLANARIA_TOLERATE", "")
        return int(given) if given.isdigit() else 1

    def _leaves_too_few_hosts(self, dead: tuple[int, ...]) -> bool:
        """A host without ranks gets no copies, so the loss of another could cost all the work.

        ``--kill`` is left to test the recovery in place, whichever ranks it names.
        """
        ranks = self._launcher.attempt.ranks
        homes = [seat.label or seat.host for seat in self._launcher.seats]
        manned = {home for home, rank in zip(homes, ranks, strict=True) if rank.died is None}
        too_few = len(manned) < min(self._tolerate + 1, len(set(homes)))
        return too_few and any(ranks[number].cause != "injected" for number in dead)

    def _take_back(self) -> Breakdown | None:
        """A host that was left out may answer after all. It is a spare then."""
        agents, placement = self._parts.agents, self._placement
        back = [name for name in self.lost if agents.named(name).channel is not None]
        self.lost.difference_update(back)
        placement.spares += back
        worthwhile = self._options.regrow or not self._launcher.outages.progressed
        if back and placement.short and worthwhile and self._may_relaunch:
            return Breakdown(f"{', '.join(back)} can be reached again", grows=True)
        return None

    def _regrow_late(self) -> Breakdown | None:
        """Ranks that recovered in place, as no relaunch was allowed then, return once one is."""
        attempt = self._launcher.attempt
        if self._options.regrow and attempt.recoveries and self._may_relaunch:
            closing = any(rank.ending or rank.reports for rank in attempt.ranks)
            if not closing and len(attempt.recoveries) == len(attempt.dead):
                return Breakdown(f"{attempt.describe(attempt.dead)} earlier", grows=True)
        return None

    def _reports(self, dead: list[int]) -> list[events.RankDied]:
        ranks = (self._launcher.attempt.ranks[number] for number in dead)
        return [rank.report for rank in ranks if rank.report and rank.cause is None]

    def _count_crashes(self, dead: list[int]) -> Ending | None:
        ranks = self._launcher.attempt.ranks
        endings = [self._crashes.count(ranks[r.rank].contexts, r) for r in self._reports(dead)]
        known = self._launcher.crashed_tasks
        known += [task for task in self._crashes.tasks if task not in known]
        return next(filter(None, endings), None)

    def _needs_tightening(self, dead: list[int]) -> bool:
        return "PLANARIA_TIGHT" not in self._settings and any(r.memory for r in self._reports(dead))

    def _prepare(self, verdict: Breakdown) -> Ending | None:
        """Make all ready for the next launch, or give the reason why there is none."""
        launcher, placement = self._launcher, self._placement
        attempt, before = launcher.attempt, placement.units
        self._ran |= not attempt.starting
        verdict = self._with_simultaneous_kills(verdict)
        verdict = self._without_missing_hosts(verdict)
        if launcher.signal:
            return _interrupted(launcher.signal)
        verdict = self._without_full_hosts(verdict)
        moved = self._move_mpis_files()
        ending = self._count_crashes(list(verdict.dead)) or self._reason_to_give_up(verdict, moved)
        if ending:
            return ending
        used, most = self._allowance
        self.restarts, self._in_vain = self.restarts + 1, used + (not verdict.grows)
        launcher.outages.progressed = False
        self._record(verdict)
        self._settings["PLANARIA_RESUME"] = "1"
        how = f" on {', '.join(placement.units)}" if placement.units != before else ""
        if self._needs_tightening(list(verdict.dead)):
            self._settings["PLANARIA_TIGHT"] = "1"
            how += " with data at rest on disk"
        self._parts.log.write(events.Relaunch(verdict.reason, list(verdict.dead)))
        count = f"{used + 1} of at most {most}"
        self._parts.display.notice(f"{verdict.reason}; relaunching{how} ({count})")
        return None

    def _record(self, verdict: Breakdown) -> None:
        launcher, attempt = self._launcher, self._launcher.attempt
        dead = [number for number in verdict.dead if number not in attempt.recoveries]
        entries = [*attempt.recoveries.values(), *(attempt.failure(n, "relaunch") for n in dead)]
        self.failures += ((attempt.number, entry) for entry in entries)
        for number in dead:
            launcher.outages.death(attempt.number, number, launcher.moment_of_death(number))
        launcher.outages.relaunch(attempt.number, dead, time.monotonic())

    def _with_simultaneous_kills(self, verdict: Breakdown) -> Breakdown:
        seats, attempt = self._launcher.seats, self._launcher.attempt
        due = self._parts.kills.end_launch(seats)
        lost = tuple(sorted({*verdict.lost, *(kill.host for kill in due if kill.host)}))
        struck = [n for n, seat in enumerate(seats) if any(map(seat.is_in, lost))]
        dead = sorted({*verdict.dead, *struck, *(kill.rank for kill in due)})
        if lost:
            self._log_lost(list(lost))
            dead = sorted({*dead, *(n for n in attempt.dead if n not in attempt.recoveries)})
            names = f"hosts {', '.join(lost)} were" if lost[1:] else f"host {lost[0]} was"
            verdict = replace(verdict, reason=f"{names} lost")
        for number in [*struck, *(kill.rank for kill in due)]:
            attempt.strike(number, self._launcher.now)
        return replace(verdict, dead=tuple(dead) if lost or due else verdict.dead, lost=lost)

    def _without_missing_hosts(self, verdict: Breakdown) -> Breakdown:
        """Clear the hosts, and replace or leave out those that are lost."""
        launcher, placement, agents = self._launcher, self._placement, self._parts.agents
        attempt = launcher.attempt
        erase: dict[str, list[str]] = {seat.host: [] for seat in launcher.seats}
        for seat in set(launcher.seats):
            erase[seat.host] += [seat.label] * any(map(seat.is_in, verdict.lost))
        missing = []
        if self._may_relaunch or self._options.max_restarts is None:  # it may reveal progress
            start_up = attempt.last_start - attempt.began
            missing = self._liveness.check(
                attempt.number, erase, self._tolerate, start_up, launcher.contact.patience
            )
        agents.end_launch()
        own_names = {agents.own_name(name) or name for name in missing}
        self._log_lost(sorted(own_names))
        for name in missing:
            agents.give_up_on(name)
        self.lost.update(missing)
        placement.lose([*verdict.lost, *missing])
        self._prefer_spares_that_answer()
        placement.refill()
        # Such a program has divided its data among so many ranks, or is about to.
        plain = self._ran and self._parts.task.uses_mpi and not launcher.outages.has_context
        placement.keep_width = launcher.outages.has_store or plain
        if not missing or not placement.seats:
            return verdict
        dead = {*attempt.lose_hosts(own_names), *(verdict.dead if verdict.lost else ())}
        return Breakdown(
            f"no answer from {', '.join(missing)}", tuple(sorted(dead)) or verdict.dead
        )

    def _prefer_spares_that_answer(self) -> None:
        agents = self._parts.agents
        self._placement.spare_hosts.sort(key=lambda name: agents.named(name).channel is None)

    def _without_full_hosts(self, verdict: Breakdown) -> Breakdown:
        """MPICH cannot start where /dev/shm is full, wherever its other files are moved."""
        launcher, placement, agents = self._launcher, self._placement, self._parts.agents
        failed = launcher.attempt.starting and launcher.contact.cramped
        self._cramped_starts = self._cramped_starts + 1 if failed else 0
        full = [name for name in placement.hosts if not agents.named(name).room]
        others = len(placement.hosts) - len(full) + len(placement.spare_hosts)
        if self._parts.mpi.open_mpi or self._cramped_starts < 2 or not (full and others):
            return verdict
        self._log_lost([agents.own_name(name) or name for name in full])
        placement.lose(full)
        placement.refill()
        return Breakdown(f"MPI has no room to start on {', '.join(full)}", verdict.dead)

    def _move_mpis_files(self) -> bool:
        """Give up on the memory-backed folders for MPI's files, if they may be what stops it."""
        launcher, agents = self._launcher, self._parts.agents
        full = not all(agents.named(seat.host).room for seat in self._placement.seats)
        # Something may be deleting the folder as fast as it is made.
        failing = launcher.attempt.starting and launcher.attempt.greeted and self.restarts > 0
        if launcher.contact.cramped or not (full or failing):
            return False
        launcher.contact = replace(launcher.contact, cramped=True)
        return True

    def _reason_to_give_up(self, verdict: Breakdown, moved: bool) -> Ending | None:
        launcher = self._launcher
        if launcher.attempt.starting and no_pml_in(b"".join(launcher.noise)):
            return self._with_noise(Ending.plain(BAD_USAGE, "MPI could not start", "StartError"))
        never_started = verdict.otherwise is not None and verdict.otherwise.error == "StartError"
        if never_started and (moved or self.restarts) and self._may_relaunch:
            return None
        if verdict.otherwise is not None and (never_started or not launcher.checkpointed):
            return self._with_noise(verdict.otherwise) if never_started else verdict.otherwise
        if not self._placement.seats:
            cause = f"{verdict.reason}, and no host {'is left' if verdict.lost else 'answers'}"
        elif self._may_relaunch:
            return None
        elif self._options.max_restarts is None:
            cause = f"{verdict.reason}; giving up after {self._in_vain} relaunches without progress"
        else:
            cause = f"{verdict.reason}; giving up after --max-restarts {self.restarts}"
        ending = Ending.plain(BEYOND_RECOVERY, cause, "Unrecoverable")
        return self._with_noise(ending) if launcher.attempt.starting else ending

    def _with_noise(self, ending: Ending) -> Ending:
        """Put MPI's last words first: of a failed start, they are the only explanation."""
        if pml := self._parts.mpi.open_mpi and self._parts.mpi.parameter("pml"):
            hint = f"\nOMPI_MCA_pml or --mca asks for the PML {pml}; try without that."
            ending = replace(ending, message=ending.message + hint)
        if self._options.verbose:
            return ending
        said = b"".join(line for line in self._launcher.noise if line.strip(b"-=\n"))
        return replace(ending, message=said.decode(errors="replace") + ending.message)


def _interrupted(number: int) -> Ending:
    if number == signal.SIGPIPE:
        return Ending(128 + number)
    cause = "interrupted" if number == signal.SIGINT else f"ended by {signal.Signals(number).name}"
    return Ending.plain(128 + number, cause)
