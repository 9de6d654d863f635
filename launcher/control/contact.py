"""How the processes of a job find their launcher, and how they are recognised afterwards."""

import json
import os
import stat
import subprocess
import sys
from collections.abc import Mapping
from dataclasses import asdict, dataclass

from ...comm.link import Address, Channel

CONTACT_VARIABLE = "PLANARIA_LAUNCHER"
JOB_VARIABLE = "PLANARIA_JOB"
"""Holds the job's name in mpirun, the ranks and all that they start."""


@dataclass(frozen=True)
class Contact:
    """What the launcher puts into the environment of the ranks and agents."""

    addresses: list[Address]
    key: str
    folder: str
    """The job's private folder, which has the same path on every host."""
    patience: float
    attempt: int = 0

    @property
    def job(self) -> str:
        """A name that no other job has."""
        return os.path.basename(self.folder)

    @property
    def mpi_folder(self) -> str:
        """For MPI's session files and shared memory, which it leaves behind after a kill."""
        return os.path.join(self.folder, "mpi")

    def encode(self) -> str:
        return json.dumps(asdict(self))

    @classmethod
    def take(cls) -> "Contact":
        """Read the contact from the environment, and keep it from this process's children."""
        return cls(**json.loads(os.environ.pop(CONTACT_VARIABLE)))

    def dial(self) -> Channel:
        return Channel.dial(self.addresses, self.key.encode(), self.patience)

    def make_folders(self) -> None:
        """Make the job's folder on this host, or check that the one there is private."""
        os.makedirs(self.folder, mode=0o700, exist_ok=True)
        found = os.lstat(self.folder)
        if found.st_uid != os.getuid() or not stat.S_ISDIR(found.st_mode):
            raise PermissionError(f"{self.folder} belongs to another user")
        os.chmod(self.folder, 0o700)  # MPI's daemon may have made it first
        os.makedirs(self.mpi_folder, mode=0o700, exist_ok=True)


def python_command(module: str, *arguments: str) -> list[str]:
    """The command that runs a module of the launcher, unaffected by files in the current folder."""
    return [sys.executable, "-P", "-m", f"planaria.launcher.{module}", *arguments]


def rank_of(environment: Mapping[str, str]) -> int | None:
    """The rank that mpirun has given to a process, which is known before MPI starts."""
    for name in ("OMPI_COMM_WORLD_RANK", "PMI_RANK", "PMIX_RANK"):
        if name in environment:
            return int(environment[name])
    return None


def start_agent(contact: Contact) -> subprocess.Popen[bytes]:
    """Start this host's agent, out of reach of whatever ends the ranks."""
    foreign = ("OMPI_", "PMIX_", "PMI_", JOB_VARIABLE)
    environment = {name: text for name, text in os.environ.items() if not name.startswith(foreign)}
    return subprocess.Popen(
        python_command("hosts.agent"),
        env={**environment, CONTACT_VARIABLE: contact.encode()},
        stdin=subprocess.DEVNULL,
        stdout=subprocess.DEVNULL,
        stderr=subprocess.DEVNULL,
        start_new_session=True,
    )
