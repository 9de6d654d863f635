"""The life cycle of a job."""

from __future__ import annotations

import os
import sys
from types import TracebackType
from typing import Any, Self

from ..comm import CommunicationError, Communicator, events, launched, link, world
from .engine.caught import RemoteTraceback, joined_traceback
from .engine.scheduler import Engine
from .errors import InputError, PlanMismatch, Unrecoverable
from .session import D, S, Session
from .settings import Settings


class Job(Session[D, S]):
    """The part of a Context that starts, prints, reports and ends."""

    def __init__(
        self,
        *,
        blocks: int | None = None,
        tolerate: int | None = None,
        memory: int | str | None = None,
        spill_dir: str | os.PathLike[str] | None = None,
        recovery_interval: int | None = None,
        replicas: int | None = None,
        seed: int | None = None,
        checkpoint_dir: str | os.PathLike[str] | None = None,
        checkpoint_seconds: float | None = None,
        resume: bool | None = None,
        comm: Communicator | None = None,
    ) -> None:
        settings = Settings.resolve(
            blocks=blocks,
            tolerate=tolerate,
            memory=memory,
            spill_dir=spill_dir,
            recovery_interval=recovery_interval,
            replicas=replicas,
            seed=seed,
            checkpoint_dir=checkpoint_dir,
            checkpoint_seconds=checkpoint_seconds,
            resume=resume,
        )
        try:
            self._comm = comm or world()
        except ValueError as error:
            raise InputError(str(error)) from None
        self._engine = Engine(self._comm, settings)
        self._printed = 0
        host, pid = self._comm.hosts[self.rank], os.getpid()
        self._engine.meter.send(events.Start(self.ranks, self.blocks, host, pid))

    @property
    def rank(self) -> int:
        """This process's number, for diagnostics. A job's plan must not depend on it."""
        return self._comm.rank

    @property
    def ranks(self) -> int:
        """The number of ranks that the job started with."""
        return self._comm.size

    def print(self, *values: object, sep: str = " ", end: str = "\n") -> None:
        """Print to standard output once, rather than once per rank. All ranks call this."""
        text = sep.join(map(str, values)) + end
        self._printed += 1
        if self._engine.meter.link is not None:
            self._engine.meter.send(events.Print(self._printed, text))
            return
        # With no launcher to sort out copies, the leader prints, and the next one if it dies
        # before the others have heard from it again.
        writer = None
        while writer != self._comm.leader:
            self._engine.roll_call("print")
            writer = self._comm.leader
            if writer == self.rank:
                print(text, end="", flush=True)
            self._engine.roll_call("print")

    def report(self) -> dict[str, Any]:
        """Ranks, failures and how each was recovered, seconds, and bytes up to the last action."""
        return self._engine.meter.report()

    def close(self) -> None:
        """Wait for all ranks and free the job's data. Leaving a ``with`` block does this."""
        if not self._engine.closed:
            self._engine.roll_call("the end of the job")
            self._engine.close()
            self._engine.meter.send(events.Closed(self.report()))
            if self._engine.meter.link is None and launched():
                link.reports.append(self.report())

    def __enter__(self) -> Self:
        return self

    def __exit__(
        self,
        kind: type[BaseException] | None,
        error: BaseException | None,
        traceback: TracebackType | None,
    ) -> None:
        if error is None or (isinstance(error, SystemExit) and not error.code):
            self.close()
        elif self._engine.meter.link is None and isinstance(error, Exception):
            self._abandon(error)
        # A relaunch may follow these.
        broken = isinstance(error, CommunicationError | Unrecoverable)
        self._engine.close(keep_log=broken or not isinstance(error, Exception | None))

    def _abandon(self, error: Exception) -> None:
        """Without a launcher to end the job, make sure that the other ranks stop too."""
        if not self._engine.closed and not isinstance(error, CommunicationError):
            try:
                self._engine.roll_call(f"an unhandled {type(error).__name__}")
            except PlanMismatch:
                return
        if isinstance(error.__cause__, RemoteTraceback):
            _show_briefly(error, speaks=not launched() or self.rank == self._comm.leader)


def _show_briefly(error: Exception, speaks: bool) -> None:
    """If this error of all ranks ends the script, one rank shows it, less the engine's frames."""
    show = sys.excepthook

    def hook(
        kind: type[BaseException], raised: BaseException, frames: TracebackType | None
    ) -> None:
        if raised is not error or (speaks and show is not sys.__excepthook__):
            show(kind, raised, frames)
        elif speaks:
            print(joined_traceback(error), file=sys.stderr)

    sys.excepthook = hook
