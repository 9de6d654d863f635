"""Finds a job's processes on this host, and ends them."""

import contextlib
import os
import signal
import time
from collections.abc import Iterable

import psutil

from ...comm import platform
from ...comm.environment import descends_from, rank_of
from ...comm.libraries import DAEMONS
from ..control.contact import JOB_VARIABLE


def job_processes(job: str) -> list[tuple[psutil.Process, dict[str, str]]]:
    """This user's live processes that carry the job's name, each with its environment.

    Where environments cannot be read, these are only mpirun and the ranks, by their arguments.
    """
    found = []
    for pid in psutil.pids():
        with contextlib.suppress(psutil.Error, OSError):
            process = psutil.Process(pid)
            environment = platform.environment_of(process)
            if environment is None:
                ours = process.cmdline()[-1:] == [job]
            else:
                ours = environment.get(JOB_VARIABLE) == job
            if ours and process.uids().real == os.getuid():
                found.append((process, environment or {}))
    return found


def count_ranks(job: str) -> int:
    """How many of the job's ranks have a process here."""
    found = job_processes(job)
    if platform.LINUX:
        return len({rank_of(environment) for _, environment in found} - {None})
    count = 0
    for process, _ in found:
        with contextlib.suppress(psutil.Error):
            count += process.cmdline()[1:3] == ["-P", "-m"]
    return count


def daemon_of(process: psutil.Process) -> list[psutil.Process]:
    """The MPI daemon that started a rank, if any. Started by ssh, it lacks the job's name."""
    with contextlib.suppress(psutil.Error):
        parent = process.parent()
        if parent is not None and parent.name() in DAEMONS:
            return [parent]
    return []


def end_group(leader: int) -> None:
    """SIGKILL a rank's process group, which holds its children whatever their environment."""
    with contextlib.suppress(OSError):
        os.killpg(leader, signal.SIGKILL)


def end_processes(
    job: str, daemons: Iterable[psutil.Process] = (), rank: tuple[int, int] | None = None
) -> None:
    """SIGKILL the job's processes on this host, and wait a few seconds at most until they end.

    With a rank's number and process id, only its children.
    """
    deadline = time.monotonic() + 5
    doomed = list(daemons)
    while time.monotonic() < deadline:
        # Look again after each round: mpirun may have been starting ranks.
        for process, environment in job_processes(job):
            if rank is None:
                doomed += [process, *daemon_of(process)]
            elif descends_from(environment, *rank):
                doomed.append(process)
        if not doomed:
            return
        for process in doomed:
            with contextlib.suppress(psutil.Error):
                process.kill()
        while any(map(is_alive, doomed)) and time.monotonic() < deadline:
            time.sleep(0.002)
        doomed = []


def is_alive(process: psutil.Process) -> bool:
    try:
        return bool(process.is_running() and process.status() != psutil.STATUS_ZOMBIE)
    except psutil.Error:
        return False
