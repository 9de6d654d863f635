"""How the processes of a job find their launcher, and how they are recognised afterwards."""

import json
import os
import socket
import subprocess
import sys
import tempfile
from dataclasses import asdict, dataclass

from ...comm.domains import site_name
from ...comm.environment import leave_membership
from ...comm.link import Address, Channel

CONTACT_VARIABLE = "PLANARIA_LAUNCHER"
JOB_VARIABLE = "PLANARIA_JOB"
"""Holds the job's name in mpirun, the ranks and all that they start."""
SLURM_NAME = "--slurm-node"
"""Tells an agent that its host's name is the one that SLURM gives it."""


@dataclass(frozen=True)
class Contact:
    """What the launcher puts into the environment of the ranks and agents."""

    addresses: list[Address]
    key: str
    folder: str
    """The job's private folder, which has the same path on every host."""
    patience: float
    attempt: int = 0
    spill_dir: str | None = None
    temporary: str = "/tmp"
    """The launcher's temporary folder."""
    cramped: bool = False
    """Whether some host's memory-backed folder has proved unfit for MPI's files."""

    @property
    def job(self) -> str:
        """A name that no other job has."""
        return os.path.basename(self.folder)

    @property
    def mpi_folders(self) -> tuple[str, str]:
        """For MPI's own files, which it leaves behind after a kill: as a rule, and if cramped."""
        return os.path.join(self.folder, "mpi"), os.path.join(self.temporary, f"{self.job}-mpi")

    @property
    def mpi_folder(self) -> str:
        return self.mpi_folders[self.cramped]

    @property
    def probe_folder(self) -> str:
        """For the files of an mpirun that starts an agent."""
        return os.path.join(self.temporary, f"{self.job}-probe")

    @property
    def store(self) -> str:
        """For the ranks' data at rest, in memory."""
        return os.path.join(self.folder, "store")

    @property
    def disk(self) -> str:
        """The same on this host's disk, which other hosts may share."""
        name = f"{self.job}-{site_name(socket.gethostname())}"
        return os.path.join(self.spill_dir or tempfile.gettempdir(), name)

    def trace(self, attempt: int, rank: int) -> str:
        """The file to which a rank writes its Python stack if it crashes."""
        return os.path.join(self.store, f"trace-{attempt}-{rank}")

    def encode(self) -> str:
        return json.dumps(asdict(self))

    @classmethod
    def take(cls) -> "Contact":
        """Read the contact from the environment, and keep it from this process's children."""
        return cls(**json.loads(os.environ.pop(CONTACT_VARIABLE)))

    def dial(self) -> Channel:
        return Channel.dial(self.addresses, self.key.encode(), self.patience)


def python_command(module: str, *arguments: str) -> list[str]:
    """The command that runs a module of the launcher, unaffected by files in the current folder."""
    return [sys.executable, "-P", "-m", f"planaria.launcher.{module}", *arguments]


def agent_environment(contact: Contact) -> dict[str, str]:
    """An environment that leads to the launcher, and is not taken for a rank's."""
    environment = {**os.environ, CONTACT_VARIABLE: contact.encode()}
    leave_membership(environment)
    environment.pop(JOB_VARIABLE, None)
    return environment


def start_agent(contact: Contact, name: str = "") -> subprocess.Popen[bytes]:
    """Start this host's agent, out of reach of whatever ends the ranks."""
    return subprocess.Popen(
        python_command("hosts.agent", name),
        env=agent_environment(contact),
        stdin=subprocess.DEVNULL,
        stdout=subprocess.DEVNULL,
        stderr=subprocess.DEVNULL,
        start_new_session=True,
    )
