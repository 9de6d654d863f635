"""Where a rank's files lie, and which live rank takes over those of a dead one.

::

    MEMORY/SITE/NAME.data           ranges of an arena
    DISK/SITE/NAME.spill            what did not fit there
    DISK/SITE/TOPIC/OWNER/index     what the ranges are; in MEMORY if there is no DISK

Renaming an owner's folder into one's own is what makes its files one's own, so no two ranks ever
write to the same file, whoever dies when.
"""

import contextlib
import os
import stat
from collections import defaultdict
from collections.abc import Iterator
from urllib.parse import quote

from ...comm import Communicator
from ...comm.domains import site_name
from . import index


class Folders:
    def __init__(self, comm: Communicator, topic: str, memory: str, disk: str | None) -> None:
        self.memory, self.disk = memory, disk
        self._comm, self._topic = comm, quote(topic, safe="")
        self._site = site_name(comm.labels[comm.rank])
        self._indexes = disk or memory
        self._owner = f"{comm.rank:06}-{os.urandom(6).hex()}"
        self._own = os.path.join(self._indexes, self._site, self._topic, self._owner)
        self.index = os.path.join(self._own, "index")

    def make(self) -> None:
        for root in filter(None, (self.disk, self.memory)):
            try:
                _make_private(root, self._site)
            except OSError:
                if root == self._indexes:
                    raise
        _make_private(self._indexes, self._site, self._topic, self._owner)

    def path(self, name: str) -> str:
        """Where this rank keeps a file."""
        return os.path.join(self._root_of(name), self._site, name)

    def _root_of(self, name: str) -> str:
        return self.memory if name.endswith(".data") else self._indexes

    def claim(self, name: str) -> str:
        """Move an adopted file here, from whichever site of this host has it."""
        root = self._root_of(name)
        _require_private(root)
        for site in _listed(root):
            with contextlib.suppress(FileNotFoundError, NotADirectoryError):
                os.rename(os.path.join(root, site, name), self.path(name))
        return self.path(name)

    def adopt(self) -> list[str]:
        """Take this rank's share of the folders that no live rank owns. Collective.

        Gives the indexes in them, to be removed with `discard_adopted` once they are copied.
        """
        comm, host = self._comm, self._comm.hosts[self._comm.rank]
        neighbours = [rank for rank in comm.members if comm.hosts[rank] == host]
        seen = list(self._owners()) if comm.rank == neighbours[0] else []
        told = comm.allgather((self._owner, seen))
        alive = {owner for owner, _ in told.values()}
        turns: defaultdict[str, int] = defaultdict(int)
        for site, owner in told[neighbours[0]][1]:
            if owner not in alive:
                near = [rank for rank in neighbours if site_name(comm.labels[rank]) == site]
                heirs = near or neighbours
                if heirs[turns[site] % len(heirs)] == comm.rank:
                    self._take(os.path.join(self._indexes, site, self._topic, owner))
                turns[site] += 1
        walk = os.walk(self._own)
        return [f"{path}/index" for path, _, names in walk if "index" in names][1:]

    def discard_adopted(self) -> None:
        for path, _, names in os.walk(self._own, topdown=False):
            if path != self._own:
                with contextlib.suppress(OSError):
                    for name in names:
                        os.unlink(os.path.join(path, name))
                    os.rmdir(path)

    def _owners(self) -> Iterator[tuple[str, str]]:
        for site in _listed(self._indexes):
            for owner in _listed(os.path.join(self._indexes, site, self._topic)):
                yield site, owner

    def _take(self, folder: str) -> None:
        with contextlib.suppress(OSError):
            _require_private(self._indexes)
            path = os.path.join(folder, "index")
            if os.path.exists(self.index) and not (os.path.exists(path) and index.in_use(path)):
                os.rename(folder, os.path.join(self._own, os.path.basename(folder)))


def _listed(folder: str) -> list[str]:
    try:
        return sorted(os.listdir(folder))
    except OSError:
        return []


def _make_private(root: str, *names: str) -> None:
    os.makedirs(root, 0o700, exist_ok=True)
    _require_private(root)
    for depth in range(1, len(names) + 1):
        with contextlib.suppress(FileExistsError):
            os.mkdir(os.path.join(root, *names[:depth]), 0o700)


def _require_private(root: str) -> None:
    """What lies below is unpickled, so nobody else may have put it there."""
    status = os.stat(root)
    if status.st_uid != os.geteuid() or status.st_mode & (stat.S_IWGRP | stat.S_IWOTH):
        raise PermissionError(0, "other users can write to it", root)
