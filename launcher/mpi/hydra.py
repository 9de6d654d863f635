"""Starting ranks with Hydra, the mpiexec of MPICH and Intel MPI."""

import os

from .base import Installation, Request


def defaults(mpi: Installation, request: Request) -> dict[str, str]:
    """The variables that tune the library, wherever its ranks are started from."""
    found: dict[str, str] = {}
    if request.cramped:
        # MPICH's own segment must stay in /dev/shm, and gets the room that the last one had.
        found |= {"UCX_POSIX_DIR": request.folder, "I_MPI_FABRICS": "ofi"}
    if mpi.intel:
        # Pinned ranks of two jobs would share cores; under SLURM, it would ignore our placement.
        found |= {"I_MPI_PIN": "0", "I_MPI_JOB_RESPECT_PROCESS_PLACEMENT": "0"}
    return found


def arguments(mpi: Installation, request: Request) -> list[str]:
    words = ["-n", str(request.ranks)]
    entries = [f"{name}:{count}" for name, count in request.hosts.items()]
    if entries and mpi.intel:
        # It reads a count only in a file. On the command line it takes it for part of the name.
        path = os.path.join(request.folder, "machines")
        with open(path, "w") as file:
            file.writelines(f"{entry}\n" for entry in entries)
        words += ["-machinefile", path]
    elif entries:
        words += ["-hosts", ",".join(entries)]
    if mpi.intel or mpi.version.startswith("HYDRA build"):
        # Or it kills the other ranks so soon that the one that died cannot be told from them.
        words.append("-disable-auto-cleanup")
    return words
