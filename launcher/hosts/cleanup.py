"""Clears a host of what a job has left on it.

As a program, ``cleanup FOLDER [--all [PATH...]]``, it is also how the launcher asks a host whether
it is still there: the answer is a line with the host's name.
"""

import contextlib
import os
import shutil
import socket
import sys
import time
from collections.abc import Iterable

import psutil

from ..control.contact import JOB_VARIABLE

ANSWER = "planaria cleaned "
_MPI_DAEMONS = {"prted", "orted", "hydra_pmi_proxy"}


def job_processes(job: str) -> list[tuple[psutil.Process, dict[str, str]]]:
    """This user's live processes that carry the job's name, each with its environment."""
    found = []
    for pid in psutil.pids():
        with contextlib.suppress(psutil.Error, OSError):
            process = psutil.Process(pid)
            environment = process.environ()
            if environment.get(JOB_VARIABLE) == job and process.uids().real == os.getuid():
                found.append((process, environment))
    return found


def daemon_of(process: psutil.Process) -> list[psutil.Process]:
    """The MPI daemon that started a rank, if any. Started by ssh, it lacks the job's name."""
    with contextlib.suppress(psutil.Error):
        parent = process.parent()
        if parent is not None and parent.name() in _MPI_DAEMONS:
            return [parent]
    return []


def end_processes(job: str, daemons: Iterable[psutil.Process] = ()) -> None:
    """SIGKILL the job's processes on this host, and wait a few seconds at most until they end."""
    deadline = time.monotonic() + 5
    doomed = list(daemons)
    while time.monotonic() < deadline:
        # Look again after each round: mpirun may have been starting ranks.
        for process, _ in job_processes(job):
            doomed += [process, *daemon_of(process)]
        if not doomed:
            return
        for process in doomed:
            with contextlib.suppress(psutil.Error):
                process.kill()
        while any(map(_alive, doomed)) and time.monotonic() < deadline:
            time.sleep(0.005)
        doomed = []


def _alive(process: psutil.Process) -> bool:
    try:
        return bool(process.is_running() and process.status() != psutil.STATUS_ZOMBIE)
    except psutil.Error:
        return False


def remove(paths: Iterable[str]) -> None:
    """Remove files and folders, as far as they exist."""
    for path in paths:
        if os.path.isdir(path) and not os.path.islink(path):
            shutil.rmtree(path, ignore_errors=True)
        else:
            with contextlib.suppress(OSError):
                os.unlink(path)


def main() -> None:
    folder, *rest = sys.argv[1:]
    end_processes(os.path.basename(folder))
    remove([folder, *rest[1:]] if rest else [os.path.join(folder, "mpi")])
    print(ANSWER + socket.gethostname())


if __name__ == "__main__":
    main()
