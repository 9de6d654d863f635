"""Starting ranks with Open MPI's mpirun."""

import re
from collections.abc import Mapping

from ...comm import platform
from .base import Installation, Request

# Open MPI gives remote ranks only the variables that it is told to.
_FORWARDED = re.compile(
    r"(PLANARIA_|PYTHON|NUMBA_|MPI4PY_|LC_).*|.*_NUM_THREADS|LANG|(LD_LIBRARY_)?PATH"
)


def defaults(mpi: Installation, request: Request) -> dict[str, str]:
    """The variables that tune the library, wherever its ranks are started from."""
    found = {"OMPI_ALLOW_RUN_AS_ROOT": "1", "OMPI_ALLOW_RUN_AS_ROOT_CONFIRM": "1"}
    shared, folder = "sm" if mpi.open_mpi >= 5 else "vader", request.folder
    tuning = {f"btl_{shared}_backing_directory": folder, "osc_sm_backing_directory": folder}
    if len(request.hosts) <= 1:
        if not mpi.parameter("pml"):
            # Probing for networks that one host does not need costs a second.
            tuning |= {"pml": "ob1", "btl": f"{shared},self"}
            # Though unused, UCX would spend 40 ms in every rank on hooking into mmap.
            found["UCX_MEM_EVENTS"] = "no"
        elif mpi.parameter("pml") == "ob1":
            tuning["btl"] = f"{shared},self"
    elif mpi.ulfm:
        tuning["coll"] = "^han,hcoll,portals4"  # han crashes after a failure
    if max(request.hosts.values(), default=request.ranks) > platform.cores():
        tuning["mpi_yield_when_idle"] = "1"
    found |= {f"OMPI_MCA_{k}": value for k, value in tuning.items() if k not in mpi.arguments}
    session = "PRTE_MCA_prte" if mpi.open_mpi >= 5 else "OMPI_MCA_orte"
    return found | {f"{session}_tmpdir_base": folder}


def arguments(mpi: Installation, request: Request, environment: Mapping[str, str]) -> list[str]:
    words = ["-n", str(request.ranks)]
    if request.hosts:
        words += ["--host", ",".join(f"{name}:{count}" for name, count in request.hosts.items())]
    if mpi.ulfm:
        words += ["--with-ft", "ulfm"]
    if "--map-by" not in mpi.arguments:
        words += ["--map-by", "slot:OVERSUBSCRIBE"]
    if "--bind-to" not in mpi.arguments:
        # Bound ranks of two jobs on one machine would share the same few cores.
        words += ["--bind-to", "none"]
    for name in sorted(filter(_FORWARDED.fullmatch, environment)) if request.hosts else ():
        words += ["-x", name]  # by name: the values must not show in `ps`
    return words
