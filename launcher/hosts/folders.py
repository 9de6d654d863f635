"""A job's private folders on a host: making them, and seeing that none outlasts the job."""

import contextlib
import fcntl
import glob
import os
import shutil
import socket
import stat
from collections.abc import Iterable, Iterator

from ...comm.domains import site_name
from ..control.contact import Contact

_MPI_BYTES = 4 << 20


def make_private(*paths: str) -> bool:
    """Make each folder in turn, or check that the one there is this user's. False if that fails."""
    try:
        for path in paths:
            os.makedirs(path, mode=0o700, exist_ok=True)
            found = os.lstat(path)
            if found.st_uid != os.getuid() or not stat.S_ISDIR(found.st_mode):
                return False
            os.chmod(path, 0o700)  # MPI's daemon may have made it first
    except OSError:
        return False
    return True


def has_room_for_mpi(contact: Contact) -> bool:
    """Whether the job's folder is neither full, nor has been deleted since it was claimed."""
    with contextlib.suppress(OSError):
        kept = os.path.exists(os.path.join(contact.folder, _claim_name()))
        usable = kept and make_private(contact.folder, contact.mpi_folders[0])
        return usable and shutil.disk_usage(contact.folder).free >= _MPI_BYTES
    return False


def remove(paths: Iterable[str]) -> None:
    """Remove files and folders, as far as they exist."""
    for path in paths:
        if os.path.isdir(path) and not os.path.islink(path):
            shutil.rmtree(path, ignore_errors=True)
        else:
            with contextlib.suppress(OSError):
                os.unlink(path)


def all_folders(contact: Contact) -> list[str]:
    """The memory-backed one comes last, since it holds the claim on the others."""
    return [contact.disk, contact.mpi_folders[1], contact.probe_folder, contact.folder]


def _claim_name() -> str:
    # A lock may be invisible to another host that shares the folder.
    return f"claim-{site_name(socket.gethostname())}"


@contextlib.contextmanager
def claimed(contact: Contact) -> Iterator[None]:
    """Hold a lock on the job's folders on this host, which ends with this process."""
    path = os.path.join(contact.folder, _claim_name())
    with contextlib.ExitStack() as stack:
        if make_private(contact.folder):
            with contextlib.suppress(OSError):
                draft = f"{path}.{os.getpid()}"
                claim = stack.enter_context(open(draft, "wb", buffering=0))
                fcntl.flock(claim, fcntl.LOCK_SH)
                claim.write(b"\0".join(map(os.fsencode, all_folders(contact))))
                with contextlib.suppress(FileExistsError):
                    os.link(draft, path)  # so it is never there unlocked
                os.unlink(draft)
                fcntl.flock(stack.enter_context(open(path, "rb")), fcntl.LOCK_SH)
        yield


def remove_abandoned(host_dir: str) -> None:
    """Remove the folders of this user's jobs whose launcher and agent were killed together."""
    for path in glob.glob(os.path.join(glob.escape(host_dir), "planaria-*", _claim_name())):
        folder = os.path.dirname(path)
        with contextlib.suppress(OSError):
            found = os.lstat(folder)
            if found.st_uid == os.getuid() and found.st_mode == stat.S_IFDIR | 0o700:
                with open(path, "rb") as claim:
                    fcntl.flock(claim, fcntl.LOCK_EX | fcntl.LOCK_NB)
                    listed = map(os.fsdecode, claim.read().split(b"\0"))
                    job = os.path.basename(folder)
                    remove([*(p for p in listed if os.path.basename(p).startswith(job)), folder])
