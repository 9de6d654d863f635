"""Sees a job through: launches it, relaunches it when it breaks down, and leaves nothing behind."""

import contextlib
import json
import os
import secrets
import signal
import tempfile
import time
from dataclasses import replace
from typing import Any

from ..comm import events
from ..comm.domains import assign_domains
from .attempt import Attempt, Breakdown
from .control.contact import Contact
from .control.server import ControlServer
from .hosts.agents import Agents
from .hosts.allocation import cores, find_hosts, is_local, place
from .hosts.cleanup import remove
from .hosts.probe import probe
from .job import BEYOND_RECOVERY, SUSPENDED, BadOption, Ending, Options, Outcome
from .launch import Launcher
from .mpi.installation import find_mpi
from .reporting.display import Display
from .reporting.eventlog import EventLog
from .reporting.summary import never_fired, outcome_fields, summarize
from .signals import signals_as_events
from .tasks import Task

MEMORY_CHECKPOINT_SECONDS = 60
DISK_CHECKPOINT_SECONDS = 300
_LONGEST_SOCKET_PATH = 95
_CLEANUP_SECONDS = 10.0


class Supervisor:
    """One job. Making it checks the options, and raises BadOption; `run` does the rest."""

    def __init__(self, task: Task, options: Options, display: Display, command: str) -> None:
        options.check()
        self._task, self._options, self._display, self._command = task, options, display, command
        self._started = time.monotonic()
        self._hosts = place(find_hosts(options), options.ranks)
        self._ranks = self._first_ranks = sum(self._hosts.values()) or options.ranks or cores()
        if not (options.hosts or options.hostfile) and all(map(is_local, self._hosts)):
            self._hosts = {}  # mpirun knows SLURM's name for this node better
        self._kills = options.kills(self._ranks)
        try:
            assign_domains(options.domains or os.environ.get("PLANARIA_DOMAINS"), [0] * self._ranks)
        except ValueError as problem:
            raise BadOption(f"--domains: {problem}.") from None
        self._mpi = find_mpi(options)
        self._host_dir = host_dir(options)
        if not (os.path.isdir(self._host_dir) and os.access(self._host_dir, os.W_OK)):
            raise BadOption(f"--host-dir: {self._host_dir} is not a folder that you can write to.")
        self._failures: list[dict[str, Any]] = []
        self._restarts = 0
        self._lost: set[str] = set()  # hosts, by the names that they gave themselves

    def run(self) -> Outcome:
        """Run the job to its end, whatever that is."""
        options = self._options
        folder = os.path.join(self._host_dir, f"planaria-{secrets.token_hex(8)}")
        settings = self._settings(folder)
        with contextlib.ExitStack() as stack:
            os.mkdir(folder, 0o700)
            stack.callback(remove, [folder])
            near = folder
            if len(os.fsencode(folder)) > _LONGEST_SOCKET_PATH:
                near = stack.enter_context(tempfile.TemporaryDirectory(dir="/tmp"))
            path, key = os.path.join(near, "link"), secrets.token_hex(32)
            remote = [name for name in self._hosts if not is_local(name)]
            server = ControlServer(path, key, options.stall_timeout, remote)
            stack.callback(server.close)
            suspendable = bool((os.environ | settings).get("PLANARIA_CHECKPOINT_DIR"))
            stack.enter_context(signals_as_events(server.post, suspendable))
            contact = Contact(server.addresses, key, folder, options.stall_timeout)
            agents = Agents(contact, path)
            stack.callback(agents.dismiss_local)
            agents.order(agents.local_host, events.Temporary(near))
            log_path = options.events or (options.report and os.path.join(folder, "events.jsonl"))
            log = EventLog(log_path, self._command, self._ranks)
            stack.callback(log.close)
            launcher = Launcher(
                self._task, options, self._mpi, contact, server, agents, self._display, log
            )
            launcher.kills = self._kills
            try:
                ending = self._relaunch_until_done(launcher, contact, log, settings)
                outcome = self._conclude(launcher, ending, log)
            finally:
                self._display.clear()
                self._clean_up(launcher, agents, contact)
        return outcome

    def _settings(self, folder: str) -> dict[str, str]:
        options = self._options
        settings = options.settings()
        settings["PLANARIA_LAUNCH_RANKS"] = str(self._ranks)
        settings["PLANARIA_IDENTITY"] = json.dumps(self._task.identity())
        given = os.environ | settings
        likely = options.max_restarts > 0 and (len(self._hosts) > 1 or not self._mpi.ulfm)
        if given.get("PLANARIA_CHECKPOINT_DIR"):
            interval = DISK_CHECKPOINT_SECONDS
        elif likely or given.get("PLANARIA_CHECKPOINT_SECONDS"):
            settings["PLANARIA_HOST_STORE"] = os.path.join(folder, "store")
            interval = MEMORY_CHECKPOINT_SECONDS
        else:
            return settings
        if not given.get("PLANARIA_CHECKPOINT_SECONDS"):
            settings["PLANARIA_CHECKPOINT_SECONDS"] = str(interval)
        return settings

    def _relaunch_until_done(
        self, launcher: Launcher, contact: Contact, log: EventLog, settings: dict[str, str]
    ) -> Ending:
        while True:
            try:
                verdict = launcher.launch(self._ranks, self._hosts, settings)
            finally:
                launcher.clear()
            if not isinstance(verdict, Breakdown):
                return verdict or _interrupted(launcher.signal or signal.SIGPIPE)
            if launcher.stopping:
                cause = f"{verdict.reason} before the checkpoint was written"
                return Ending.plain(SUSPENDED, f"{cause}; --resume goes on from the one before")
            attempt, hosts = launcher.attempt, self._hosts
            if len(hosts) > 1 and self._restarts < self._options.max_restarts:
                answers = probe(self._mpi, contact, hosts, launcher)
                if launcher.signal:
                    return _interrupted(launcher.signal)
                verdict = self._drop_silent_hosts(verdict, attempt, answers)
            if ending := self._reason_to_give_up(verdict, launcher, hosts):
                return ending
            self._restarts += 1
            self._failures += attempt.recoveries.values()
            self._failures += (
                attempt.failure(n, "relaunch") for n in verdict.dead if n not in attempt.recoveries
            )
            log.write(events.Relaunch(verdict.reason, list(verdict.dead)))
            where = f" on {', '.join(self._hosts)}" if self._hosts != hosts else ""
            self._display.notice(
                f"{verdict.reason}; relaunching{where} "
                f"({self._restarts} of at most {self._options.max_restarts})"
            )
            settings["PLANARIA_RESUME"] = "1"
            if self._hosts != hosts and "," in (os.environ | settings).get("PLANARIA_DOMAINS", ""):
                settings["PLANARIA_DOMAINS"] = ""  # its labels were for the ranks of before

    def _drop_silent_hosts(
        self, verdict: Breakdown, attempt: Attempt, answers: dict[str, str]
    ) -> Breakdown:
        """Go on with the hosts that have answered, each with as many ranks as before."""
        silent = [name for name in self._hosts if name not in answers]
        if not silent:
            return verdict
        self._hosts = {name: count for name, count in self._hosts.items() if name in answers}
        self._ranks = sum(self._hosts.values())
        if not answers:
            return verdict
        self._lost |= {rank.host for rank in attempt.ranks if rank.host} - set(answers.values())
        dead = attempt.lose_hosts(self._lost)
        return Breakdown(f"no answer from {', '.join(silent)}", dead or verdict.dead)

    def _reason_to_give_up(
        self, verdict: Breakdown, launcher: Launcher, hosts: dict[str, int]
    ) -> Ending | None:
        never_started = verdict.otherwise is not None and verdict.otherwise.error == "StartError"
        if verdict.otherwise is not None and (never_started or not launcher.checkpointed):
            ending = verdict.otherwise
            return self._with_noise(ending, launcher) if never_started else ending
        if hosts and not self._hosts:
            cause = f"{verdict.reason}, and no host answers"
        elif self._restarts >= self._options.max_restarts:
            cause = f"{verdict.reason}; giving up after --max-restarts {self._restarts}"
        else:
            return None
        ending = Ending.plain(BEYOND_RECOVERY, cause, "Unrecoverable")
        return self._with_noise(ending, launcher) if launcher.attempt.starting else ending

    def _with_noise(self, ending: Ending, launcher: Launcher) -> Ending:
        """Put MPI's last words first: of a failed start, they are the only explanation."""
        said = b"".join(line for line in launcher.noise if line.strip(b"-=\n"))
        if self._options.verbose:
            return ending
        return replace(ending, message=said.decode(errors="replace") + ending.message)

    def _conclude(self, launcher: Launcher, ending: Ending, log: EventLog) -> Outcome:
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
            for kill in launcher.kills:
                display.line(2, f"planaria: {never_fired(kill, speaker.exchanges)}")
        else:
            failures += (
                attempt.failure(n, None)
                for n in attempt.dead
                if n not in noticed and n not in attempt.recoveries
            )
        summary = summarize(
            ending.value,
            speaker.reports,
            ranks=self._first_ranks,
            survivors=len(attempt.ranks) - len({*attempt.dead, *noticed}),
            restarts=self._restarts,
            exchanges=speaker.exchanges,
            failures=self._failures + failures,
            seconds=time.monotonic() - self._started,
        )
        summary["unfired_kills"] = [str(kill) for kill in launcher.kills]
        summary |= outcome_fields(ending)
        log.write(events.End(ending.status, summary.get("error"), summary))
        log.close()
        if log.problem:
            display.line(2, f"planaria: the event log {log.path} is incomplete: {log.problem}")
        if self._options.report and log.path:
            from .reporting.report import write_report

            try:
                write_report(log.path, self._options.report)
            except OSError as problem:
                display.line(2, f"planaria: cannot write {self._options.report}: {problem}")
        return Outcome(ending, summary, launcher.signal, launcher.requests == {signal.SIGUSR1})

    def _clean_up(self, launcher: Launcher, agents: Agents, contact: Contact) -> None:
        remove(agents.temporaries(agents.local_host))
        launcher.signal = None  # a second Ctrl-C cuts the rest short
        agents.dismiss_remote()
        launcher.wait(
            lambda: bool(launcher.signal) or agents.unfinished() & agents.connected() <= self._lost,
            _CLEANUP_SECONDS,
        )
        if agents.unfinished() - self._lost and not launcher.signal:
            # SLURM ends an agent together with the step that started it.
            probe(self._mpi, contact, self._hosts, launcher, agents.temporaries())


def _interrupted(number: int) -> Ending:
    if number == signal.SIGPIPE:
        return Ending(128 + number)
    cause = "interrupted" if number == signal.SIGINT else f"ended by {signal.Signals(number).name}"
    return Ending.plain(128 + number, cause)


def host_dir(options: Options) -> str:
    """Where each host keeps the private folders of jobs."""
    default = "/dev/shm" if os.access("/dev/shm", os.W_OK) else tempfile.gettempdir()
    return os.path.abspath(options.host_dir or default)
