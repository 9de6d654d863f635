"""What is known of an MPI installation, and what one launch asks of it."""

import os
from collections.abc import Mapping
from dataclasses import dataclass


@dataclass(frozen=True)
class Installation:
    mpirun: str
    """The program that starts ranks, which may be srun."""
    version: str
    open_mpi: int
    """Open MPI's major version, or 0."""
    ulfm: bool
    library: str | None = None
    """The libmpi that mpi4py must load; None leaves that to mpi4py."""
    arguments: tuple[str, ...] = ()
    srun: bool = False
    plugin: str | None = None
    """For srun's ``--mpi``; None leaves that to the site."""
    origin: str = ""
    """Why it was chosen, unless it was named or is the bundled one."""
    without_ulfm: str = ""
    """Why ULFM is off, though the library has it."""
    ignored_pml: str = ""
    """The site's ``OMPI_MCA_pml``, if it is left out for the sake of ULFM."""

    @property
    def intel(self) -> bool:
        return "Intel" in self.version

    def parameter(self, name: str) -> str | None:
        """The value that the user or the site has given to one of Open MPI's parameters."""
        words = self.arguments
        for place in range(1, len(words) - 1):
            if words[place] == name and words[place - 1].endswith("mca"):
                return words[place + 1]
        return None if name == "pml" and self.ignored_pml else os.environ.get(f"OMPI_MCA_{name}")


@dataclass(frozen=True)
class Request:
    ranks: int
    hosts: Mapping[str, int]
    """Each host's ranks, in order. None at all means this machine."""
    folder: str = ""
    """For MPI's own files."""
    cramped: bool = False
    """Whether the memory-backed folder of some host is full."""
