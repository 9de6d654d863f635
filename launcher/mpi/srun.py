"""Starting ranks and agents with SLURM's srun, and keeping SLURM from ending them."""

import os
import re
from collections.abc import Mapping, MutableMapping, Sequence

from .base import Installation, Request

_KEEP_GOING = ["--no-kill", "--kill-on-bad-exit=0"]
# What an allocation or an outer step says of its own shape, and srun would take for a request.
_SHAPE = re.compile(
    r"SLURM_(NTASKS\w*|NPROCS|NNODES|DISTRIBUTION|HOSTFILE|CPU_BIND\w*|MEM_BIND\w*|LABELIO)"
)


def tolerate_failures(environment: MutableMapping[str, str]) -> None:
    """Or SLURM ends all of mpirun's daemons when one of them, or its node, fails."""
    environment.setdefault("SLURM_NO_KILL", "set")  # srun refuses "1"
    # After a failure the old step may keep its CPUs for minutes, and a new one would wait.
    environment.setdefault("SLURM_OVERLAP", "1")
    # SLURM from 23.11 sets these itself. Of two like options srun obeys the last: the user's.
    for name in ("PRTE_MCA_plm_slurm_args", "OMPI_MCA_plm_slurm_args"):
        given = environment.get(name, "").split()
        environment[name] = " ".join([*(w for w in _KEEP_GOING if w not in given), *given])


def forget_shape(environment: MutableMapping[str, str]) -> None:
    for name in list(filter(_SHAPE.fullmatch, environment)):
        del environment[name]


def choose_plugin(offered: str, open_mpi: bool, cray: bool) -> str | None:
    """The ``--mpi`` that a library needs, given what ``srun --mpi=list`` said."""
    if os.environ.get("SLURM_MPI_TYPE"):
        return None
    wanted = "cray_shasta" if cray else "pmix" if open_mpi else "pmi2"
    return wanted if re.search(rf"\b{wanted}(_v\d+)?\b", offered) else None


def arguments(mpi: Installation, request: Request) -> list[str]:
    hosts = request.hosts or {os.environ["SLURMD_NODENAME"]: request.ranks}
    words = [f"--ntasks={request.ranks}", f"--mpi={mpi.plugin}" if mpi.plugin else ""]
    if len(set(hosts.values())) == 1 and list(hosts) == sorted(hosts, key=_natural):
        each = next(iter(hosts.values()))
        words += [f"--nodelist={','.join(hosts)}", f"--nodes={len(hosts)}"]
        words += [f"--ntasks-per-node={each}", "--distribution=block"]
    else:
        path = os.path.join(request.folder, "machines")
        with open(path, "w") as file:
            file.writelines(f"{name}\n" * count for name, count in hosts.items())
        words += [f"--nodelist={path}", "--distribution=arbitrary"]
    # The launcher ends the other ranks itself, once it knows which one died.
    words += [*_KEEP_GOING, "--wait=0", "--overcommit", "--cpu-bind=none", "--export=ALL"]
    return [word for word in words if word]


def _natural(name: str) -> list[str]:
    return [part.zfill(12) if part.isdigit() else part for part in re.split(r"(\d+)", name)]


def agents_step(
    program: str, names: Sequence[str], environment: Mapping[str, str]
) -> tuple[list[str], dict[str, str]]:
    """The command and environment for a step with one task on each node, which holds nothing back.

    An agent that a rank has started would end with that rank's step.
    """
    own = {name: text for name, text in environment.items() if not name.startswith("SLURM_MEM_PER")}
    forget_shape(own)
    tolerate_failures(own)
    size = [f"--nodelist={','.join(names)}", f"--nodes={len(names)}", f"--ntasks={len(names)}"]
    modest = ["--ntasks-per-node=1", "--mem=0", "--gres=none", "--mpi=none", "--cpu-bind=none"]
    rest = ["--wait=0", "--export=ALL", "--job-name=planaria-agents"]
    return [program, *size, *modest, *_KEEP_GOING, *rest], own
