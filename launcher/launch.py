"""Starts ranks, and deals with all that they say until the launch is over."""

import collections
import os
import shlex
import time
from collections.abc import Callable, Mapping
from dataclasses import replace

from ..comm import Kill
from ..comm.link import Channel, Event
from .attempt import Attempt, Breakdown
from .control.contact import CONTACT_VARIABLE, JOB_VARIABLE, Contact, python_command
from .control.server import Switchboard
from .hosts.agents import Wardens
from .hosts.cleanup import end_processes, remove
from .job import Ending, Options
from .mpi.installation import Mpi
from .mpi.mpirun import Mpirun
from .mpi.noise import crash_in, lost_daemon_in
from .reporting.display import Display
from .reporting.eventlog import EventLog
from .reporting.summary import WAYS
from .tasks import Briefing, Task

_TICK_SECONDS = 0.05
_CENSUS_SECONDS = 1.0
_LEAVE_SECONDS = 10.0
_QUIET = 3.0  # seconds without a beat after which a warden may be gone
_UNLOGGED = {"beat", "output", "print", "progress", "temporary", "exit", "hangup"}


class Launcher:
    """Holds what outlasts a launch: the links, the wardens, and what has been printed or fired."""

    def __init__(
        self,
        task: Task,
        options: Options,
        mpi: Mpi,
        contact: Contact,
        board: Switchboard,
        wardens: Wardens,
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
        self._board, self._wardens, self._display, self._log = board, wardens, display, log
        self._now = 0.0
        self._ticked = time.monotonic()
        self._ranks: dict[Channel, int] = {}
        self._printed: tuple[int, int] = (0, -1)
        self._announced: set[object] = set()
        self._local_sizes: dict[str, int] = {}
        self._short: dict[str, int] = {}  # by host: censuses in a row that found too few ranks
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
        environment.pop("PLANARIA_KILL", None)  # the briefing holds those that have not fired
        simulate = environment.get("PLANARIA_SIMULATE", "") not in ("", "0")
        self._suspendable = bool(environment.get("PLANARIA_CHECKPOINT_DIR"))
        self.attempt = Attempt(number, ranks, self._options.stall_timeout, self._now, simulate)
        self._ranks, self._announced, self._short, self._local_sizes = {}, set(), {}, {}
        self.noise.clear()
        self._contact.make_folders()
        self._wardens.forget_absent()
        program = python_command("rank.main", self._task.name)
        command = self._mpi.command(ranks, hosts, environment, program)
        if self._options.verbose:
            self._display.line(2, f"planaria: {shlex.join(command)}")
        self._log.write("launch", ranks=ranks, hosts=dict(hosts), ulfm=self._mpi.ulfm)
        self._display.stage = "starting"
        self._mpirun = Mpirun(
            command,
            environment,
            lambda event: self._board.post({**event, "attempt": number}),
            shield=self._suspendable,
        )
        return self._watch()

    def _watch(self) -> Ending | Breakdown | None:
        attempt, counted = self.attempt, self._now
        while self.signal is None and not self._display.reader_gone:
            self.tick()
            if verdict := attempt.verdict(self._now) or self._lost_from_sight():
                if isinstance(verdict, Ending) and not attempt.running:
                    self._release()
                return verdict
            if attempt.starting and self._now - max(counted, attempt.last_start) > _CENSUS_SECONDS:
                counted = self._now
                self._wardens.ask_all("census", attempt.number)
            alive = len(attempt.ranks) - len(attempt.dead)
            self._display.ranks = f"{alive}/{len(attempt.ranks)} ranks"
            self._display.draw()
        return None

    def _lost_from_sight(self) -> Breakdown | None:
        """A failure of which no rank can tell."""
        ranks = self.attempt.ranks
        for host in self._wardens.silent(self._now - max(self._options.stall_timeout, _QUIET)):
            if dead := tuple(number for number, rank in enumerate(ranks) if rank.host == host):
                return Breakdown(f"host {host} does not answer", dead)
        if self.attempt.starting and max(self._short.values(), default=0) >= 2:
            return Breakdown("a rank died during start-up")
        return None

    def hosts_in_touch(self) -> set[str]:
        """The hosts of the last launch whose warden has just been heard."""
        heard = self._wardens.connected() - self._wardens.silent(self._now - _QUIET)
        return heard & {rank.host for rank in self.attempt.ranks}

    def _release(self) -> None:
        """Let finished ranks flush their files and leave. One that dies now changes nothing."""
        for channel in self._ranks:
            channel.send("release")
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
        mail = self._board.collect(timeout)
        # Time during which the launcher was stopped, or blocked on its output, is nobody's silence.
        previous, self._ticked = self._ticked, time.monotonic()
        self._now += min(self._ticked - previous, 0.5)
        for channel, event in mail:
            if channel is None:
                self._hear_own(event)
            elif channel in self._ranks:
                self._hear_rank(channel, event)
            elif event["kind"] == "warden" or self._wardens.knows(channel):
                self._hear_warden(channel, event)
            elif event["kind"] == "hello":
                self._greet(channel, event)
        self._log.flush()

    def suspend(self) -> None:
        """Ask the ranks to write a checkpoint and end."""
        if not self.stopping:
            self._display.notice("asked to stop; writing a checkpoint first")
        self.stopping = True
        for channel in self._ranks:
            channel.send("stop")

    def _hear_own(self, event: Event) -> None:
        attempt = self.attempt
        match event["kind"]:
            case "suspend":
                self.requests.add(event["number"])
                self.suspend()
            case "signal":
                self.signal = event["number"]
            case "notice":
                self._display.notice(event["text"])
            case "output":
                # Before there are ranks it is mpirun that speaks, and some of its errors go to 1.
                self._show(event["descriptor"] if attempt.greeted else 2, event["data"])
            case "noise":
                self.noise.extend(event["data"].splitlines(keepends=True))
                attempt.crash = attempt.crash or crash_in(event["data"])
                lost = lost_daemon_in(event["data"], started=attempt.greeted)
                attempt.daemonless = attempt.daemonless or lost
                if self._options.verbose:
                    self._display.write(2, event["data"])
            case "mpirun" if event["attempt"] == attempt.number:
                attempt.mpirun_ended(event["status"], self._now)

    def _greet(self, channel: Channel, event: Event) -> None:
        if event.pop("attempt") != self.attempt.number:
            channel.hang_up()
            return
        host, number = event["host"], event["rank"]
        self._ranks[channel] = number
        self._local_sizes[host] = event.pop("local_size")
        ranks, vacant = len(self.attempt.ranks), self._wardens.vacant(host)
        channel.send(
            Briefing(self._task, ranks, os.getcwd(), self.kills, self._suspendable, vacant)
        )
        if self.stopping:
            channel.send("stop")
        self._wardens.order(host, "watch", self.attempt.number, number, event["pid"])
        self._hear_rank(channel, event)

    def _hear_warden(self, channel: Channel, event: Event) -> None:
        host = self._wardens.hear(channel, event, self._now)
        attempt = self.attempt
        if event.get("attempt") != attempt.number:
            return
        if event["kind"] == "frozen":
            attempt.hear(event["rank"], event, self._now)
            attempt.ranks[event["rank"]].cause = "frozen"  # its hangup may have come first
            self._log.write("frozen", rank=event["rank"])
        elif event["kind"] == "census":
            # A rank that dies before it has greeted would leave the others waiting in MPI_Init.
            short = len(event["ranks"]) < self._local_sizes.get(host, 0)
            self._short[host] = self._short.get(host, 0) + 1 if short else 0

    def _hear_rank(self, channel: Channel, event: Event) -> None:
        attempt, number = self.attempt, self._ranks[channel]
        rank = attempt.ranks[number]
        was_running = rank.ending is None and rank.died is None
        attempt.hear(number, event, self._now)
        match event["kind"]:
            case "output":
                self._show(event["descriptor"], event["data"])
            case "print" if (rank.contexts, event["seq"]) > self._printed:
                self._printed = rank.contexts, event["seq"]
                self._show(1, event["text"])
            case "temporary" if rank.host is not None:
                self._wardens.order(rank.host, "temporary", os.fspath(event["path"]))
            case "stage_begin":
                self._display.stage = event["name"]
            case "progress":
                self._display.count = event["label"], event["done"], event.get("total")
            case "ready":
                self._display.stage = ""
            case "failure":
                self._display.stage = "recovering"
            case "recovered":
                self._display.stage = ""
                self._announce_recovery(event)
            case "checkpoint":
                self.checkpointed = True
            case "resumed" if ("resumed", rank.contexts) not in self._announced:
                self.checkpointed = True
                self._announced.add(("resumed", rank.contexts))
                self._display.notice(f"resumed from checkpoint {event['number']}")
            case "torn" if ("torn", event["number"]) not in self._announced:
                self._announced.add(("torn", event["number"]))
                self._display.notice(f"checkpoint {event['number']} is damaged and is passed over")
            case "kill" if was_running:
                self.kills = [kill for kill in self.kills if str(kill) != event["spec"]]
            case "hangup":
                del self._ranks[channel]
                if was_running:
                    self._log.write("death", rank=number)
        if event["kind"] not in _UNLOGGED:
            self._log.write(**{**event, "context": rank.contexts} if rank.contexts else event)

    def _announce_recovery(self, event: Event) -> None:
        if dead := [number for number in event["dead"] if number not in self._announced]:
            self._announced.update(dead)
            left = len(self.attempt.ranks) - len(self.attempt.recoveries)
            self._display.notice(
                f"{self.attempt.describe(dead)} in exchange {event['exchange']}; recovered "
                f"{WAYS.get(event['by'], event['by'])}, "
                f"{left} rank{'s' * (left != 1)} left"
            )
        elif (*event["dead"], event["by"]) not in self._announced:
            way = WAYS.get(event["by"], event["by"])
            self._display.notice(f"more was lost than the log holds; rebuilding it {way}")
        self._announced.add((*event["dead"], event["by"]))

    def _show(self, descriptor: int, data: bytes | str) -> None:
        # A command's --json object is all that its standard output may hold.
        reserved = self._options.json and not self._task.users_code
        self._display.write(2 if reserved else descriptor, data)
