"""What mpirun or srun tells a rank through its environment, and what its children must not see."""

import contextlib
import json
import os
import re
from collections.abc import Mapping, MutableMapping

_OWNER = "PLANARIA_RANK_PID"
"""Names the process that is the rank. Its children inherit it."""
_CONNECTIONS = ("PMIX_NAMESPACE", "PMI_FD", "PMI_PORT", "PMI_CONTROL_PORT")
_SIZES = ("OMPI_COMM_WORLD_SIZE", "PMI_SIZE", "SLURM_STEP_NUM_TASKS")
_RANKS = ("OMPI_COMM_WORLD_RANK", "PMI_RANK", "PMIX_RANK")
# Scripts read these to learn their place, and no MPI connects by them.
_PLACE = re.compile(r"OMPI_COMM_WORLD_\w+|PMI_(RANK|SIZE)|PMIX_RANK|MPI_LOCAL(NRANKS|RANKID)")
_MEMBERSHIP = re.compile(
    r"""PMI_\w+ | PMIX_(?!MCA_|PREFIX)\w+ | HYDI_\w+ | PRTE_LAUNCHED
      | OMPI_(UNIVERSE_SIZE|APP_CTX_NUM_PROCS|NUM_APP_CTX|FIRST_RANKS|FILE_LOCATION)
      | OMPI_MCA_(ess\w*|pmix|num_procs|initial_wdir|mpi_ft_enable)
      | OMPI_MCA_orte_(launch|ess_\w+|\w*_uri|\w*session_dir|precondition_transports)
      | SLURM_(STEP_?ID|STEP_NUM_TASKS|PMIX\w*|PTY_PORT)
    """,
    re.VERBOSE,
)
_PARENTS = "PLANARIA_RANK_SETTINGS"
_JOB = [
    f"PLANARIA_{name}"
    for group in (
        ("HOST_STORE", "HOST_DISK", "CHECKPOINT_DIR", "RESUME", "IDENTITY", "TIGHT"),
        ("LAUNCH_RANKS", "DOMAINS", "KILL", "SIMULATE", "PROFILE"),
    )
    for name in group
]


def launched() -> bool:
    """Whether an MPI launcher started this process as a rank.

    A rank's child was not, nor a command in the shell of ``srun --pty``, nor the only task of a
    step, which is free to start ranks of its own.
    """
    environment = os.environ
    connected = any(name in environment for name in _CONNECTIONS)
    if _OWNER in environment:
        return connected or environment[_OWNER] == str(os.getpid())
    if "OMPI_COMM_WORLD_SIZE" in environment or "MPI_LOCALNRANKS" in environment:
        return True
    if "SLURM_PTY_PORT" in environment and _has_terminal():
        return False
    size = announced_size()
    return connected if size is None else size > 1


def _has_terminal() -> bool:
    """The tasks of a step that was started from such a shell have its variables, but not this."""
    with contextlib.suppress(OSError):
        os.close(os.open("/dev/tty", os.O_RDONLY))
        return True
    return False


def announced_size() -> int | None:
    """How many ranks were started together with this one, where that is known before MPI starts."""
    return _first(_SIZES, os.environ)


def rank_of(environment: Mapping[str, str]) -> int | None:
    """The same for a process's own rank."""
    return _first(_RANKS, environment)


def descends_from(environment: Mapping[str, str], rank: int, pid: int) -> bool:
    """Whether a process of the job, which started with this environment, is that rank's child."""
    if _OWNER in environment:
        return environment[_OWNER] == str(pid)
    return rank_of(environment) == rank  # forked, and no other program


def _first(names: tuple[str, ...], environment: Mapping[str, str]) -> int | None:
    return next((int(environment[n]) for n in names if environment.get(n, "").isdigit()), None)


def leave_membership(environment: MutableMapping[str, str]) -> None:
    """Remove all that ties a process to the ranks of an mpirun or srun."""
    for name in list(environment):
        if _MEMBERSHIP.fullmatch(name) or _PLACE.fullmatch(name) or name == _OWNER:
            del environment[name]


def claim_rank() -> None:
    """Say that this process is a rank, whatever the other variables suggest."""
    os.environ[_OWNER] = str(os.getpid())


def keep_from_children() -> None:
    """Once MPI runs: let a child that starts an MPI be a job of its own, not this rank again."""
    with contextlib.suppress(KeyError, ValueError, OSError):
        os.set_inheritable(int(os.environ["PMI_FD"]), False)
    for name in list(os.environ):
        if _MEMBERSHIP.fullmatch(name) and not _PLACE.fullmatch(name):
            del os.environ[name]
    claim_rank()
    os.environ[_PARENTS] = json.dumps({name: os.environ.get(name) for name in _JOB})


def forget_the_parents_job() -> None:
    """In a rank's child: drop the settings that would have it use that rank's log as its own."""
    if os.environ.get(_OWNER) != str(os.getpid()):
        for name, value in json.loads(os.environ.pop(_PARENTS, "{}")).items():
            if os.environ.get(name) == value:  # else it was set for this child
                os.environ.pop(name, None)
