"""Everything that the launcher, the ranks and the host agents say to each other.

A class with a ``kind`` goes into the event log under that name, with its fields as they are named
here, so both are part of the log's format.
"""

import dataclasses
import time
from dataclasses import dataclass, field
from typing import Any, ClassVar, Literal, NamedTuple, Protocol, dataclass_transform

from .activity import Position
from .injection import Kill

Record = dict[str, Any]
"""An event as a line of the log has it."""


@dataclass(frozen=True)
class Ending:
    """How a task ended, on one rank or for the whole job."""

    status: int = 0
    message: str = ""
    """What to show on standard error, exactly as it stands."""
    error: str = ""
    """The name of the exception's class."""
    value: Any = None
    """The task's result or, for `planaria.run`, its pickled exception."""
    on_all_ranks: bool = False
    """Whether the error is known to be one that every rank has."""

    @classmethod
    def plain(cls, status: int, cause: object, error: str = "") -> "Ending":
        """An ending that is explained by a sentence, with no traceback."""
        return cls(status, f"planaria: {cause}", error, on_all_ranks=True)


class CrashedTask(NamedTuple):
    """A task of ``map_tasks`` during which two ranks have died, and which no third may try."""

    context: int
    node: int
    number: int
    cause: str
    stack: str


class Work(Protocol):
    """What a rank needs of the launcher's task."""

    users_code: bool

    def perform(self) -> Ending: ...


@dataclass_transform(field_specifiers=(field,))
class Event:
    """A message. Every subclass is a dataclass."""

    kind: ClassVar[str] = ""

    def __init_subclass__(cls) -> None:
        # Generating comparisons too would triple the time that each rank spends on this import.
        dataclass(cls, eq=False, repr=False)

    def __eq__(self, other: object) -> bool:
        return type(self) is type(other) and vars(self) == vars(other)

    def __repr__(self) -> str:
        return f"{type(self).__name__}({', '.join(f'{k}={v!r}' for k, v in vars(self).items())})"

    def record(self) -> Record | None:
        """The event's line in the log, if it has one."""
        return {"kind": self.kind, **vars(self)} if self.kind else None


# From a rank, on its own life.


class RankEvent(Event):
    """An event of one rank. The link fills in which, and when."""

    rank: int = field(default=-1, kw_only=True)
    time: float = field(default=0.0, kw_only=True)

    def stamp(self, rank: int) -> None:
        self.rank, self.time = rank, self.time or time.time()


class Hello(RankEvent):
    """The first event, sent before MPI starts. The answer is an `Assignment`."""

    kind = "hello"
    host: str
    pid: int = 0
    attempt: int = 0
    local_size: int = 0
    """The ranks on this host, if mpirun has said so."""

    def record(self) -> Record:
        return {"kind": self.kind} | {k: v for k, v in vars(self).items() if k != "local_size"}


class Ready(RankEvent):
    """The rank has joined MPI."""

    kind = "ready"
    in_place: bool
    """Whether it can outlive the death of another."""


class Heartbeat(RankEvent):
    """Sent twice a second, unless a C call holds the GIL."""

    exchanges: int
    waited: float
    """For how many seconds the rank has been waiting for others."""


class Output(RankEvent):
    """Bytes for standard output (1) or standard error (2), from a rank or through mpirun."""

    descriptor: int
    data: bytes


class Killed(RankEvent):
    """The last event of a rank that dies on request."""

    kind = "kill"
    spec: str
    exchange: int


class Survived(RankEvent):
    """The rank has learned of deaths, and waits for `Proceed` before it recovers in place."""

    dead: list[int]


class Transport(RankEvent):
    """What carries the messages between hosts. Sent by the first rank."""

    kind = "transport"
    text: str


class Exit(RankEvent):
    """The task has ended on this rank."""

    ending: Ending
    exchanges: int
    failures: list[Record]


# From a rank, on the job.


class JobEvent(RankEvent):
    """What the engine, the store or a script has to say. `make` gives these by name."""


class Start(JobEvent):
    """A Context has opened."""

    kind = "start"
    ranks: int
    blocks: int
    host: str
    pid: int


class Closed(JobEvent):
    """A Context has closed."""

    kind = "closed"
    report: Record


class StageBegin(JobEvent):
    """A stage begins. Its ``node`` is the same in every launch."""

    kind = "stage_begin"
    node: int
    name: str


class Stage(JobEvent):
    """A stage has ended or, unless ``ok``, was interrupted. The last four fields are bytes."""

    kind = "stage"
    node: int
    name: str
    type: str
    start: float
    ok: bool
    recovery_point: bool
    inputs: list[int]
    operators: list[str]
    shuffled: int
    backed_up: int
    received: int
    rss: int


class MeasuredStage(Stage):
    """What a rank sends in its place if there is an event log. Times are seconds."""

    line: str | None
    waited: float
    """In MPI, for other ranks and for the network. The rest of the stage is work."""
    redone: float
    """The work on cached blocks that a failure had taken."""
    rows_in: int
    rows_out: int
    profile: list[tuple[int, str, str | None, float, int, int]]
    """Of the costliest operators: node, name, line, own time, rows made or -1, calls in Python."""
    slowest: tuple[int, float]
    """A block, or -1, and its time."""
    routed: int
    hot_keys: list[tuple[str, int]]
    """How many items were sent by key, and how many of them had each of the commonest."""
    spilled: int
    held: int
    """The bytes at rest in memory."""
    limit: int | None
    peak: int
    spare: int
    """This rank's share of the memory that its host has left."""


class Blocks(JobEvent):
    """The rank has finished so many blocks of a long stage. A death would not lose those."""

    kind = "blocks"
    node: int
    done: int


class Waiting(JobEvent):
    """The rank has been waiting for others since then. Only a long wait is told, and once."""

    kind = "waiting"
    since: float


class TaskWork(JobEvent):
    """What a rank has done of a ``map_tasks`` stage since ``start``, when it last said so.

    Sent when the stage begins or goes on after a failure, when it ends, and a few times a second
    if there is news. The rest of the stage's time on this rank is waiting.
    """

    kind = "tasks"
    node: int
    start: float
    finished: int
    failed: int
    """How many of the finished gave a ``TaskFailed``."""
    seconds: float
    """The whole time of the calls that have ended, also of one that began before ``start``."""
    longest: tuple[int, float] | None
    """The number and the seconds of one of them."""
    running: tuple[int, float] | None
    """The number of the task in hand, and when it began. This is what a death loses."""
    done: int
    """On all ranks, as of the latest round."""
    total: int


class FailureSeen(JobEvent):
    """The engine begins to recover in place."""

    kind = "failure"
    dead: list[int]
    exchange: int


class Recovered(JobEvent):
    """It has done so. Sent again if it later has to go further back."""

    kind = "recovered"
    dead: list[int]
    exchange: int
    by: str
    """``log``, ``store``, ``checkpoint`` or ``sources``."""
    start: float


class Checkpointed(JobEvent):
    """A durable checkpoint is whole."""

    kind = "checkpoint"
    number: int


class Torn(JobEvent):
    """A durable checkpoint is damaged, and is passed over."""

    kind = "torn"
    number: int


class Resumed(JobEvent):
    """A Context or a named Store goes on from stored state. One that starts afresh sends none.

    It is sent again if the log turns out not to be whole, and the job goes further back.
    """

    kind = "resumed"
    origin: Literal["log", "checkpoint", "start"] = "checkpoint"
    number: int | None = None
    """The checkpoint's."""


class Submitted(JobEvent):
    """A named Store has opened, or has a new version: the progress of a program without stages."""

    kind = "submitted"
    name: str
    version: int


class Notice(JobEvent):
    """Something for the user that is no error. The same text is shown once per job."""

    kind = "notice"
    text: str


class Print(JobEvent):
    """The ``seq``-th ``ctx.print`` of a Context, which is shown once."""

    seq: int
    text: str


class Progress(JobEvent):
    """How far a loop has come."""

    label: str
    done: float
    total: float | None = None
    seconds_left: float | None = None


class Temporary(JobEvent):
    """A path to remove when the job ends. The launcher hands it on to the host's agent."""

    path: str


class Custom(JobEvent):
    """An event of a user's own kind, which only goes into the log."""

    name: str
    fields: Record

    def record(self) -> Record:
        return {"kind": self.name, "rank": self.rank, "time": self.time, **self.fields}


_BY_NAME: dict[str, Any] = {
    event.kind or event.__name__.lower(): event
    for event in JobEvent.__subclasses__()
    if event is not Custom
}


def make(kind: str, /, **fields: Any) -> JobEvent:
    """The typed event of this kind or, if there is none with such fields, a `Custom` one.

    >>> type(make("torn", number=3)).__name__, type(make("torn", page=3)).__name__
    ('Torn', 'Custom')
    """
    if known := _BY_NAME.get(kind):
        own = {entry.name for entry in dataclasses.fields(known)}
        try:
            event = known(**{name: value for name, value in fields.items() if name in own})
        except TypeError:
            return Custom(kind, fields)
        vars(event).update(fields)  # further fields go into the log as they are
        return event
    return Custom(kind, fields)


# From the launcher to a rank.


class Assignment(Event):
    """What a rank is to do."""

    task: Work
    ranks: int
    folder: str
    """The launcher's current folder."""
    kills: list[Kill]
    suspendable: bool
    start_agent: bool
    crashed_tasks: list[CrashedTask] = field(default_factory=list)


class Stop(Event):
    """Write a checkpoint and end."""


class Proceed(Event):
    """The answer to `Survived`: the dead ranks' children are gone, and no relaunch is wanted."""

    crashed_tasks: list[CrashedTask] = field(default_factory=list)


class Release(Event):
    """All ranks have finished, so leaving cannot look like a failure."""


# In a live session. Its process and the ranks alone read the bytes.


class Order(Event):
    """From the launcher to a rank of a session. All ranks get the same, in the same order."""


class Steps(Order):
    """Operators and all that they refer to, cut up so that no message is large."""

    data: bytes
    last: bool
    constant: int | None = None
    """The number of a large value, if these steps do nothing but bring it."""


class Request(Order):
    """An action or a question. Every rank gives an `Answer`, and the ``speaker`` its value."""

    number: int
    data: bytes
    speaker: int = 0


class Mend(Order):
    """Ranks have died or were started again. Restore the copies, and answer with `Mended`."""


class Dismiss(Order):
    """The session is over."""


class Cancel(Event):
    """Give up this request. It overtakes the orders."""

    number: int


class Answer(RankEvent):
    """The rank has finished a request."""

    number: int
    value: bytes | None


class Mended(RankEvent):
    """The rank has finished a `Mend`."""


# From the launcher to a host's agent.


class Watch(Event):
    """Look after this process."""

    attempt: int
    rank: int
    pid: int


class CountRanks(Event):
    """Answer with `RankCount`."""

    attempt: int


class Inspect(Event):
    """A rank's link has closed. End its children, and answer with `RankDied`."""

    attempt: int
    rank: int


class Clear(Event):
    """End what is left of a launch, and answer with `Cleared`."""

    attempt: int
    erase: list[str]
    """The labels whose stored data is to go, once the ranks are dead."""


class Leave(Event):
    """The host has an agent already. Go, and touch nothing."""


class Finish(Event):
    """End the job's processes, remove its files, answer with `Finished`, and leave."""


# From an agent.


class AgentHello(Event):
    """The first event."""

    host: str
    name: str = ""
    """The host's name in the job's list, if the launcher has started this agent by it."""


class AgentHeartbeat(Event):
    """Sent twice a second."""


class RankCount(Event):
    """How many ranks have a process on this host."""

    attempt: int
    ranks: int


class Frozen(Event):
    """A rank has been stopped for too long, and the agent kills it."""

    kind = "frozen"
    attempt: int
    rank: int


class RankDied(Event):
    """What can be told of a rank's end from its host."""

    attempt: int
    rank: int
    status: int | None = None
    """The exit status or the negated signal, where the system tells."""
    memory: bool = False
    """Whether the kernel has killed it for want of memory."""
    trace: str = ""
    """What `faulthandler` wrote."""
    activity: Position | None = None
    """The block that it was working on."""


class Cleared(Event):
    """No process of that launch is left on this host."""

    attempt: int
    room: bool
    """Whether the job's folder is fit for MPI's files."""
    working: list[tuple[int, int]]
    """The stage and block of each rank that was ended in the middle of one."""


class Finished(Event):
    """Nothing of the job is left on this host."""


# The launcher's own.


class Hangup(Event):
    """The last event of every connection."""

    cut: bool = False
    """Whether the peer fell silent instead of closing."""


class Signalled(Event):
    """The job must end at once or, with ``suspend``, after a checkpoint."""

    number: int
    suspend: bool


class Noise(Event):
    """A message of MPI's own."""

    data: bytes


class MpirunEnded(Event):
    """The program that started the ranks has exited."""

    attempt: int
    status: int


class Launch(Event):
    """Ranks are being started."""

    kind = "launch"
    ranks: int
    hosts: dict[str, int]
    ulfm: bool


class Death(Event):
    """A rank's link has closed before its task ended."""

    kind = "death"
    rank: int


class HostLost(Event):
    """A host's connections have closed or fallen silent, or ``--kill-host`` has fired."""

    kind = "host_lost"
    host: str


class Relaunch(Event):
    """A launch has broken down, and another follows."""

    kind = "relaunch"
    reason: str
    dead: list[int]


class End(Event):
    """The job is over."""

    kind = "end"
    status: int
    error: str | None
    summary: Record
