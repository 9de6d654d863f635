"""A named store's replicas in host files, and how new ranks make a version of them again.

Every attempt to submit has a stamp, which all its notes carry, so two are never mixed. The notes
of a version are taken back only when all ranks have noted the next. Whenever the ranks die, the
newest stamp whose fragments cover all its blocks is therefore the last submit that returned, or
the one that was under way.
"""

import os
import sys
import weakref
from collections import defaultdict
from itertools import chain
from typing import Any, NamedTuple, cast

import numpy as np

from ..comm import Communicator, events, link
from .catalog import Catalog
from .encoding import RowType
from .fragments import Fragment
from .host import Blob, HostFiles
from .host.blobs import padded
from .placement import Placement
from .version import Version

Stamp = tuple[int, bytes]
"""A count of all attempts, and what tells apart those of launches that never met."""

_Layout = list[tuple[range, list[int], int]]
"""Of each fragment in a blob: its span, the sizes of its frames, and its checksum."""


class Header(NamedTuple):
    """What it takes to make a version of its fragments."""

    number: int
    catalog: Catalog
    groups: int
    row_type: RowType | None


class Restored(NamedTuple):
    stamp: Stamp
    number: int
    version: Version


def tell(comm: Communicator, event: events.JobEvent) -> None:
    """Send an event to the launcher. Without one, only notices are of interest."""
    if line := link.connect(comm):
        line.send(event)
    elif isinstance(event, events.Notice):
        print(f"planaria: {event.text}", file=sys.stderr)


def host_folders() -> tuple[str | None, str | None]:
    """The launcher's folders on this host: for data, and on disk."""
    memory, disk = (os.environ.get(f"PLANARIA_HOST_{kind}") for kind in ("STORE", "DISK"))
    return memory or disk, disk or None


class LastingReplicas:
    """This rank's notes for one name. Trouble with the files costs protection and nothing else."""

    def __init__(self, comm: Communicator, name: str, wanted: bool) -> None:
        """`wanted` says whether any rank has host folders; then all take part in adoptions."""
        memory, disk = host_folders()
        # Weakly, as this is kept for as long as the communicator is.
        self._weak_comm, self._name, self._warned = weakref.ref(comm), name, False
        self._files = HostFiles(
            weakref.proxy(comm),
            f"store-{name}",
            memory or (os.devnull if wanted else None),
            disk,
            warn=self._warn,
        )
        self._attempts = 0
        self._marks: set[int] = set()
        """Numbers of versions that were whole once, which tells a loss from a torn submit."""
        self._members: tuple[int, ...] = ()
        self._headers: dict[Stamp, Header] = {}
        self._parts: dict[Stamp, dict[bytes, list[Fragment]]] = defaultdict(dict)

    @property
    def _comm(self) -> Communicator:
        return cast(Communicator, self._weak_comm())

    def _warn(self, _: str) -> None:
        """One text for all kinds of trouble, so that the launcher shows it once for all ranks."""
        if not self._warned:
            self._warned = True
            self._notify(
                f"a host's folder is full, deleted or unusable, so the store {self._name!r} goes "
                "to disk there, or is not kept for a relaunch; the job goes on"
            )

    def _notify(self, text: str) -> None:
        tell(self._comm, events.Notice(text))

    def adopt(self) -> None:
        """Take over what dead ranks have left, if any have died since the last time. Collective."""
        if self._members == self._comm.members:
            return
        for note in self._files.adopt():
            kind, *key = cast(tuple[Any, ...], note.key)
            if kind == "header":
                self._headers[key[0]] = note.about
            elif kind == "committed":
                self._marks.add(key[0])
            else:
                try:
                    self._parts[key[0]][key[1]] = _fragments_in(note.blobs[0], note.about)
                except OSError:
                    self._files.forget(note.key)
        self._members = self._comm.members

    def begin(self, token: bytes, header: Header) -> Stamp:
        """Start an attempt. All ranks give the same."""
        self._attempts += 1
        self._files.tidy()
        self._describe(stamp := (self._attempts, token), header)
        return stamp

    def _describe(self, stamp: Stamp, header: Header) -> None:
        self._headers[stamp] = header
        self._files.note(("header", stamp), header)

    def keep(self, stamp: Stamp, fragments: list[Fragment]) -> list[Fragment]:
        """Note fragments. Gives them back, as views of the host's memory where they now lie."""
        if not fragments or not self._files.lasting:
            return fragments
        blob = self._files.put([frame for fragment in fragments for frame in fragment.frames])
        layout = [(span, [*map(len, frames)], checksum) for span, frames, checksum in fragments]
        key = os.urandom(12)
        self._files.note(("part", stamp, key), layout, [blob])
        kept = _fragments_in(blob, layout) if blob.in_memory else fragments
        self._parts[stamp][key] = kept
        return kept

    def commit(self, stamp: Stamp | None) -> None:
        """All ranks have noted this version, so let go of every other."""
        for other in {*self._headers, *self._parts}:
            if other != stamp:
                self.abandon(other)
        for number in self._marks:
            self._files.forget(("committed", number))
        number = self._headers[stamp].number if stamp else 0
        self._marks = {number}
        self._files.note(("committed", number), True)

    def abandon(self, stamp: Stamp) -> None:
        self._headers.pop(stamp, None)
        self._files.forget(("header", stamp))
        for key in self._parts.pop(stamp, ()):
            self._files.forget(("part", stamp, key))

    def restore(self, replicas: int, seed: int | None) -> Restored | None:
        """The newest version that is whole, with all its replicas in their new places.

        Collective, and can be repeated after a failure.
        """
        self.adopt()
        comm, found = self._comm, None
        headers, committed = comm.allreduce(
            (self._headers, max(self._marks, default=0)),
            lambda a, b: (a[0] | b[0], max(a[1], b[1])),
        )
        self._attempts = max((attempt for attempt, _ in headers), default=0)
        for stamp in sorted(headers, reverse=True):
            number, catalog, groups, row_type = headers[stamp]
            placement = Placement(catalog.size, groups, comm.members, comm.domains, replicas, seed)
            version = Version(catalog, placement, row_type)
            if self._gather(stamp, headers[stamp], version):
                found = Restored(stamp, number, version)
                break
        self.commit(found.stamp if found else None)
        number = found.number if found else 0
        if number < committed and comm.rank == comm.leader:
            left = f"goes back to version {number}" if number else "is empty"
            self._notify(
                f"version {committed} of the store {self._name!r} was lost with all replicas of "
                f"some of its blocks, so the store {left}"
            )
        return found

    def _gather(self, stamp: Stamp, header: Header, version: Version) -> bool:
        """Bring each fragment to its holders, if every one is somewhere. None moves twice."""
        comm, placement, parts = self._comm, version.placement, self._parts[stamp]
        here = {f.span: f for f in chain(*parts.values()) if f.intact()}
        offers: dict[int, list[range]] = defaultdict(list)
        for span in here:
            for holder in placement.holders(placement.group_of(span.start)):
                offers[holder].append(span)
        sources: dict[range, list[int]] = defaultdict(list)
        for rank, spans in comm.exchange(offers).items():
            for span in spans:
                sources[span].append(rank)
        if comm.allreduce(sum(map(len, sources))) != placement.size * placement.replicas:
            return False

        wishes: dict[int, list[range]] = defaultdict(list)
        for turn, (span, ranks) in enumerate(sources.items()):
            if span not in here:
                near = [
                    rank for rank in ranks if comm.hosts[rank] == comm.hosts[comm.rank]
                ] or ranks
                wishes[near[turn % len(near)]].append(span)
        asked = comm.exchange(wishes)
        answers = {rank: [here[span] for span in spans] for rank, spans in asked.items()}
        arrived = comm.exchange(answers, senders=wishes)
        version.keep(here[span] for span in sources if span in here)
        spare = [key for key, own in parts.items() if not any(f.span in sources for f in own)]
        self._describe(stamp, header)
        while arrived:
            version.keep(self.keep(stamp, arrived.popitem()[1]))
        comm.barrier()
        for key in spare:
            del parts[key]
            self._files.forget(("part", stamp, key))
        return True


def _fragments_in(blob: Blob, layout: _Layout) -> list[Fragment]:
    data, start, fragments = np.frombuffer(blob.read(), np.uint8), 0, []
    for span, sizes, checksum in layout:
        frames = []
        for size in sizes:
            frames.append(data[start : start + size])
            start += padded(size)
        fragments.append(Fragment(span, tuple(frames), checksum))
    return fragments
