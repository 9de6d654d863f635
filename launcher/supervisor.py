"""Sees a job through: launches it, relaunches it when it breaks down, and leaves nothing behind."""

import contextlib
import json
import os
import secrets
import signal
import tempfile
import time
from dataclasses import replace

from ..comm import events, platform
from .control.contact import Contact
from .control.server import ControlServer
from .hosts.agents import Agents
from .hosts.allocation import is_local
from .hosts.folders import all_folders, claimed, has_room_for_mpi, remove, remove_abandoned
from .hosts.placement import Placement
from .hosts.probe import Prober
from .job import BadOption, Ending, Options, Outcome
from .kills import Kills
from .launch import Launcher, Parts
from .mpi.installation import find_mpi
from .relaunch import Relauncher
from .reporting.display import Display
from .reporting.eventlog import EventLog
from .reporting.summary import never_fired, outcome_fields, summarize
from .signals import signals_as_events
from .tasks import Task

DISK_CHECKPOINT_SECONDS = 300
_CLEANUP_SECONDS = 15.0


class Supervisor:
    """One job. Making it checks the options, and raises BadOption; `run` does the rest."""

    def __init__(self, task: Task, options: Options, display: Display, command: str) -> None:
        options.check()
        self._task, self._options, self._display, self._command = task, options, display, command
        self._started = time.monotonic()
        self._placement = Placement(options)
        self._ranks = len(self._placement.seats)
        self._kills = Kills(options, self._placement)
        self._names = [*self._placement.hosts, *self._placement.spare_hosts]
        self._mpi = find_mpi(options, len(self._names))
        self._placement.local_first = 0 < self._mpi.open_mpi < 5 and not self._mpi.srun
        self._host_dir = host_dir(options)
        if not (os.path.isdir(self._host_dir) and os.access(self._host_dir, os.W_OK)):
            raise BadOption(f"--host-dir: {self._host_dir} is not a folder that you can write to.")

    def run(self) -> Outcome:
        """Run the job to its end, whatever that is."""
        settings = self._settings()
        self._say_which_mpi()
        remove_abandoned(self._host_dir)
        with contextlib.ExitStack() as stack:
            parts, contact = self._set_up(stack, os.environ | settings)
            launcher, relauncher = self._launchers(parts, contact, settings)
            try:
                return self._conclude(launcher, relauncher, relauncher.run(), parts.log)
            finally:
                self._display.clear()
                self._clean_up(parts, launcher, relauncher.lost)

    def _launchers(
        self, parts: Parts, contact: Contact, settings: dict[str, str]
    ) -> tuple[Launcher, Relauncher]:
        launcher = Launcher(parts, contact)
        return launcher, Relauncher(parts, launcher, settings)

    def _set_up(self, stack: contextlib.ExitStack, given: dict[str, str]) -> tuple[Parts, Contact]:
        options, job, key = self._options, f"planaria-{secrets.token_hex(8)}", secrets.token_hex(32)
        own: list[str] = []  # paths that only this host has
        stack.callback(remove, own)
        if (path := platform.socket_without_file(job)) is None:
            # Not in the temporary folder, whose path may be too long for a socket.
            own.append(tempfile.mkdtemp(prefix=f"{job}-", dir="/tmp"))
            path = os.path.join(own[-1], "link")
        remote = [name for name in self._names if not is_local(name)]
        server = ControlServer(path, key, options.stall_timeout, remote)
        stack.callback(server.close)
        suspendable = bool(given.get("PLANARIA_CHECKPOINT_DIR"))
        stack.enter_context(signals_as_events(server.post, suspendable))
        folder, spill_dir = os.path.join(self._host_dir, job), given.get("PLANARIA_SPILL_DIR")
        contact = Contact(server.addresses, key, folder, options.stall_timeout)
        contact = replace(
            contact,
            spill_dir=spill_dir and os.path.abspath(spill_dir),
            temporary=tempfile.gettempdir(),
        )
        stack.callback(remove, all_folders(contact))
        agents = Agents(contact, path)
        stack.callback(agents.dismiss_local)
        stack.enter_context(claimed(contact))
        contact = replace(contact, cramped=not has_room_for_mpi(contact))
        for temporary in own:
            agents.keep_until_the_end(temporary)
        page = None
        if options.report:
            from .reporting.report.live import LivePage

            page = LivePage(options.report)
        log = EventLog(options.events, self._command, self._ranks, page)
        stack.callback(log.close)
        prober = Prober(self._mpi, contact, agents)
        stack.callback(prober.close)
        spares = [name for name in remote if name in self._placement.spare_hosts]
        prober.send_for_all([n for n in remote if prober.in_allocation(n) and n not in spares])
        prober.send_for(spares)
        common = (self._task, options, self._mpi, self._placement, self._kills)
        return Parts(*common, server, agents, prober, self._display, log), contact

    def _say_which_mpi(self) -> None:
        mpi = self._mpi
        if mpi.origin:
            self._display.notice(
                f"using {mpi.library if mpi.srun else mpi.mpirun}, since {mpi.origin}; "
                "--mpirun bundled would use Planaria's own MPI"
            )
        if mpi.ignored_pml:
            self._display.notice(
                f"OMPI_MCA_pml={mpi.ignored_pml} is ignored, since ULFM needs ob1; "
                "--no-ulfm would keep it"
            )
        if mpi.without_ulfm and not mpi.srun:
            self._display.notice(f"ULFM is off, so a failure is a relaunch: {mpi.without_ulfm}")

    def _settings(self) -> dict[str, str]:
        settings = self._options.settings()
        settings["PLANARIA_LAUNCH_RANKS"] = str(self._ranks)
        settings["PLANARIA_IDENTITY"] = json.dumps(self._task.identity())
        if self._options.events or self._options.report:
            settings["PLANARIA_PROFILE"] = "1"
        given = os.environ | settings
        if given.get("PLANARIA_CHECKPOINT_DIR") and not given.get("PLANARIA_CHECKPOINT_SECONDS"):
            settings["PLANARIA_CHECKPOINT_SECONDS"] = str(DISK_CHECKPOINT_SECONDS)
        return settings

    def _conclude(
        self, launcher: Launcher, relauncher: Relauncher, ending: Ending, log: EventLog
    ) -> Outcome:
        attempt, display = launcher.attempt, self._display
        speaker = attempt.spokesman()
        noticed = {failure["rank"]: failure for failure in speaker.failures}
        failures = list((attempt.recoveries | noticed).values())
        if ending.status == 0:
            for failure in failures:
                # Without a Context there is no log: the script has recovered by itself.
                failure["recovered_by"] = failure["recovered_by"] or "store"
            if untold := [number for number in attempt.dead if number not in attempt.recoveries]:
                display.notice(f"{attempt.describe(untold)}; the others finished the job")
            for kill in self._kills.pending:
                display.line(2, f"planaria: {never_fired(kill, speaker.exchanges)}")
        else:
            failures += (
                attempt.failure(n, None)
                for n in attempt.dead
                if n not in noticed and n not in attempt.recoveries
            )
        every = [*relauncher.failures, *((attempt.number, failure) for failure in failures)]
        summary = summarize(
            ending.value,
            speaker.reports,
            ranks=self._ranks,
            survivors=len(attempt.ranks) - len({*attempt.dead, *noticed}),
            restarts=relauncher.restarts,
            exchanges=speaker.exchanges,
            failures=[launcher.outages.complete(n, f, ending.status == 0) for n, f in every],
            seconds=time.monotonic() - self._started,
        )
        summary["unfired_kills"] = [str(kill) for kill in self._kills.pending]
        summary |= outcome_fields(ending)
        log.write(events.End(ending.status, summary.get("error"), summary))
        log.close()
        if log.problem:
            display.line(2, f"planaria: the event log {log.path} is incomplete: {log.problem}")
        if log.page and log.page.problem:
            display.line(2, f"planaria: cannot write {self._options.report}: {log.page.problem}")
        return Outcome(ending, summary, launcher.signal, launcher.requests == {signal.SIGUSR1})

    def _clean_up(self, parts: Parts, launcher: Launcher, lost: set[str]) -> None:
        agents, job = parts.agents, launcher.contact.job
        remove(agents.temporaries(agents.local_host))
        launcher.signal = None  # a second Ctrl-C cuts the rest short
        agents.dismiss_remote()
        names = [
            n for n in self._names if n not in lost and agents.own_name(n) != agents.local_host
        ]
        probed: set[str] = set()

        def finished(name: str) -> bool:
            host = agents.named(name)
            if host.finished or agents.own_name(name) in (None, agents.local_host):
                return True
            if host.channel is None and name not in probed and name not in agents.sent_for:
                probed.add(name)  # its agent has been killed, or has never come
                parts.prober.send_for([name])
            return host.channel is None and name not in agents.sent_for

        launcher.wait(
            lambda: bool(launcher.signal) or not [n for n in names if not finished(n)],
            _CLEANUP_SECONDS,
        )
        # A lost host cannot clear its folder on a disk that it shared with this one.
        remove(path for path in agents.temporaries() if os.path.basename(path).startswith(job))


def host_dir(options: Options) -> str:
    """Where each host keeps the private folders of jobs."""
    return os.path.abspath(options.host_dir or platform.memory_folder())
