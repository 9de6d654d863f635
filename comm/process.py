"""This process's place in the job: joining it and leaving it."""

import atexit
import contextlib
import functools
import os
import socket
import sys
from typing import TYPE_CHECKING, NoReturn

from .communicator import Communicator
from .domains import assign_domains, given_labels
from .environment import (
    announced_size,
    forget_the_parents_job,
    keep_from_children,
    launched,
    rank_of,
)
from .errors import RankFailure
from .injection import parse_kills
from .solo import SoloTransport

if TYPE_CHECKING:
    from .mpi import MpiTransport

_world: Communicator | None = None
_mpi: "MpiTransport | None" = None

forget_the_parents_job()


def world() -> Communicator:
    """The communicator of all ranks; without ``mpirun``, of this process alone.

    It obeys ``PLANARIA_KILL``, ``PLANARIA_SIMULATE`` and ``PLANARIA_DOMAINS``.
    """
    global _world
    if _world is None:
        _world = _join()
    return _world


def _join() -> Communicator:
    global _mpi
    kills = parse_kills(os.environ.get("PLANARIA_KILL", ""))
    simulate = os.environ.get("PLANARIA_SIMULATE", "") not in ("", "0")
    if launched():
        will_finalize = "mpi4py.MPI" in sys.modules and f"{__package__}.mpi" not in sys.modules
        _mpi = _start_mpi()
        atexit.register(_leave_at_exit, will_finalize)
        keep_from_children()
    comm = Communicator(_mpi or SoloTransport(), simulate=simulate)
    hosts = None
    while hosts is None:
        with contextlib.suppress(RankFailure):
            hosts = comm.allgather(socket.gethostname())
    comm.hosts = tuple(hosts.get(rank, hosts[comm.leader]) for rank in range(comm.size))
    comm.domains = assign_domains(os.environ.get("PLANARIA_DOMAINS"), comm.hosts)
    comm.labels = given_labels(os.environ.get("PLANARIA_DOMAINS")) or comm.labels
    comm.exchanges = 0
    comm.arm(kills)
    return comm


def _start_mpi() -> "MpiTransport":
    from .libraries import library_of_this_launch

    if library := library_of_this_launch():
        if os.sep in library and os.pathsep not in library and not os.path.exists(library):
            raise ValueError(f"the MPI library {library} does not exist.")
        os.environ["MPI4PY_LIBMPI"] = library
        # Intel MPI from a wheel has no script to tell it where its network drivers are.
        if os.path.exists(f"{(drivers := os.path.dirname(library))}/libfabric/libtcp-fi.so"):
            os.environ.setdefault("FI_PROVIDER_PATH", f"{drivers}/libfabric")
    started = announced_size() or 1
    if started > 1 and rank_of(os.environ) is None:
        raise ValueError(_separate(started, "without any way for MPI to join them"))
    from .mpi import MpiTransport, vendor

    transport = MpiTransport()
    if started > 1 and transport.size == 1:
        problem = _separate(started, f"but {vendor()} sees each of them alone")
        transport.close()
        raise ValueError(problem)
    return transport


def _separate(started: int, cause: str) -> str:
    way_out = "Name the library of that mpirun with --mpi-library or PLANARIA_MPI_LIBRARY"
    if "OMPI_COMM_WORLD_SIZE" not in os.environ and "MPI_LOCALNRANKS" not in os.environ:
        way_out = (
            "Give srun the --mpi= that the library needs (pmix for Open MPI, pmi2 for MPICH), or "
            "unset SLURM_STEP_NUM_TASKS and PMI_SIZE if the tasks are meant to be separate"
        )
    return (
        f"{started} ranks were started, {cause}, so each would run the whole job. {way_out}; or "
        "leave the start to `planaria run`."
    )


def leave(status: int = 0) -> NoReturn:
    """Flush and end this process in the way that its MPI can bear."""
    for stream in (sys.stdout, sys.stderr):
        with contextlib.suppress(OSError, ValueError):
            stream.flush()
    if _mpi is not None and _world is not None and not _world.survives_failures and status == 0:
        _mpi.depart()
    os._exit(status)


def _leave_at_exit(will_finalize: bool) -> None:
    # With ULFM, Finalize can hang once a rank has died, and one may die at any moment. Without
    # it, a rank that ends on an error must take the job down instead of waiting for the others.
    crashed = hasattr(sys, "last_value")
    if _mpi is not None and _world is not None and not _world.survives_failures and not crashed:
        _mpi.close()
    elif will_finalize:
        vars(sys)["_planaria_exit"] = _LastExit(int(crashed))


class _LastExit:
    """Ends the process before the Finalize that mpi4py arms when a program imports it first.

    Python tears ``sys`` down last, so the program's files have been flushed by then.
    """

    def __init__(self, status: int) -> None:
        self._exit = functools.partial(os._exit, status)

    def __del__(self) -> None:
        self._exit()
