"""The launcher of a session, as a process of its own, which takes its connection's descriptor.

There it gets none of the notebook's signals, goes on recovering while a cell holds the GIL, and
outlives a killed kernel for long enough to clean up.
"""

import contextlib
import os
import secrets
import sys
import threading
from collections.abc import Callable
from dataclasses import replace
from multiprocessing.connection import Connection

from ...comm import events
from ...comm.events import Event
from ..control.contact import Contact
from ..hosts.folders import remove
from ..job import BAD_USAGE, BadOption, Ending, Options, Outcome
from ..launch import Launcher, Parts
from ..relaunch import Relauncher
from ..reporting.display import Display
from ..reporting.summary import outcome_fields
from ..supervisor import Supervisor
from .launching import LiveLauncher, LiveRelauncher
from .messages import Open, Over
from .task import SessionTask


class _User:
    """The session's process."""

    def __init__(self, descriptor: int) -> None:
        os.set_inheritable(descriptor, False)
        self._connection = Connection(descriptor)

    def receive(self) -> Event:
        try:
            return self._connection.recv()
        except (EOFError, OSError):
            return events.Dismiss()

    def send(self, event: Event) -> None:
        with contextlib.suppress(OSError):
            self._connection.send(event)

    def relay(self, post: Callable[[Event], None]) -> None:
        event = None
        while not isinstance(event, events.Dismiss):
            post(event := self.receive())


class _RemoteDisplay(Display):
    def __init__(self, user: _User, quiet: bool) -> None:
        super().__init__(SessionTask.name, quiet)
        self._user = user

    def write(self, descriptor: int, data: bytes | str) -> None:
        if data:
            self._unfinished_line[descriptor] = data[-1:] not in ("\n", b"\n")
            encoded = data if isinstance(data, bytes) else data.encode(errors="replace")
            self._user.send(events.Output(descriptor, encoded))

    def draw(self) -> None:
        pass


class _Supervisor(Supervisor):
    def __init__(self, user: _User, options: Options) -> None:
        super().__init__(SessionTask(), options, _RemoteDisplay(user, options.quiet), "session")
        self._user = user

    def _launchers(
        self, parts: Parts, contact: Contact, settings: dict[str, str]
    ) -> tuple[Launcher, Relauncher]:
        launcher = LiveLauncher(parts, contact, self._user.send)
        threading.Thread(target=self._user.relay, args=(parts.server.post,), daemon=True).start()
        return launcher, LiveRelauncher(parts, launcher, settings)


def _supervise(user: _User, options: Options) -> Outcome:
    # Another session's cells may differ in ways that no plan shows, so none reads its checkpoints.
    os.environ.pop("PLANARIA_RESUME", None)
    own = []
    if folder := options.checkpoint_dir or os.environ.get("PLANARIA_CHECKPOINT_DIR"):
        own.append(os.path.join(os.path.abspath(folder), f"session-{secrets.token_hex(8)}"))
        options = replace(options, checkpoint_dir=own[0])
    try:
        return _Supervisor(user, options).run()
    except BadOption as problem:
        ending = Ending.plain(BAD_USAGE, problem, "BadOption")
        return Outcome(ending, outcome_fields(ending))
    finally:
        remove(own)


def main() -> None:
    user = _User(int(sys.argv[1]))
    if isinstance(first := user.receive(), Open):
        user.send(Over(_supervise(user, first.options)))


if __name__ == "__main__":
    main()
