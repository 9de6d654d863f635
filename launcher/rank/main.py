"""The program that the launcher has mpirun start: fetch the task, join MPI, run, report."""

import atexit
import contextlib
import gc
import io
import os
import signal
import socket
import sys
import threading
from typing import Any, TextIO

from ...comm import Kill, events, leave, platform, world
from ...comm.environment import claim_rank, rank_of
from ...comm.libraries import is_segment
from ...comm.link import Link, connect, establish
from ..control.contact import Contact, start_agent
from ..hosts.folders import make_private
from ..job import BAD_USAGE, Ending
from .network import transport_in_use
from .notes import leave_traces

_LINGER_SECONDS = 1.0
_YOUNG_OBJECTS, _USERS_YOUNG_OBJECTS = 300_000, 4000
_LONGEST_LINE = 1 << 20


class _Relay(io.BufferedIOBase):
    """A standard stream sent by the link: apart from MPI's noise, in order with `ctx.print`."""

    def __init__(self, link: Link, descriptor: int, name: str) -> None:
        self.name = name
        self._link, self._descriptor = link, descriptor
        self._pid = os.getpid()
        self._pending: list[bytes] = []
        self._size = 0

    def writable(self) -> bool:
        return True

    def fileno(self) -> int:
        return self._descriptor

    def write(self, data: Any) -> int:
        data = bytes(data)
        self._pending.append(data)
        self._size += len(data)
        if self._size > _LONGEST_LINE:
            self.flush()
        return len(data)

    def flush(self) -> None:
        data, self._pending, self._size = b"".join(self._pending), [], 0
        if data and os.getpid() == self._pid:
            self._link.send(events.Output(self._descriptor, data))
        elif data:  # a forked child has no link
            with open(self._descriptor, "wb", closefd=False) as stream:
                stream.write(data)


def _relayed(stream: TextIO, link: Link) -> TextIO:
    relay: Any = _Relay(link, stream.fileno(), stream.name)
    return io.TextIOWrapper(relay, stream.encoding, stream.errors, line_buffering=True)


def _join(link: Link, assignment: events.Assignment) -> None:
    os.chdir(assignment.folder)
    comm = world()
    if comm.size != assignment.ranks:
        raise RuntimeError(
            f"{assignment.ranks} ranks were started, but MPI sees {comm.size}. The MPI library "
            "does not belong to this mpirun; name the right one with --mpi-library."
        )
    connect(comm)
    for path in filter(is_segment, platform.mapped_files()):
        link.send(events.Temporary(path))
    link.send(events.Ready(comm.survives_failures))
    if comm.rank == 0 and len(set(comm.hosts)) > 1:
        link.send(events.Transport(transport_in_use(comm)))

    def announce(kill: Kill) -> None:
        link.send(events.Killed(str(kill), comm.exchanges))
        if kill.host is not None:
            # The launcher ends all ranks. Dying now would let the others recover first.
            threading.Event().wait()

    comm.on_kill, comm.on_failure = announce, link.ask_to_recover
    comm.arm(assignment.kills)


def _make_folders(contact: Contact, link: Link) -> bool:
    """Tell the engine where it may store data. Gives whether the memory-backed folder is there."""
    link.send(events.Temporary(contact.disk))
    in_memory = make_private(contact.folder, contact.store)
    make_private(contact.mpi_folder)
    os.environ.pop("PLANARIA_HOST_DISK", None)
    if make_private(contact.disk):
        os.environ["PLANARIA_HOST_DISK"] = contact.disk
    # Ranks without a store would take other steps than those with one, so all are given some.
    stand_in = os.environ.get("PLANARIA_HOST_DISK", os.devnull)
    os.environ["PLANARIA_HOST_STORE"] = contact.store if in_memory else stand_in
    return in_memory


def _report(link: Link, ending: Ending, pid: int) -> None:
    if os.getpid() != pid:
        return
    for stream in (sys.stdout, sys.stderr):
        with contextlib.suppress(AttributeError, OSError, ValueError):
            stream.flush()
    comm = link.comm
    failures = [vars(failure) for failure in comm.failures] if comm else []
    link.send(events.Exit(ending, comm.exchanges if comm else 0, failures))
    if ending.status:
        # Were this rank to leave, the others would take its error for a failure, and go on.
        link.released.wait()
    elif comm is not None and comm.survives_failures:
        link.released.wait(_LINGER_SECONDS)


def main() -> None:
    contact, rank, pid = Contact.take(), rank_of(os.environ), os.getpid()
    if rank is None:
        rank = int(os.environ.get("SLURM_PROCID", 0))
    claim_rank()
    with contextlib.suppress(OSError):
        os.setpgid(0, 0)  # by which its children are found when it dies
    try:
        channel = contact.dial()
    except ConnectionError as problem:
        sys.exit(f"planaria: rank {rank} on {socket.gethostname()} {problem}")
    local_size = os.environ.get("OMPI_COMM_WORLD_LOCAL_SIZE") or os.environ.get("MPI_LOCALNRANKS")
    hello = events.Hello(socket.gethostname(), pid, contact.attempt, int(local_size or 0))
    hello.stamp(rank)
    channel.send(hello)
    assignment = channel.receive()
    assert isinstance(assignment, events.Assignment)
    link = establish(channel, rank)
    link.crashed_tasks = assignment.crashed_tasks
    # Importing NumPy and Numba makes objects by the hundred thousand, and no garbage. A script may
    # make some, but a few batches of its tuples should come and go without a collection.
    gc.set_threshold(_USERS_YOUNG_OBJECTS if assignment.task.users_code else _YOUNG_OBJECTS)
    if assignment.start_agent:
        start_agent(contact)
    if assignment.suspendable:
        for number in (signal.SIGTERM, signal.SIGUSR1):
            signal.signal(number, lambda *_: setattr(link, "stop_requested", True))
    # An interrupt sent to one rank is a failure of that rank, not an error of the job.
    signal.signal(signal.SIGINT, signal.SIG_DFL)
    # mpirun would leave a reader waiting for ever, and could feed only one rank anyway.
    with open(os.devnull, "rb") as nothing:
        os.dup2(nothing.fileno(), 0)
    sys.stdout, sys.stderr = _relayed(sys.stdout, link), _relayed(sys.stderr, link)
    try:
        in_memory = _make_folders(contact, link)
        _join(link, assignment)
    except Exception as problem:
        cause = f"rank {rank} cannot start on {hello.host}: {problem}"
        _report(link, Ending.plain(BAD_USAGE, cause, type(problem).__name__), pid)
        os._exit(0)
    if in_memory:
        leave_traces(contact, rank)  # after MPI, which installs handlers of its own
    if not assignment.task.users_code:
        _report(link, assignment.task.perform(), pid)
        leave()
    # Registered first, so that it runs after the user's threads and exit handlers have ended.
    atexit.register(lambda: _report(link, ending, pid))
    ending = assignment.task.perform()


if __name__ == "__main__":
    main()
