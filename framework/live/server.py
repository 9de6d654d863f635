"""A rank of a live session: it builds the plan that it is told of, and runs it on request."""

from __future__ import annotations

import contextlib
import functools
import importlib
import io
import linecache
import marshal
import os
import pickle
import sys
from collections.abc import Callable
from typing import Any, NoReturn

from ...comm import events
from ..engine.caught import CAUGHT, CaughtError, RemoteTraceback
from ..engine.nodes.logged import Logged
from ..engine.nodes.summary import Summarize
from ..engine.plan import Hold, Node
from ..engine.scheduler import Engine
from ..engine.storage import closures
from ..engine.storage.captured import Captured, Shared
from ..engine.storage.history import Kept
from ..engine.storage.serialized import Serialized, script_classes, serialize
from .cancelling import Canceller


class Server:
    """Its methods after `serve` are what the session's process can call.

    A *step* changes the plan, gives nothing, and is made again after a relaunch. A *request* gives
    a value, and is not: what it has computed is found in the journal and the log, as in any job.
    """

    def __init__(self, engine: Engine) -> None:
        assert engine.meter.link is not None
        self._engine, self._link = engine, engine.meter.link
        self._holds: dict[int, Hold] = {}
        self._constants: dict[int, Kept] = {}
        engine.defer_results()
        self._canceller = Canceller(engine, self._link.cancellations)

    def serve(self) -> None:
        """Obey the launcher until it dismisses the ranks."""
        steps = io.BytesIO()
        while True:
            match order := self._link.orders.get():
                case events.Steps(data, last):
                    steps.write(data)
                    if last:
                        self._take(steps)
                        steps = io.BytesIO()
                case events.Request():
                    self._link.send(self._answer(order))
                case events.Mend():
                    self._engine.mend()
                    self._link.send(events.Mended())
                case events.Dismiss():
                    return

    def _take(self, steps: io.BytesIO) -> None:
        end = steps.tell()
        steps.seek(0)
        while steps.tell() < end:
            self._call(steps)

    def _call(self, stream: io.BytesIO) -> Any:
        method, *arguments = _Unpickler(stream, self._known).load()
        return method(self, *arguments)

    def _known(self, number: int, is_node: bool) -> Any:
        if is_node:
            return self._holds[number].node
        # A replay leaves out the constants of nodes that nothing can reach any more.
        return self._constants.get(number) or Kept(Serialized())

    def _answer(self, request: events.Request) -> events.Answer:
        try:
            with self._canceller.watching(request.number):
                value = self._call(io.BytesIO(request.data))
        except CAUGHT as error:
            if not isinstance(error.__cause__, RemoteTraceback):
                raise  # the other ranks may not have it, so only a relaunch can bring them in step
            value = CaughtError(0, serialize(error, tagged=False), str(error.__cause__))
        for stream in (sys.stdout, sys.stderr):
            stream.flush()
        speaks = request.speaker == self._link.rank
        return events.Answer(request.number, pickle.dumps(value, 5) if speaks else None)

    # Steps

    def define(self, node: Node, functions: list[Captured], line: str | None) -> None:
        for function in functions:
            function.has_generator = False  # the session's process has warned of it
        hold = self._engine.plan.add(node, functions)
        self._holds[node.id], node.line = hold, line

    def drop(self, nodes: list[int], constants: list[int]) -> None:
        for number in nodes:
            del self._holds[number]
        for number in constants:
            self._constants.pop(number, None)

    def depend_on(self, fact: str) -> None:
        self._engine.plan.depend_on(fact)

    def revise(self, tag: str, number: int) -> None:
        self._engine.plan.revise(tag, number)

    def emit(self, event: events.JobEvent) -> None:
        self._engine.meter.send(event)

    def move(self, folder: str, path: list[str]) -> None:
        with contextlib.suppress(OSError):  # it may be gone by the time of a replay
            os.chdir(folder)
        sys.path[:] = dict.fromkeys([*path, *sys.path])
        importlib.invalidate_caches()

    def add_constant(self, kind: type, number: int, prepare: Any, value: Serialized) -> None:
        value = self._engine.hold_in_common(value)
        self._constants[number] = Shared.copy_of(kind, number, prepare, value, self._engine.history)

    def add_function(self, number: int, pickled: Serialized) -> None:
        self._constants[number] = Kept(pickled)

    def add_code(self, number: int, code: bytes) -> None:
        closures.adopt(number, marshal.loads(code))

    def add_source(self, name: str, lines: list[str]) -> None:
        linecache.cache[name] = sum(map(len, lines)), None, lines, name

    def add_module(self, name: str) -> None:
        with contextlib.suppress(Exception):  # a function that needs it will say so
            importlib.import_module(name)

    def add_class(self, key: tuple[str, str], number: int, data: bytes) -> None:
        try:
            kind = pickle.loads(data)
        except Exception as error:
            kind = type(key[1], (), {"__new__": functools.partial(_refuse, key[1], error)})
        kind.__module__, kind.__qualname__ = key  # results name it by these, and a copy loses one
        namesakes = script_classes().setdefault(key, [])
        namesakes += [object] * (number + 1 - len(namesakes))
        namesakes[number] = kind

    def add_memoized(self, name: str, function: Captured, options: dict[str, Any]) -> None:
        # Loaded late, because it may call itself by the name that it is about to get.
        load = functools.cache(function.load)
        memoized = functools.lru_cache(**options)(lambda *a, **k: load()(*a, **k))
        setattr(sys.modules["__main__"], name, memoized)

    # Requests

    def describe(self) -> tuple[Any, ...]:
        engine = self._engine
        return engine.comm.hosts, engine.blocks, engine.settings, engine.working_memory

    def evaluate(self, target: Logged, unresumable: Node | None) -> Serialized | None:
        self._engine.unresumable = unresumable
        self._engine.evaluate(target)
        return target.value.get() if isinstance(target, Summarize) and target.value else None

    def explain(self, target: Node) -> str:
        return self._engine.explain(target)

    def report(self) -> dict[str, Any]:
        return self._engine.meter.report()


class _Unpickler(pickle.Unpickler):
    def __init__(self, stream: io.BytesIO, known: Callable[[int, bool], Any]) -> None:
        super().__init__(stream)
        self._known = known

    def persistent_load(self, reference: tuple[int, bool]) -> Any:
        return self._known(*reference)


def _refuse(name: str, error: Exception, *args: Any, **kwargs: Any) -> NoReturn:
    raise TypeError(f"the class {name} cannot be loaded on the ranks: {error!r}") from error
