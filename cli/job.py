"""What a user can ask of a job, whether on the command line or through `planaria.run`."""

from dataclasses import dataclass

DEFAULT_MAX_RESTARTS = 3
DEFAULT_STALL_SECONDS = 60.0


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

    max_restarts: int = DEFAULT_MAX_RESTARTS
    stall_timeout: float = DEFAULT_STALL_SECONDS
    checkpoint_dir: str | None = None
    checkpoint_seconds: float | None = None
    resume: bool = False

    hosts: str | None = None
    hostfile: str | None = None
    host_dir: str | None = None
    mpirun: str | None = None
    mpi_library: str | None = None
    mpi_args: tuple[str, ...] = ()
