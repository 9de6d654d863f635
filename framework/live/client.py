"""The Context of a live session, and what stands in for the engine in the user's process."""

from __future__ import annotations

import contextlib
import pickle
import signal
import sys
import threading
import weakref
from collections.abc import Callable, Iterable, Iterator
from types import TracebackType
from typing import Any, Protocol, cast

from ...comm import Communicator, events
from ...comm.solo import SoloTransport
from ..context import Context
from ..engine.caught import CaughtError
from ..engine.meter import Meter
from ..engine.nodes.logged import Logged
from ..engine.nodes.summary import Summarize
from ..engine.plan import Hold, Node, Plan, script_line
from ..engine.scheduler import Engine
from ..engine.storage.captured import Captured
from ..engine.storage.history import Kept
from ..engine.storage.serialized import Serialized
from .server import Server
from .steps import Steps

_PENDING_BYTES = 1 << 20


class Line(Protocol):
    """The way to the ranks, which the launcher provides."""

    overview: dict[str, Any]
    """What only the launcher knows of the job's report."""

    def tell(self, steps: bytes, constant: int | None) -> None: ...
    def forget(self, constants: list[int]) -> None: ...
    def ask(self, request: bytes) -> bytes: ...
    def show(self, progress: events.Progress) -> None: ...
    def dismiss(self) -> None: ...
    def close(self) -> None: ...


class LiveContext(Context):
    """What `planaria.connect` gives. Its script runs once, so it needs no rank's discipline."""

    def __init__(self, line: Line) -> None:
        self._line, self._remote = line, RemoteEngine(line)
        self._engine, self._comm = cast(Engine, self._remote), self._remote.comm
        # A cell that connects is often run again, and nothing could close the former ranks then.
        weakref.finalize(self, self._remote.abandon).atexit = False

    @property
    def ranks(self) -> int:
        return self._remote.ranks

    def print(self, *values: object, sep: str = " ", end: str = "\n") -> None:
        print(*values, sep=sep, end=end, flush=True)

    def report(self) -> dict[str, Any]:
        if self._remote.closed:
            return dict(self._line.overview)
        report = self._remote.ask(Server.report)
        # The phases are the script's, and so is the time between its actions.
        own = self._remote.meter.report()["seconds"] | {"recovery": report["seconds"]["recovery"]}
        return report | {"seconds": report["seconds"] | own} | self._line.overview

    def close(self) -> None:
        """End the ranks, and free the session's data. So does the end of this process."""
        self._remote.close()

    def __exit__(
        self,
        kind: type[BaseException] | None,
        error: BaseException | None,
        traceback: TracebackType | None,
    ) -> None:
        self.close()

    def __repr__(self) -> str:
        state = "closed" if self._remote.closed else f"{self.ranks} ranks, {self.blocks} blocks"
        return f"<live Context, {state}>"


class RemoteEngine:
    """All that operators ask of an `Engine`. It holds no blocks."""

    def __init__(self, line: Line) -> None:
        self.comm = Communicator(SoloTransport())
        self.meter = _Meter(self.comm, self._emit)
        self.plan = _Plan(self)
        self.unresumable: Node | None = None
        self.closed = False
        self.lock = threading.RLock()
        self._line, self.steps = line, Steps()
        try:
            hosts, self.blocks, self.settings, self.working_memory = self.ask(Server.describe)
            self.ranks, self.comm.hosts = len(hosts), hosts
        except BaseException:
            self.close()
            raise

    def evaluate(self, target: Logged) -> None:
        if not target.settled:
            value = self.ask(Server.evaluate, target, self.unresumable)
            if isinstance(target, Summarize):
                target.value = Kept(value)

    def explain(self, target: Node) -> str:
        return self.ask(Server.explain, target)

    def hold_in_common(self, value: Serialized) -> Serialized:
        return value  # the ranks do it when the value reaches them

    def ask(self, method: Callable[..., Any], *arguments: Any) -> Any:
        with self.lock:
            if self.closed:
                raise RuntimeError("this session is closed; planaria.connect() starts another")
            self.steps.introduce()
            self.steps.share_classes()
            self.flush()
            value = pickle.loads(self._line.ask(self.steps.encode(method, *arguments)[0]))
        if isinstance(value, CaughtError):
            value.throw()
        return value

    def flush(self, beyond: int = -1) -> None:
        """Send the steps so far, if they are more than so many bytes."""
        with self.lock, _uninterrupted():
            if self.steps.size > beyond:
                parts, unclaimed = self.steps.take(self.plan.take_dropped())
                for part in parts:
                    self._line.tell(*part)
                if unclaimed:
                    self._line.forget(unclaimed)

    def step(self, method: Callable[..., None], *arguments: Any) -> None:
        with self.lock, _uninterrupted():
            self.steps.add(method, *arguments)

    def close(self) -> None:
        if not self.closed:
            self.closed = True
            self.steps.close()
            # Another thread may be waiting for an action, which closing cancels.
            if self.lock.acquire(blocking=False):
                self.flush()
                self.lock.release()
            self._line.close()

    def abandon(self) -> None:
        """Close without waiting, which the garbage collector must not do."""
        self.steps.close()
        self._line.dismiss()

    def _emit(self, event: events.JobEvent) -> None:
        if isinstance(event, events.Progress):
            self._line.show(event)
        else:
            self.step(Server.emit, event)


class _Meter(Meter):
    def __init__(self, comm: Communicator, emit: Callable[[events.JobEvent], None]) -> None:
        super().__init__(comm)
        self._emit = emit

    def send(self, event: events.JobEvent) -> None:
        self._emit(event)


class _Plan(Plan):
    """Numbers the nodes as the ranks will. What is needed and what is freed is theirs to decide."""

    def __init__(self, engine: RemoteEngine) -> None:
        super().__init__(False, lambda node: None, lambda node, need: None)
        self._engine = engine
        self._adding = False

    def add(self, node: Node, functions: Iterable[Captured | None] = ()) -> Hold:
        engine, captured = self._engine, list(filter(None, functions))
        with engine.lock, _uninterrupted():
            engine.steps.introduce()
            line = _in_cell(script_line())
            step, claims = engine.steps.encode(Server.define, node, captured, line, fresh=node)
            engine.steps.append(step)
            self._adding = True
            try:
                hold = super().add(node, captured)
            finally:
                self._adding = False
            node.kept = cast(Any, tuple(claims))
            for function in captured:
                function.discard()
        engine.flush(_PENDING_BYTES)
        return hold

    def depend_on(self, fact: object) -> None:
        with self._engine.lock:
            if not self._adding:  # the ranks' own `add` does that
                self._engine.step(Server.depend_on, str(fact))

    def revise(self, tag: str, number: int) -> None:
        self._engine.step(Server.revise, tag, number)

    def refresh(self, changed: Iterable[Node]) -> None:
        pass

    def take_dropped(self) -> list[int]:
        """The nodes that the script has let go of since the last call."""
        numbers = [self._dropped.pop() for _ in range(len(self._dropped))]
        for number in numbers:
            node = self._held.pop(number)
            if isinstance(node, Summarize) and node.has_children:
                node.value = None  # its children would keep it here for nothing
        return numbers


def _in_cell(line: str | None) -> str | None:
    """Name a notebook's cell as its user knows it, and not by the file that stands for it."""
    shell = getattr(sys.modules.get("IPython"), "get_ipython", lambda: None)()
    if line is None or shell is None:
        return line
    path, separator, number = line.rpartition(", line ")
    label = shell.compile.format_code_name(path)
    return f"{label[1]}{separator}{number}" if label else line


@contextlib.contextmanager
def _uninterrupted() -> Iterator[None]:
    """Put Ctrl-C off, where it would leave the ranks with another plan than the script's."""
    if threading.current_thread() is not threading.main_thread() or (
        signal.getsignal(signal.SIGINT) is None
    ):
        yield
        return
    came: list[int] = []
    before = signal.signal(signal.SIGINT, lambda number, _: came.append(number))
    try:
        yield
    finally:
        signal.signal(signal.SIGINT, before)
        if came:
            signal.raise_signal(signal.SIGINT)
