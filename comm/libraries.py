"""Which MPI installations there are, and which library belongs to each."""

import contextlib
import glob
import os
import re
import shutil
import site
import sys
import sysconfig

from . import platform

_OPEN_MPI_STARTERS = {"prterun", "prte", "prted", "orterun", "orted"}
_HYDRA_STARTERS = {"hydra_pmi_proxy", "pmi_proxy"}
DAEMONS = _OPEN_MPI_STARTERS | _HYDRA_STARTERS
"""The programs whose children are ranks."""
_SYSTEM_FOLDERS = {"/bin", "/usr/bin", "/usr/local/bin", "/opt/homebrew/bin"}
_MODULE = re.compile(r"(^|[:/_-])(open_?mpi|mpich|mvapich2?|i?mpi|intelmpi|hpcx)\b", re.IGNORECASE)


def _starter_in(folder: str) -> str | None:
    # mpiexec first: installing the mpich wheel over Open MPI's may leave the latter's mpirun.
    return shutil.which("mpiexec", path=folder) or shutil.which("mpirun", path=folder)


def bundled_mpirun() -> str | None:
    """The mpirun that is installed with this Python's packages."""
    folders = [os.path.dirname(sys.executable), sysconfig.get_path("scripts")]
    if site.ENABLE_USER_SITE:
        folders.insert(0, os.path.join(site.getuserbase(), "bin"))
    return next(filter(None, map(_starter_in, folders)), None)


def other_mpiruns() -> list[tuple[str, bool]]:
    """The others on PATH, each with whether the user has evidently chosen it.

    That is so if it comes before the bundled one or an MPI module is loaded, unless it is only
    what the system happens to have, or what came with another installation of Planaria.
    """
    bundled = bundled_mpirun()
    home = bundled and os.path.realpath(os.path.dirname(bundled))
    module, ahead, found = _MODULE.search(os.environ.get("LOADEDMODULES", "")), True, []
    for folder in dict.fromkeys(filter(os.path.isabs, os.get_exec_path())):
        if os.path.realpath(folder) == home:
            ahead = False
        elif starter := _starter_in(folder):
            chosen = (ahead or bool(module)) and os.path.normpath(folder) not in _SYSTEM_FOLDERS
            found.append((starter, chosen and not shutil.which("planaria", path=folder)))
    return found


def library_beside(program: str, open_mpi: bool | None = None) -> str | None:
    """The library installed with an MPI's program. Left alone, mpi4py loads the bundled one."""
    names = [] if open_mpi is False else platform.library_names("libmpi", 40)
    if not open_mpi:
        names += [*platform.library_names("libmpi", 12), *platform.library_names("libmpich", 12)]
    prefix = glob.escape(os.path.dirname(os.path.dirname(os.path.realpath(program))))
    for name in names:
        for folder in ("lib", "lib64", "lib/release", "lib/*-linux-gnu"):
            if found := glob.glob(os.path.join(prefix, folder, name)):
                return found[0]
    return None


def cray_library() -> str | None:
    """That of a loaded Cray MPICH, which has no mpirun, by its name in MPICH's ABI."""
    if home := os.environ.get("CRAY_MPICH_DIR"):
        for name in ("lib-abi-mpich/libmpi.so.12", "lib/libmpi.so.12"):
            if os.path.exists(path := os.path.join(home, name)):
                return path
    return None


def is_segment(path: str) -> bool:
    """Whether a file is shared memory of MPICH's or Intel MPI's, which outlives a killed rank."""
    return re.fullmatch(r"/dev/shm/(mpich|Intel_MPI)_\w+", path) is not None


def library_of_this_launch() -> str | None:
    """The library that the user has named, or else that of the program that started this rank."""
    if named := os.environ.get("PLANARIA_MPI_LIBRARY") or os.environ.get("MPI4PY_LIBMPI"):
        return named
    for name in platform.library_names("libmpi", 40) if "OMPI_LIBDIR_LOC" in os.environ else ():
        if os.path.exists(path := os.path.join(os.environ["OMPI_LIBDIR_LOC"], name)):
            return path
    import psutil

    with contextlib.suppress(psutil.Error):
        process = psutil.Process()
        while (process := process.parent()) and process.name() != "slurmstepd":
            program = process.exe()
            if os.path.basename(program) in DAEMONS:
                return library_beside(program, os.path.basename(program) in _OPEN_MPI_STARTERS)
    chosen = (library_beside(starter) for starter, wanted in other_mpiruns() if wanted)
    return cray_library() or next(filter(None, chosen), None)
