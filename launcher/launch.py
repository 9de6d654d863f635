"""Starts ranks, and deals with all that they say until the launch is over."""

import collections
import os
import shlex
import time
from collections.abc import Callable, Mapping
from dataclasses import replace

from ..comm import Kill, events
from ..comm.events import Event
from ..comm.link import Channel
from .attempt import Attempt, Breakdown
from .control.contact import CONTACT_VARIABLE, JOB_VARIABLE, Contact, python_command
from .control.server import ControlServer
from .hosts.agents import Agents
from .hosts.cleanup import end_processes, remove
from .job import Ending, Options
from .mpi.installation import Mpi
from .mpi.mpirun import Mpirun
from .mpi.noise import crash_in, lost_daemon_in
from .reporting.display import Display
from .reporting.eventlog import EventLog
from .reporting.summary import WAYS
from .tasks import Task

_TICK_SECONDS = 0.05
_COUNT_SECONDS = 1.0
_LEAVE_SECONDS = 10.0
_QUIET = 3.0  # seconds without a beat after which an agent may be gone


class Launcher:
    """Holds what outlasts a launch: the links, the agents, and what has been printed or fired."""

    def __init__(
        self,
        task: Task,
        options: Options,
        mpi: Mpi,
        contact: Contact,
        server: ControlServer,
        agents: Agents,
        display: Display,
        log: EventLog,
    ) -> None:
        self.kills: list[Kill] = []
        """The kills that are still to fire."""
        self.checkpointed = False
        self.stopping = False
        """Whether the ranks have been asked to write a checkpoint and end."""
        self.requests: set[int] = set()
        """The signals that have asked for that."""
        self.signal: int | None = None
        """The signal on which the job must end at once."""
        self.noise: collections.deque[bytes] = collections.deque(maxlen=40)
        self.attempt = Attempt(0, 0, options.stall_timeout, 0.0, False)
        self._task, self._options, self._mpi, self._contact = task, options, mpi, contact
        self._server, self._agents, self._display, self._log = server, agents, display, log
        self._now = 0.0
        self._ticked = time.monotonic()
        self._ranks: dict[Channel, int] = {}
        self._printed: tuple[int, int] = (0, -1)
        self._announced: set[object] = set()
        self._noticed: set[str] = set()
        self._local_sizes: dict[str, int] = {}
        self._short: dict[str, int] = {}  # by host: counts in a row that found too few ranks
        self._suspendable = False
        self._mpirun: Mpirun | None = None

    def launch(
        self, ranks: int, hosts: Mapping[str, int], settings: Mapping[str, str]
    ) -> Ending | Breakdown | None:
        """Run the ranks until they end, or break down, or (None) the launcher is interrupted."""
        number = self._log.attempt = self.attempt.number + 1
        environment = self._mpi.environment(ranks, hosts, self._contact.mpi_folder) | dict(settings)
        environment[CONTACT_VARIABLE] = replace(self._contact, attempt=number).encode()
        environment[JOB_VARIABLE] = self._contact.job
        environment.pop("PLANARIA_KILL", None)  # the assignment holds those that have not fired
        simulate = environment.get("PLANARIA_SIMULATE", "") not in ("", "0")
        self._suspendable = bool(environment.get("PLANARIA_CHECKPOINT_DIR"))
        self.attempt = Attempt(number, ranks, self._options.stall_timeout, self._now, simulate)
        self._ranks, self._announced, self._short, self._local_sizes = {}, set(), {}, {}
        self.noise.clear()
        self._contact.make_folders()
        self._agents.forget_absent()
        program = python_command("rank.main", self._task.name)
        command = self._mpi.command(ranks, hosts, environment, program)
        if self._options.verbose:
            self._display.line(2, f"planaria: {shlex.join(command)}")
        self._log.write(events.Launch(ranks, dict(hosts), self._mpi.ulfm))
        self._display.stage = "starting"
        self._mpirun = Mpirun(command, environment, self._server.post, self._suspendable, number)
        return self._watch()

    def _watch(self) -> Ending | Breakdown | None:
        attempt, counted = self.attempt, self._now
        while self.signal is None and not self._display.reader_gone:
            self.tick()
            if verdict := attempt.verdict(self._now) or self._lost_from_sight():
                if isinstance(verdict, Ending) and not attempt.running:
                    self._release()
                return verdict
            if attempt.starting and self._now - max(counted, attempt.last_start) > _COUNT_SECONDS:
                counted = self._now
                self._agents.ask_all(events.CountRanks(attempt.number))
            alive = len(attempt.ranks) - len(attempt.dead)
            self._display.ranks = f"{alive}/{len(attempt.ranks)} ranks"
            self._display.draw()
        return None

    def _lost_from_sight(self) -> Breakdown | None:
        """A failure of which no rank can tell."""
        ranks = self.attempt.ranks
        for host in self._agents.silent(self._now - max(self._options.stall_timeout, _QUIET)):
            if dead := tuple(number for number, rank in enumerate(ranks) if rank.host == host):
                return Breakdown(f"host {host} does not answer", dead)
        if self.attempt.starting and max(self._short.values(), default=0) >= 2:
            return Breakdown("a rank died during start-up")
        return None

    def hosts_in_touch(self) -> set[str]:
        """The hosts of the last launch whose agent has just been heard."""
        heard = self._agents.connected() - self._agents.silent(self._now - _QUIET)
        return heard & {rank.host for rank in self.attempt.ranks}

    def _release(self) -> None:
        """Let finished ranks flush their files and leave. One that dies now changes nothing."""
        for channel in self._ranks:
            channel.send(events.Release())
        attempt = self.attempt
        self.wait(lambda: attempt.mpirun_status is not None or not self._ranks, _LEAVE_SECONDS)
        self.wait(lambda: attempt.mpirun_status is not None, 1.0)

    def clear(self) -> None:
        """End what is left of the launch on this host, and take in its last output."""
        ranks, self._ranks = self._ranks, {}
        end_processes(self._contact.job)
        for channel in ranks:
            channel.hang_up()  # a rank on another host then kills itself
        if self._mpirun is not None:
            self._mpirun.join()
        remove([self._contact.mpi_folder])
        self.tick(0)

    def wait(self, condition: Callable[[], bool], seconds: float) -> None:
        """Handle events until `condition` holds, for `seconds` at most."""
        deadline = self._now + seconds
        while not condition() and self._now < deadline:
            self.tick()

    def tick(self, timeout: float = _TICK_SECONDS) -> None:
        """Handle the events that have arrived."""
        mail = self._server.collect(timeout)
        # Time during which the launcher was stopped, or blocked on its output, is nobody's silence.
        previous, self._ticked = self._ticked, time.monotonic()
        self._now += min(self._ticked - previous, 0.5)
        for channel, event in mail:
            if channel is None:
                self._hear_own(event)
            elif channel in self._ranks:
                self._hear_rank(channel, event)
            elif isinstance(event, events.AgentHello) or self._agents.knows(channel):
                self._hear_agent(channel, event)
            elif isinstance(event, events.Hello):
                self._greet(channel, event)
        self._log.flush()

    def suspend(self) -> None:
        """Ask the ranks to write a checkpoint and end."""
        if not self.stopping:
            self._display.notice("asked to stop; writing a checkpoint first")
        self.stopping = True
        for channel in self._ranks:
            channel.send(events.Stop())

    def _hear_own(self, event: Event) -> None:
        attempt = self.attempt
        match event:
            case events.Signalled(number, suspend=True):
                self.requests.add(number)
                self.suspend()
            case events.Signalled(number):
                self.signal = number
            case events.Notice(text):
                self._display.notice(text)
            case events.Output(descriptor, data):
                # Before there are ranks it is mpirun that speaks, and some of its errors go to 1.
                self._show(descriptor if attempt.greeted else 2, data)
            case events.Noise(data):
                self.noise.extend(data.splitlines(keepends=True))
                attempt.crash = attempt.crash or crash_in(data)
                lost = lost_daemon_in(data, started=attempt.greeted)
                attempt.daemonless = attempt.daemonless or lost
                if self._options.verbose:
                    self._display.write(2, data)
            case events.MpirunEnded(attempt.number, status):
                attempt.mpirun_ended(status, self._now)

    def _greet(self, channel: Channel, hello: events.Hello) -> None:
        if hello.attempt != self.attempt.number:
            channel.hang_up()
            return
        self._ranks[channel] = hello.rank
        self._local_sizes[hello.host] = hello.local_size
        ranks, vacant = len(self.attempt.ranks), self._agents.vacant(hello.host)
        channel.send(
            events.Assignment(self._task, ranks, os.getcwd(), self.kills, self._suspendable, vacant)
        )
        if self.stopping:
            channel.send(events.Stop())
        self._agents.order(hello.host, events.Watch(hello.attempt, hello.rank, hello.pid))
        self._hear_rank(channel, hello)

    def _hear_agent(self, channel: Channel, event: Event) -> None:
        host = self._agents.hear(channel, event, self._now)
        attempt = self.attempt
        match event:
            case events.Frozen(attempt.number, number):
                attempt.hear(number, event, self._now)
                self._log.write(event)
            case events.RankCount(attempt.number, count):
                # A rank that dies before it has greeted would leave the others waiting in MPI_Init.
                short = count < self._local_sizes.get(host, 0)
                self._short[host] = self._short.get(host, 0) + 1 if short else 0

    def _hear_rank(self, channel: Channel, event: Event) -> None:
        attempt, number = self.attempt, self._ranks[channel]
        rank = attempt.ranks[number]
        was_running = rank.ending is None and rank.died is None
        attempt.hear(number, event, self._now)
        match event:
            case events.Output(descriptor, data):
                self._show(descriptor, data)
            case events.Print(seq, text) if (rank.contexts, seq) > self._printed:
                self._printed = rank.contexts, seq
                self._show(1, text)
            case events.Temporary(path) if rank.host is not None:
                self._agents.order(rank.host, events.Temporary(os.fspath(path)))
            case events.StageBegin(name=name):
                self._display.stage = name
            case events.Progress(label, done, total):
                self._display.count = label, done, total
            case events.Ready():
                self._display.stage = ""
            case events.FailureSeen():
                self._display.stage = "recovering"
            case events.Recovered():
                self._display.stage = ""
                self._announce_recovery(event)
            case events.Checkpointed():
                self.checkpointed = True
            case events.Resumed(origin, checkpoint):
                self.checkpointed = True
                if ("resumed", rank.contexts) not in self._announced:
                    self._announced.add(("resumed", rank.contexts))
                    source = "the log" if origin == "log" else f"checkpoint {checkpoint}"
                    self._display.notice(f"resumed from {source}")
            case events.Torn(checkpoint):
                self._notice_once(f"checkpoint {checkpoint} is damaged and is passed over")
            case events.Notice(text):
                self._notice_once(str(text))
            case events.Killed(spec) if was_running:
                self.kills = [kill for kill in self.kills if str(kill) != spec]
            case events.Hangup():
                del self._ranks[channel]
                if was_running:
                    self._log.write(events.Death(number))
        self._log.write(event, rank.contexts)

    def _notice_once(self, text: str) -> None:
        if text not in self._noticed:
            self._noticed.add(text)
            self._display.notice(text)

    def _announce_recovery(self, event: events.Recovered) -> None:
        way = WAYS.get(event.by, event.by)
        if dead := [number for number in event.dead if number not in self._announced]:
            self._announced.update(dead)
            left = len(self.attempt.ranks) - len(self.attempt.recoveries)
            self._display.notice(
                f"{self.attempt.describe(dead)} in exchange {event.exchange}; recovered {way}, "
                f"{left} rank{'s' * (left != 1)} left"
            )
        elif (*event.dead, event.by) not in self._announced:
            self._display.notice(f"more was lost than the log holds; rebuilding it {way}")
        self._announced.add((*event.dead, event.by))

    def _show(self, descriptor: int, data: bytes | str) -> None:
        # A command's --json object is all that its standard output may hold.
        reserved = self._options.json and not self._task.users_code
        self._display.write(2 if reserved else descriptor, data)
