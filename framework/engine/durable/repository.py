"""The folder of checkpoints, as all ranks use it together. Every method is collective."""

import operator
from collections.abc import Callable, Iterable
from typing import Any

from ..runtime import Runtime
from .folder import Folder, Record, Torn
from .manifest import Manifest


class Repository:
    def __init__(self, runtime: Runtime, root: str, name: str) -> None:
        self.folder = Folder(root, name)
        self._runtime, self._comm = runtime, runtime.comm

    def together(self, work: Callable[[], Any], merge: Any = operator.and_) -> Any:
        return self._runtime.together(work, merge, "a checkpoint")

    def manifests(self) -> tuple[list[Manifest], int]:
        """The undamaged manifests, newest first, and the highest number in use."""
        found = self.together(self._read_manifests, operator.or_)
        whole = [found[number] for number in sorted(found, reverse=True)]
        return [manifest for manifest in whole if manifest], max(found, default=0)

    def _read_manifests(self) -> dict[int, Manifest | None]:
        found: dict[int, Manifest | None] = {}
        self.folder.prepare()
        for name in self.folder.names() if self._comm.rank == self._comm.leader else ():
            kind, _, number = name.partition("-")
            if kind == "manifest" and number.isdecimal():
                try:
                    ((_, serialized),) = list(self.folder.read(name))
                    found[int(number)] = Manifest.decode(serialized)
                except Torn:
                    found[int(number)] = None
        return found

    def is_whole(self, manifest: Manifest) -> bool:
        members = self._comm.members
        share = manifest.files()[members.index(self._comm.rank) :: len(members)]
        return self.together(lambda: all(map(self.folder.is_whole, share)))

    def write(self, files: dict[str, Iterable[Record]]) -> None:
        """Write each rank's files."""

        def write() -> bool:
            for name, records in files.items():
                self.folder.write(name, records)
            if files:
                self.folder.sync()
            return True

        self.together(write)

    def commit(self, manifest: Manifest, previous: Manifest | None, sweeps: set[str]) -> None:
        """Make a checkpoint exist. The one before it stays, in case this one gets damaged."""

        def publish() -> bool:
            if self._comm.rank == self._comm.leader:
                self.folder.write(manifest.name, [(0, manifest.encode())])
                self.folder.sync()
                kept = [manifest, previous] if previous else [manifest]
                names = {name for m in kept for name in (m.name, *m.files())}
                self.folder.remove_all_but(names, sweeps)
            return True

        self.together(publish)
