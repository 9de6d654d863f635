"""The command-line options that every job has."""

from collections.abc import Callable
from dataclasses import fields
from typing import Any

import click

from ..launcher.job import DEFAULT_MAX_RESTARTS, DEFAULT_STALL_SECONDS, Options

# Keeps the shared options from clashing with the parameter names of a command.
_PREFIX = "job_"


class JobOption(click.Option):
    """A shared option: it sets a field of `Options` and belongs to a section of the help."""

    section = ""


def split_options(parameters: dict[str, Any]) -> tuple[Options, dict[str, Any]]:
    """Separate the shared options from a command's own parameters."""
    own = dict(parameters)
    names = [field.name for field in fields(Options) if _PREFIX + field.name in own]
    shared = {name: own.pop(_PREFIX + name) for name in names}
    return Options(**shared), own


def job_options(wanted: Callable[[str, str], bool]) -> list[JobOption]:
    """A fresh set of the shared options that are `wanted(field, section)`."""
    options: list[JobOption] = []

    def add(flags: str, metavar: str | None, text: str, field: str = "", **settings: Any) -> None:
        field = field or flags.split()[-1].lstrip("-").replace("-", "_")
        if metavar is None:
            settings["is_flag"] = True
        option = JobOption(
            [*flags.split(), _PREFIX + field], metavar=metavar, help=text, **settings
        )
        option.section = section
        if wanted(field, section):
            options.append(option)

    section = "Job options"
    add("-n --ranks", "RANKS", "Default: the cores, or the SLURM allocation.", type=int)
    add(
        "--tolerate",
        "F",
        "Simultaneous failures survived from the log. Default 1; 0 turns logging off.",
        type=int,
    )
    add("--blocks", "B", "Logical blocks. Equal blocks give equal bytes on any ranks.", type=int)
    add("--memory", "SIZE", "Per rank, such as 512M or 4G. Beyond it, data spills to disk.")
    add("--spill-dir", "DIR", "Where data spills. Default: the temporary folder.")
    add("--recovery-interval", "K", "Back up only every K-th shuffle.", type=int)
    add("--replicas", "R", "Copies of each checkpointed block.", type=int)
    add("--domains", "SPEC", "What fails together: 'rank', 'host', or a label per rank (a,a,b,b).")
    add(
        "--kill",
        "R@S",
        "SIGKILL rank R in its S-th exchange, or by time (R@1.5s). Repeatable.",
        multiple=True,
    )
    add(
        "--kill-host",
        "NAME@S",
        "Lose a host, or a --domains label, with all that it stored. Repeatable.",
        multiple=True,
    )
    add("--simulate", None, "Killed ranks drop their data and leave instead. Works on any MPI.")

    section = "Reporting"
    add("--json", None, "End standard output with one JSON object that describes the run.")
    add("--report", "FILE", "Write an HTML page on the run.")
    add("--events", "FILE", "Write the event log, as JSON Lines.")
    add("-q --quiet", None, "Show no progress and no notices, only errors.")
    add("--verbose", None, "Show the mpirun command and MPI's own messages.")

    section = "Checkpoints and relaunch"
    add("--checkpoint-dir", "DIR", "Keep durable checkpoints here. SIGTERM then suspends the job.")
    add("--checkpoint-seconds", "S", "Take a checkpoint every S seconds.", type=float)
    add("--resume", None, "Go on from the newest checkpoint in --checkpoint-dir, if there is one.")
    add(
        "--max-restarts",
        "N",
        f"Relaunch at most N times. Default: {DEFAULT_MAX_RESTARTS} in a row without progress.",
        type=int,
    )
    add(
        "--spare-hosts",
        "K",
        "Hold the last K hosts or labels back, to replace those that are lost.",
        type=int,
        default=0,
    )
    add("--regrow", None, "After ranks die on a host that lives, return to the full number.")
    add(
        "--max-requeues",
        "N",
        "Under SLURM, requeue the job and resume after SIGUSR1, at most N times. Default 0.",
        type=int,
        default=0,
        envvar="PLANARIA_MAX_REQUEUES",
    )
    add(
        "--stall-timeout",
        "S",
        f"Give up on a stopped or cut-off rank after S seconds. Default {DEFAULT_STALL_SECONDS:g}.",
        type=float,
        default=DEFAULT_STALL_SECONDS,
    )

    section = "Hosts and MPI"
    add("--hosts", "LIST", "Run on these hosts: a,b,c, or with slots, a:16,b:16.")
    add("--hostfile", "FILE", "The same from a file, one 'name [slots=N]' per line.")
    add(
        "--host-dir",
        "DIR",
        "A memory-backed folder that every host has. Default /dev/shm.",
        envvar="PLANARIA_HOST_DIR",
    )
    add(
        "--launcher",
        "mpirun|srun",
        "How ranks are started. Default: mpirun, unless the site's MPI has none.",
        envvar="PLANARIA_START_WITH",
    )
    add("--mpirun", "PATH", "The site's mpirun or mpiexec, or 'bundled'.", envvar="PLANARIA_MPIRUN")
    add("--mpi-library", "PATH", "The libmpi that belongs to it.", envvar="PLANARIA_MPI_LIBRARY")
    add(
        "--mpi-arg",
        "ARGS",
        "More arguments for mpirun or srun. Repeatable.",
        "mpi_args",
        multiple=True,
    )
    add("--ulfm", None, "Recover in place even where that may cost the fast network.")
    add("--no-ulfm", None, "Do not use MPI's fault tolerance: every real failure is a relaunch.")
    return options
