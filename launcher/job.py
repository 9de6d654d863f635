"""What a user can ask of a job, and how a job can end."""

import math
import os
from dataclasses import dataclass, field
from typing import Any

from ..comm.events import Ending as Ending
from ..comm.injection import Kill, parse_host_kills, parse_kills

DEFAULT_MAX_RESTARTS = 3
DEFAULT_STALL_SECONDS = 60.0

JOB_ERROR, BAD_USAGE, BEYOND_RECOVERY, SUSPENDED = 1, 2, 3, 75

_MINIMA = {
    "ranks": 1,
    "tolerate": 0,
    "blocks": 1,
    "recovery_interval": 1,
    "replicas": 1,
    "max_restarts": 0,
    "max_requeues": 0,
    "spare_hosts": 0,
    "checkpoint_seconds": 0,
    "stall_timeout": 0.1,
}
# Options that reach the engine as PLANARIA_<NAME>.
_SETTINGS = (
    "tolerate",
    "blocks",
    "memory",
    "spill_dir",
    "recovery_interval",
    "replicas",
    "domains",
    "simulate",
    "checkpoint_dir",
    "checkpoint_seconds",
    "resume",
)


class BadOption(ValueError):
    """An option that no job could run with."""


@dataclass(frozen=True)
class Options:
    """The options that all commands share. None leaves the choice to the engine or launcher."""

    ranks: int | None = None
    tolerate: int | None = None
    blocks: int | None = None
    memory: int | str | None = None
    spill_dir: str | None = None
    recovery_interval: int | None = None
    replicas: int | None = None
    domains: str | None = None
    kill: tuple[str, ...] = ()
    simulate: bool = False

    json: bool = False
    quiet: bool = False
    verbose: bool = False
    events: str | None = None
    report: str | None = None

    max_restarts: int | None = None
    """In all. By default, `DEFAULT_MAX_RESTARTS` in a row between which the job gets no further."""
    stall_timeout: float = DEFAULT_STALL_SECONDS
    checkpoint_dir: str | None = None
    checkpoint_seconds: float | None = None
    resume: bool = False
    max_requeues: int = 0

    hosts: str | None = None
    hostfile: str | None = None
    host_dir: str | None = None
    mpirun: str | None = None
    mpi_library: str | None = None
    mpi_args: tuple[str, ...] = ()
    no_ulfm: bool = False
    ulfm: bool = False
    launcher: str | None = None

    kill_host: tuple[str, ...] = ()
    spare_hosts: int = 0
    regrow: bool = False

    def check(self) -> None:
        """Refuse values that are out of range or contradict each other."""
        for name, least in _MINIMA.items():
            value = getattr(self, name)
            if value is not None and not least <= value < math.inf:
                raise BadOption(f"{flag(name)} must be a number from {least} up, not {value}.")
        for name in ("resume", "max_requeues"):
            folder = self.checkpoint_dir or os.environ.get("PLANARIA_CHECKPOINT_DIR")
            if getattr(self, name) and not folder:
                raise BadOption(
                    f"{flag(name)} needs --checkpoint-dir, to know what to resume from."
                )
        if self.hosts and self.hostfile:
            raise BadOption("give --hosts or --hostfile, not both.")
        if self.ulfm and self.no_ulfm:
            raise BadOption("give --ulfm or --no-ulfm, not both.")
        if self.launcher not in (None, "mpirun", "srun"):
            raise BadOption(f"--launcher is mpirun or srun, not {self.launcher!r}.")
        self.host_kills()
        for name in ("events", "report"):
            if (path := getattr(self, name)) is not None and (problem := unwritable(path)):
                raise BadOption(f"{flag(name)}: {problem}")

    def settings(self) -> dict[str, str]:
        """The environment in which the engine finds the options that concern it."""
        found = {}
        for name in _SETTINGS:
            value = getattr(self, name)
            if value is None or value is False:
                continue
            if name.endswith("_dir"):
                value = os.path.abspath(value)  # the script may change its folder
            found[f"PLANARIA_{name.upper()}"] = "1" if value is True else str(value)
        if self.max_requeues and requeues():
            found["PLANARIA_RESUME"] = "1"
        return found

    def in_own_words(self, message: str) -> str:
        """`message` with the variables that stand for options spelled as the user gave them."""
        for variable in self.settings():
            name = flag(variable.removeprefix("PLANARIA_").lower())
            message = message.replace(f"{variable} cannot be", f"{name} cannot be")
        return message

    def kills(self, ranks: int | None = None) -> list[Kill]:
        """The kills asked for by option or, if there are none, by PLANARIA_KILL."""
        try:
            kills = parse_kills(",".join(self.kill) or os.environ.get("PLANARIA_KILL", ""))
        except ValueError as problem:
            raise BadOption(str(problem)) from None
        for kill in kills:
            if ranks is not None and kill.rank >= ranks:
                raise BadOption(f"--kill {kill}: the job has ranks 0 to {ranks - 1} only.")
        return kills

    def host_kills(self) -> list[Kill]:
        try:
            return parse_host_kills(",".join(self.kill_host))
        except ValueError as problem:
            raise BadOption(f"--kill-host: {problem}") from None


@dataclass(frozen=True)
class Outcome:
    """A job's ending, with the object that --json prints."""

    ending: Ending
    summary: dict[str, Any] = field(default_factory=dict)
    signal: int | None = None
    """The signal that cut the job short, if one did."""
    warned: bool = False
    """Whether SIGUSR1 has asked the job to stop, and SIGTERM has not."""


def requeues() -> int:
    """How often SLURM has started this job before."""
    return int(os.environ.get("SLURM_RESTART_COUNT") or 0)


def flag(name: str) -> str:
    """The command-line spelling of a field of `Options`."""
    return "--mpi-arg" if name == "mpi_args" else "--" + name.replace("_", "-")


def unwritable(path: str) -> str | None:
    """Why no file can be made at `path`, or None if one can."""
    folder = os.path.dirname(path) or "."
    if not path or os.path.isdir(path):
        return f"{os.fspath(path)!r} is not a file name."
    if not os.path.isdir(folder):
        return f"the folder {folder} does not exist."
    if not os.access(path if os.path.exists(path) else folder, os.W_OK):
        return f"no permission to write {path}."
    return None
