"""Where checkpoints live: one folder that all hosts share, or a folder on each host."""

import operator
from collections.abc import Callable, Iterable
from functools import partial
from typing import TYPE_CHECKING, Any, TypeVar

from ..caught import CAUGHT, first_error
from ..delivery import Delivery
from ..storage.serialized import Serialized
from ..storage.storage import Stored
from .folder import Folder, Torn
from .manifest import Manifest

if TYPE_CHECKING:
    from ..scheduler import Engine

K = TypeVar("K")
V = TypeVar("V")

Labelled = list[tuple[int, Stored]]


class Repository:
    """A *site* is a group of ranks that see the same folder. All methods are collective."""

    def __init__(self, engine: "Engine", root: str, name: str, shared: bool) -> None:
        self.folder, self.shared = Folder(root, name, sync=shared), shared
        self._engine, self._comm = engine, engine.comm
        self._sites_of: dict[str, set[str]] = {}

    def _site(self, rank: int) -> str:
        return "" if self.shared else self._comm.hosts[rank]

    def _sites(self) -> dict[str, list[int]]:
        sites: dict[str, list[int]] = {}
        for rank in self._comm.members:
            sites.setdefault(self._site(rank), []).append(rank)
        return sites

    @property
    def _neighbours(self) -> list[int]:
        return self._sites()[self._site(self._comm.rank)]

    def together(
        self, work: Callable[[], dict[K, V] | None], merge: Any = operator.or_
    ) -> dict[K, V]:
        """Merge what ``work`` gives on each rank. An error on one is raised on all."""
        found, fault = None, None
        try:
            found = work()
        except CAUGHT as error:
            fault = self._engine.fault(error, self._engine.blocks, "a checkpoint")
        fault, total = self._comm.allreduce(
            (fault, found or {}), lambda a, b: (first_error(a[0], b[0]), merge(a[1], b[1]))
        )
        if fault:
            fault.throw()
        return total

    def manifests(self) -> tuple[list[Manifest], int]:
        """The undamaged manifests, newest first, and the highest number in use."""
        found = self.together(self._read_manifests, _undamaged_first)
        whole = [found[number] for number in sorted(found, reverse=True)]
        return [manifest for manifest in whole if manifest], max(found, default=0)

    def _read_manifests(self) -> dict[int, Manifest | None]:
        found: dict[int, Manifest | None] = {}
        self.folder.prepare()
        if self._comm.rank == self._neighbours[0]:
            for name in self.folder.names():
                kind, _, number = name.partition("-")
                if kind == "manifest" and number.isdecimal():
                    try:
                        ((_, serialized),) = list(self.folder.read(name))
                        found[int(number)] = Manifest.decode(serialized)
                    except Torn:
                        found[int(number)] = None
        return found

    def is_whole(self, manifest: Manifest) -> bool:
        """Check every file, and remember which sites have a good copy."""
        files, neighbours = manifest.files(), self._neighbours
        share = files[neighbours.index(self._comm.rank) :: len(neighbours)]
        site = self._site(self._comm.rank)
        self._sites_of = self.together(
            lambda: {name: {site} for name in share if self.folder.is_whole(name)},
            lambda a, b: a | {name: sites | a.get(name, set()) for name, sites in b.items()},
        )
        return len(self._sites_of) == len(files)

    def readers(self, names: Iterable[str], preferred: Iterable[int]) -> list[int | None]:
        """For each checked file a live rank that can read it, if possible the preferred one."""
        sites, readers = self._sites(), []
        for number, (name, rank) in enumerate(zip(names, preferred, strict=True)):
            able = [r for site in sorted(self._sites_of[name]) for r in sites.get(site, [])]
            readers.append(rank if rank in able else able[number % len(able)] if able else None)
        return readers

    def read_journals(self, manifest: Manifest) -> dict[int, Serialized] | None:
        """All records of the journals on all ranks, or ``None`` if one is out of reach."""
        readers = self.readers(manifest.journals, [self._comm.leader] * len(manifest.journals))
        if None in readers:
            return None
        own = [n for n, r in zip(manifest.journals, readers, strict=True) if r == self._comm.rank]
        return self.together(lambda: dict(r for name in own for r in self.folder.read(name)))

    def write(self, files: dict[str, Labelled], journal: tuple[str, Labelled] | None) -> None:
        """Write each rank's files, with copies on other hosts, and the journal at every site."""
        files = files if self.shared else files | self._replicate(files)
        if journal and self._comm.rank == self._neighbours[0]:
            files = files | dict([journal])
        self.together(partial(self._write, files))

    def _write(self, files: dict[str, Labelled]) -> None:
        for name, records in files.items():
            self.folder.write(name, ((label, stored.serialized()) for label, stored in records))
        if files:
            self.folder.sync()

    def _replicate(self, files: dict[str, Labelled]) -> dict[str, Labelled]:
        sites = self._sites()
        own = sites.pop(self._site(self._comm.rank))
        others = list(sites.values())
        copies = min(max(self._engine.settings.tolerate, 1), len(others))
        delivery, marker = Delivery(), self._engine.storage.keep(Serialized(b""))
        for turn, (name, records) in enumerate(files.items(), own.index(self._comm.rank)):
            for copy in range(copies):
                ranks = others[(turn + copy) % len(others)]
                # The marker comes first, so that a file with no records is copied too.
                for place, (label, stored) in enumerate([(0, marker), *records]):
                    delivery.add(ranks[turn % len(ranks)], (name, place, label), stored)
        arrived: dict[str, Labelled] = {}
        for (name, _, label), stored in sorted(delivery.send(self._engine).items()):
            arrived.setdefault(name, []).append((label, stored))
        return {name: records[1:] for name, records in arrived.items()}

    def commit(self, manifest: Manifest, previous: Manifest | None) -> None:
        """Make a checkpoint exist. The one before it stays, in case this one gets damaged."""

        def publish() -> None:
            if self._comm.rank == self._neighbours[0]:
                self.folder.write(manifest.name, [(0, manifest.encode())])
                self.folder.sync()
                kept = [manifest, previous] if previous else [manifest]
                self.folder.remove_all_but({name for m in kept for name in (m.name, *m.files())})

        self.together(publish)


def _undamaged_first(
    left: dict[int, Manifest | None], right: dict[int, Manifest | None]
) -> dict[int, Manifest | None]:
    return {number: left.get(number) or right.get(number) for number in left.keys() | right.keys()}
