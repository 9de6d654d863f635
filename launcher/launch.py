"""Starts ranks, and deals with all that they and the agents say until the launch is over."""

import collections
import os
import shlex
import time
from collections.abc import Callable, Mapping
from dataclasses import dataclass, replace

from ..comm import events
from ..comm.events import Event
from ..comm.link import Channel
from .attempt import Attempt, Breakdown
from .control.contact import CONTACT_VARIABLE, JOB_VARIABLE, Contact, python_command
from .control.server import ControlServer
from .hosts.agents import Agents
from .hosts.cleanup import end_processes
from .hosts.folders import make_private, remove
from .hosts.placement import Placement, Seat, name_of
from .hosts.probe import Prober
from .job import Ending, Options
from .kills import Kills
from .mpi.installation import Mpi
from .mpi.mpirun import Mpirun
from .mpi.noise import crash_in, lost_daemon_in
from .outages import Outages
from .reporting.display import Display
from .reporting.eventlog import EventLog
from .reporting.narrator import Narrator
from .tasks import Task

TICK_SECONDS = 0.025
_COUNT_SECONDS = 1.0
_LEAVE_SECONDS = 10.0
_QUIET = 3.0  # seconds without a heartbeat after which an agent may be gone
_REPORT_SECONDS = 2.0  # for an agent to look into a death

Objection = Callable[[list[int]], Ending | Breakdown | None]
"""Is asked before the survivors of these ranks recover in place, and may end the launch instead."""


@dataclass(frozen=True)
class Parts:
    """What a job's launches have in common."""

    task: Task
    options: Options
    mpi: Mpi
    placement: Placement
    kills: Kills
    server: ControlServer
    agents: Agents
    prober: Prober
    display: Display
    log: EventLog


class Launcher:
    """The job's one event loop. Between launches, it is turned by `wait`."""

    def __init__(self, parts: Parts, contact: Contact) -> None:
        self.contact = contact
        self.outages = Outages()
        self.crashed_tasks: list[events.CrashedTask] = []
        self.checkpointed = False
        self.stopping = False
        """Whether the ranks have been asked to write a checkpoint and end."""
        self.requests: set[int] = set()
        """The signals that have asked for that."""
        self.signal: int | None = None
        """The signal on which the job must end at once."""
        self.noise: collections.deque[bytes] = collections.deque(maxlen=40)
        self.attempt = Attempt(0, 0, parts.options.stall_timeout, 0.0, False)
        self.seats: list[Seat] = []
        """Where the ranks of this launch really are."""
        self._planned: list[Seat] = []
        self.now = 0.0
        self._parts, self._agents, self._log = parts, parts.agents, parts.log
        self._narrator = Narrator(parts.display, parts.options.json and not parts.task.users_code)
        self._ticked = time.monotonic()
        self._ranks: dict[Channel, int] = {}
        self._asking: dict[Channel, tuple[list[int], float]] = {}  # to recover, and since when
        self._uninspected: set[int] = set()
        self._struck: list[str] = []  # by --kill-host
        self._local_sizes: dict[str, int] = {}
        self._short: dict[str, int] = {}  # by host: counts in a row that found too few ranks
        self._suspendable = self._cleared = False
        self._mpirun: Mpirun | None = None

    def launch(
        self, settings: Mapping[str, str], objection: Objection
    ) -> Ending | Breakdown | None:
        """Run the ranks until they end, or break down, or (None) the launcher is interrupted."""
        parts, contact = self._parts, self.contact
        self.seats, hosts = parts.placement.seats, parts.placement.hosts
        self._planned, ranks = list(self.seats), len(self.seats)
        number = self._log.attempt = self.attempt.number + 1
        make_private(*[contact.folder] * (not contact.cramped), contact.mpi_folder)
        environment = parts.mpi.environment(ranks, hosts, contact.mpi_folder, contact.cramped)
        environment |= {**settings, **parts.placement.settings(), JOB_VARIABLE: contact.job}
        environment[CONTACT_VARIABLE] = replace(contact, attempt=number).encode()
        environment.pop("PLANARIA_KILL", None)  # the assignment holds those that have not fired
        simulate = environment.get("PLANARIA_SIMULATE", "") not in ("", "0")
        self._suspendable = bool(environment.get("PLANARIA_CHECKPOINT_DIR"))
        self.attempt = Attempt(number, ranks, parts.options.stall_timeout, self.now, simulate)
        self._ranks, self._asking, self._short, self._local_sizes = {}, {}, {}, {}
        self._uninspected, self._struck, self._cleared = set(), [], False
        self.noise.clear()
        parts.server.listen_again()
        program = python_command("rank.main", parts.task.name, contact.job)
        command = parts.mpi.command(ranks, hosts, environment, program, contact.mpi_folder)
        if parts.options.verbose:
            parts.display.line(2, f"planaria: {shlex.join(command)}")
        self._log.write(events.Launch(ranks, dict(hosts), parts.mpi.ulfm))
        parts.display.stage = "starting"
        self._mpirun = Mpirun(command, environment, parts.server.post, self._suspendable, number)
        return self._watch(objection)

    def _watch(self, objection: Objection) -> Ending | Breakdown | None:
        attempt, display, counted = self.attempt, self._parts.display, self.now
        while self.signal is None and not display.reader_gone:
            self.tick()
            verdict = self._struck_hosts() or attempt.verdict(self.now) or self._lost_from_sight()
            if isinstance(verdict, Ending) and not attempt.running:
                self._release()
            if verdict := verdict or self._answer_survivors(objection) or objection([]):
                return verdict
            if attempt.starting and self.now - max(counted, attempt.last_start) > _COUNT_SECONDS:
                counted = self.now
                self._agents.ask_all(events.CountRanks(attempt.number))
            alive = len(attempt.ranks) - len(attempt.dead)
            display.ranks = f"{alive}/{len(attempt.ranks)} ranks"
            display.draw()
        return None

    def _struck_hosts(self) -> Breakdown | None:
        if not self._struck:
            return None
        return Breakdown(f"host {self._struck[0]} was lost", lost=tuple(self._struck))

    def _lost_from_sight(self) -> Breakdown | None:
        """A failure of which no rank can tell."""
        ranks, patience = self.attempt.ranks, self._parts.options.stall_timeout
        for host in self._agents.silent(self.now - max(patience, _QUIET)):
            if dead := tuple(number for number, rank in enumerate(ranks) if rank.host == host):
                return Breakdown(f"host {host} does not answer", dead)
        if self.attempt.starting and max(self._short.values(), default=0) >= 2:
            return Breakdown("a rank died during start-up")
        return None

    def _answer_survivors(self, objection: Objection) -> Ending | Breakdown | None:
        """Let ranks recover in place, once it is known why the others died."""
        allowed: set[tuple[int, ...]] = set()
        for channel, (dead, since) in list(self._asking.items()):
            ranks = [self.attempt.ranks[number] for number in dead]
            unheard = any(rank.died is None and rank.ending is None for rank in ranks)
            if (unheard or self._uninspected) and self.now - since < _REPORT_SECONDS:
                continue
            if tuple(dead) not in allowed and (verdict := objection(dead)):
                return verdict
            allowed.add(tuple(dead))
            del self._asking[channel]
            channel.send(events.Proceed(self.crashed_tasks))
        return None

    def _release(self) -> None:
        """Let finished ranks flush their files and leave. One that dies now changes nothing."""
        for channel in self._ranks:
            channel.send(events.Release())
        attempt = self.attempt
        self.wait(lambda: attempt.mpirun_status is not None or not self._ranks, _LEAVE_SECONDS)
        self.wait(lambda: attempt.mpirun_status is not None, 1.0)

    def clear(self) -> None:
        """End what is left of the launch on this host, and take in its last output."""
        ranks, self._ranks, self._cleared = self._ranks, {}, True
        if self._mpirun is not None:
            self._mpirun.kill()
        end_processes(self.contact.job)
        for channel in ranks:
            channel.hang_up()  # a rank on another host then kills itself
        if self._mpirun is not None:
            self._mpirun.join()
        remove(self.contact.mpi_folders)
        self.tick(0)

    def wait(self, condition: Callable[[], bool], seconds: float) -> None:
        """Handle events until `condition` holds, for `seconds` at most."""
        deadline = self.now + seconds
        while not condition() and self.now < deadline:
            self.tick()

    def tick(self, timeout: float = TICK_SECONDS) -> None:
        """Handle the events that have arrived."""
        deliveries = self._parts.server.collect(timeout)
        # Time during which the launcher was stopped, or blocked on its output, is nobody's silence.
        previous, self._ticked = self._ticked, time.monotonic()
        self.now += min(self._ticked - previous, 0.5)
        for channel, event in deliveries:
            if channel is None:
                self._hear_own(event)
            elif channel in self._ranks:
                self._hear_rank(channel, event)
            elif isinstance(event, events.AgentHello) or self._agents.knows(channel):
                self._hear_agent(channel, event)
            elif isinstance(event, events.Hello):
                self._greet(channel, event)
        self._parts.prober.poll()
        self._log.flush()

    def suspend(self) -> None:
        """Ask the ranks to write a checkpoint and end."""
        if not self.stopping:
            self._parts.display.notice("asked to stop; writing a checkpoint first")
        self.stopping = True
        for channel in self._ranks:
            channel.send(events.Stop())

    def _hear_own(self, event: Event) -> None:
        attempt, display = self.attempt, self._parts.display
        match event:
            case events.Signalled(number, suspend=True):
                self.requests.add(number)
                self.suspend()
            case events.Signalled(number):
                self.signal = number
            case events.Notice(text):
                display.notice(text)
            case events.Output(descriptor, data):
                # Before there are ranks it is mpirun that speaks, and some of its errors go to 1.
                self._narrator.show(descriptor if attempt.greeted else 2, data)
            case events.Noise(data):
                self.noise.extend(data.splitlines(keepends=True))
                attempt.crash = attempt.crash or crash_in(data)
                lost = lost_daemon_in(data, started=attempt.greeted)
                attempt.daemonless = attempt.daemonless or lost
                if self._parts.options.verbose:
                    display.write(2, data)
            case events.MpirunEnded(attempt.number, status):
                attempt.mpirun_ended(status, self.now)

    def _greet(self, channel: Channel, hello: events.Hello) -> None:
        if hello.attempt != self.attempt.number or self._cleared:
            channel.hang_up()
            return
        parts, number = self._parts, hello.rank
        name = name_of(hello.host, number, self._planned)
        self.seats[number] = seat = replace(self.seats[number], host=name)
        self._agents.identify(name, hello.host)
        self._ranks[channel] = number
        self._local_sizes[hello.host] = hello.local_size
        self._agents.order(hello.host, events.Watch(hello.attempt, number, hello.pid))
        kills, vacant = parts.kills.for_rank(number, seat), self._agents.vacant(hello.host, name)
        channel.send(
            events.Assignment(
                parts.task,
                len(self.seats),
                os.getcwd(),
                kills,
                self._suspendable,
                vacant,
                self.crashed_tasks,
            )
        )
        if self.stopping:
            channel.send(events.Stop())
        self._hear_rank(channel, hello)

    def _hear_agent(self, channel: Channel, event: Event) -> None:
        host = self._agents.hear(channel, event, self.now)
        attempt = self.attempt
        match event:
            case _ if host is None:
                pass
            case events.Frozen(attempt.number, number):
                attempt.hear(number, event, self.now)
                self._note_death(number)
                self._log.write(event)
            case events.RankDied(attempt.number, number):
                attempt.hear(number, event, self.now)
                self._uninspected.discard(number)
                self.outages.were_working_on([event.activity[:2]] if event.activity else [])
            case events.Cleared(attempt.number):
                self.outages.were_working_on(event.working)
            case events.RankCount(attempt.number, count):
                # A rank that dies before it has greeted would leave the others waiting in MPI_Init.
                short = count < self._local_sizes.get(host, 0)
                self._short[host] = self._short.get(host, 0) + 1 if short else 0
            case events.Hangup() if host != self._agents.local_host:
                attempt.agentless.add(host)
                self._uninspected -= {n for n, r in enumerate(attempt.ranks) if r.host == host}

    def _hear_rank(self, channel: Channel, event: Event) -> None:
        attempt, number = self.attempt, self._ranks[channel]
        rank = attempt.ranks[number]
        was_running = rank.ending is None and rank.died is None
        attempt.hear(number, event, self.now)
        match event:
            case events.Temporary(path) if rank.host is not None:
                self._agents.order(rank.host, events.Temporary(os.fspath(path)))
            case events.Checkpointed() | events.Resumed():
                self.checkpointed = True
            case events.Survived(dead):
                self._asking[channel] = dead, self.now
            case events.Killed(spec) if was_running:
                kill = self._parts.kills.fire(spec, number, self.seats[number])
                self._struck += [kill.host] if kill and kill.host else []
                self._note_death(number)
            case events.Hangup():
                del self._ranks[channel]
                self._asking.pop(channel, None)
                if was_running:
                    self._log.write(events.Death(number))
                    self._note_death(number)
                self._agents.stop_watching(rank.host or "", number)
                inspect = events.Inspect(attempt.number, number)
                if rank.ending is None and self._agents.ask(rank.host or "", inspect):
                    self._uninspected.add(number)
        self.outages.hear(attempt.number, rank.contexts, event, self._ticked)
        self._narrator.hear(attempt, rank.contexts, event)
        self._log.write(event, rank.contexts)

    def _note_death(self, number: int) -> None:
        self.outages.death(self.attempt.number, number, self.moment_of_death(number))

    def moment_of_death(self, number: int) -> float:
        """On the monotonic clock. A rank that fell silent died when it was last heard."""
        rank = self.attempt.ranks[number]
        silent = rank.cause in ("frozen", "cut off") or (rank.died is None and rank.heard)
        return self._ticked - (self.now - (rank.heard or self.now) if silent else 0)
