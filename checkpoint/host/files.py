"""A rank's data at rest: where each blob goes, and the notes from which others can find it."""

import contextlib
import os
import tempfile
from collections import defaultdict
from collections.abc import Callable, Hashable, Sequence
from typing import Any, NamedTuple

import numpy as np

from ...comm import Communicator
from ...comm.wire import allocate
from . import common, index
from .arena import Arena
from .blobs import Blob, DiskBlob, MemoryBlob, Place, SpillFile, Usage, copy_into, padded
from .budget import Budget
from .folders import Folders

INLINE_BYTES = 1024
"""A blob up to this size is written into the note itself."""
_FILE = "file"


class Note(NamedTuple):
    """Some blobs and their description, in plain values."""

    key: Hashable
    about: Any
    blobs: Sequence[Blob]


class HostFiles:
    """Keeps blobs in memory-backed files and, past the budget, on disk.

    What has been noted outlives the process, and `adopt` gives it to another rank of the host.
    Trouble with the folders is never raised: the blobs go elsewhere, and `warn` is told once.

    Args:
        comm: the job's ranks.
        topic: sets these notes apart from others in the same folders.
        memory: a private memory-backed folder. Without one, blobs are in the process's own memory
            or in unnamed files, and notes are ignored.
        disk: a private folder on a local disk.
        limit: the bytes of memory that blobs may take; by default half of what there is.
        spill_dir: the place for unnamed files.
        warn: is given a sentence for the user.
    """

    def __init__(
        self,
        comm: Communicator,
        topic: str,
        memory: str | None = None,
        disk: str | None = None,
        limit: int | None = None,
        spill_dir: str | None = None,
        warn: Callable[[str], None] = lambda text: None,
    ) -> None:
        self.usage, self.spilled = Usage(), 0
        self.overflow = 0
        """The bytes that have gone to disk for want of memory, and not as history."""
        self.budget = Budget(limit, comm.hosts.count(comm.hosts[comm.rank]))
        self._spill_dir, self._warn = spill_dir, warn
        self._folders = Folders(comm, topic, memory, disk) if memory else None
        self._notes: dict[Hashable, Note] = {}
        self._unwritten: index.Entries = []
        self._rooms: dict[int, tuple[np.ndarray, Place]] = {}
        self._spills: dict[bool, SpillFile] = {}
        self._index: index.Index | None = None
        self._arena: Arena | None = None
        self._given_up = False
        if self._folders:
            try:
                self._folders.make()
                self._index = index.Index(self._folders.index, [])
                self._arena = Arena(lambda: self._create(".data"))
            except OSError as error:
                self._give_up(error.strerror)

    @property
    def lasting(self) -> bool:
        """Whether the job has host folders. The same on all ranks, even if some have failed."""
        return self._folders is not None

    def fits(self, size: int) -> bool:
        """Whether so many more bytes may stay in memory."""
        return self.budget.allows(self.usage.held, size)

    def put(self, parts: Sequence[Any], checksum: int | None = None) -> Blob:
        """A copy of some buffers, end to end, each padded to 64 bytes.

        Raises `OSError` only if there is a limit, and the disk cannot take what exceeds it.
        """
        views = [memoryview(part) for part in parts]
        size = sum(padded(len(view)) for view in views)
        if size > INLINE_BYTES and (found := self._take(size, views)):
            return MemoryBlob(found[0].data, self.usage, found[1], checksum)
        needs_file = size > INLINE_BYTES and self._index is not None
        if needs_file or not self.fits(size):
            try:
                return self._spill(views, size, checksum, lasting=False)
            except OSError as error:
                if not self.fits(size) and self.budget.limit is not None:
                    raise
                self._give_up(error.strerror)
        return self._on_heap(views, size, checksum)

    def archive(self, parts: Sequence[Any]) -> Blob:
        """`put` for what is hardly ever read again: on disk if at all possible."""
        views = [memoryview(part) for part in parts]
        size = sum(padded(len(view)) for view in views)
        if size > INLINE_BYTES:
            try:
                return self._spill(views, size, None, lasting=True)
            except OSError as error:
                self._give_up(error.strerror)
        return self._on_heap(views, size, None)

    def in_common(self, parts: Sequence[memoryview]) -> memoryview | None:
        """`common.in_common`, if this host has several ranks and a folder in memory."""
        if self._arena is None or self._folders is None or self.budget.neighbours < 2:
            return None
        return common.in_common(os.path.dirname(self._folders.path(".data")), parts)

    def room(self, size: int) -> np.ndarray:
        """Memory to receive a blob into, which `keep` then need not copy."""
        if found := self._take(size, None) if size == padded(size) else None:
            self._rooms[id(found[0])] = found
            return found[0]
        return allocate(size)

    def keep(self, received: Any, checksum: int | None = None) -> Blob:
        """The blob for bytes that have arrived."""
        view = memoryview(received)
        if found := self._rooms.pop(id(view.obj), None):
            return MemoryBlob(view, self.usage, found[1], checksum)
        whole = isinstance(view.obj, np.ndarray) and len(view) == padded(len(view))
        if whole and self._index is None and self.fits(len(view)):
            return MemoryBlob(view, self.usage, None, checksum)
        return self.put([view], checksum)

    def note(
        self, key: Hashable, about: Any, blobs: Sequence[Blob] = (), later: bool = False
    ) -> None:
        """Make blobs outlive this rank, in place of whatever had this key.

        A note for ``later`` is written together with the next.
        """
        if self._index is not None:
            self._notes[key] = note = Note(key, about, blobs)
            self._unwritten.append((key, _entry(note)))
            if not later:
                self._flush()

    def has(self, key: Hashable) -> bool:
        """Whether there is a note with this key."""
        return key in self._notes

    def forget(self, key: Hashable) -> None:
        """Take a note back. Until the next one is written, `adopt` may still find it, intact."""
        if self._notes.pop(key, None):
            self._unwritten.append((key, None))

    def adopt(self) -> list[Note]:
        """Take over a share of the intact notes that dead ranks of this host left. Collective.

        They are this rank's from then on. A key that it has already is left out.
        """
        if self._folders is None:
            return []
        entries: dict[Hashable, Any] = {}
        for path in self._folders.adopt():
            with contextlib.suppress(OSError):
                entries |= index.read(path)
        entries = {key: entry for key, entry in entries.items() if key not in self._notes}
        names = [entries.pop(key)[0] for key in list(entries) if _is_file(key)]
        blobs = self._open(names, [blob for _, own in entries.values() for blob in own])
        notes = []
        for key, (about, described) in entries.items():
            found = [
                self._on_heap([memoryview(b)], len(b), None) if type(b) is bytes else blobs.get(b)
                for b in described
            ]
            if None not in found:
                notes.append(Note(key, about, [blob for blob in found if blob]))
        self._notes |= {note.key: note for note in notes}
        self._unwritten += ((note.key, _entry(note)) for note in notes)
        self._flush()
        self._folders.discard_adopted()
        return notes

    def tidy(self) -> None:
        """Give back memory that lies idle, and notice folders that have been deleted."""
        self._rooms.clear()
        if self._index is not None and self._index.vanished:
            self._give_up("it has been deleted")
        if self._arena is not None:
            for name in self._arena.trim():
                self.forget((_FILE, name))
            if any(not os.fstat(file.descriptor).st_nlink for file in self._arena.files):
                self._leave_memory("it has been deleted")
                self._copy_to_disk()

    def close(self) -> None:
        """Let go of everything. What is still noted stays in its files."""
        self._flush()
        for blob in (blob for note in self._notes.values() for blob in note.blobs):
            if isinstance(blob, DiskBlob):
                blob.file.paths.clear()
        if self._arena is not None:
            self._arena.close()
        if self._index is not None:
            self._index.close()
        self._notes, self._spills, self._arena, self._index = {}, {}, None, None

    def _take(self, size: int, parts: list[memoryview] | None) -> tuple[np.ndarray, Place] | None:
        arena = self._arena
        if arena is None or (self.budget.limit is not None and not self.fits(size)):
            return None
        try:
            return arena.take(size, parts, lambda more: self.budget.allows(arena.nbytes, more))
        except OSError as error:
            self._leave_memory(error.strerror)
            return None

    def _on_heap(self, parts: list[memoryview], size: int, checksum: int | None) -> Blob:
        room = np.empty(size, np.uint8).data
        copy_into(room, parts)
        return MemoryBlob(room, self.usage, None, checksum)

    def _spill(
        self, parts: list[memoryview], size: int, checksum: int | None, lasting: bool
    ) -> DiskBlob:
        """What is ``lasting`` has files of its own, so that it pins no others."""
        file = self._spills.pop(lasting, None)
        # Small files give their space back early; larger ones keep descriptors few.
        if file is None or file.end > max(32 << 20, self.spilled // 128):
            if self._index is not None and self._folders and self._folders.disk:
                path, descriptor = self._create(".spill")
                file = SpillFile(descriptor, path)
            else:
                file = SpillFile.unnamed(self._spill_dir or tempfile.gettempdir())
        blob = file.append(parts, size, checksum)
        self._spills[lasting] = file
        self.spilled += size
        self.overflow += 0 if lasting else size
        return blob

    def _create(self, suffix: str) -> tuple[str, int]:
        assert self._folders is not None
        name = os.urandom(8).hex() + suffix
        self.note((_FILE, name), name)
        path = self._folders.path(name)
        return path, index.private(path, os.O_RDWR | os.O_CREAT | os.O_EXCL)

    def _open(self, names: list[str], described: list[Any]) -> dict[Any, Blob]:
        """The blobs in adopted files that pass their checksums, by description."""
        assert self._folders is not None
        wanted = defaultdict(set)
        for blob in described:
            if type(blob) is tuple:
                wanted[blob[0]].add(blob)
        intact: dict[Any, Blob] = {}
        for name in names:
            with contextlib.suppress(OSError, ValueError):
                path = self._folders.claim(name)
                file = SpillFile(index.private(path, os.O_RDWR), path)
                # Read, not mapped: a file that was cut short would raise SIGBUS.
                found = {b: DiskBlob(file, b[1], b[2]) for b in wanted[name]}
                good = [b for b in found if b[1] + b[2] <= file.end and found[b].checksum == b[3]]
                if good and name.endswith(".data") and self._arena is not None:
                    ranges = [b[1:3] for b in good]
                    arrays = self._arena.adopt(path, os.dup(file.descriptor), ranges)
                    file.paths.clear()
                    for b in (b for b in good if len(arrays.get(b[1], ())) == b[2]):
                        intact[b] = MemoryBlob(arrays[b[1]].data, self.usage, b[:2], b[3])
                else:
                    intact |= {b: found[b] for b in good}
                if good:
                    self.note((_FILE, name), name)
        return intact

    def _flush(self) -> None:
        entries, self._unwritten = self._unwritten, []
        if self._index is None or self._folders is None or not entries:
            return
        try:
            self._index.append(entries)
            if self._index.stale:
                self._rewrite(self._folders.index)
        except OSError as error:
            self._give_up(error.strerror)

    def _rewrite(self, path: str) -> None:
        assert self._index is not None and self._folders is not None
        for key in [key for key in self._notes if _is_file(key)][:-1]:
            if not os.path.exists(self._folders.path(self._notes[key].about)):
                del self._notes[key]
        fresh = index.Index(path, [(key, _entry(note)) for key, note in self._notes.items()])
        self._index.close()
        self._index = fresh

    def _copy_to_disk(self) -> None:
        """Put what lay in deleted files where a later rank can find it again."""
        copies: dict[Place, Blob] = {}
        for note in list(self._notes.values()):
            if any(blob.in_memory and blob.place for blob in note.blobs):
                for blob in note.blobs:
                    if blob.place and blob.place not in copies:
                        copies[blob.place] = self.archive([blob.read()]) if blob.in_memory else blob
                blobs = [copies[blob.place] if blob.place else blob for blob in note.blobs]
                self.note(note.key, note.about, blobs)

    def _leave_memory(self, reason: str | None) -> None:
        assert self._folders is not None
        self._arena = None
        if self._folders.disk is None:
            self._give_up(reason)
        elif self._index is not None:
            self._warn(f"the host folder cannot hold the log ({reason}), so it goes to disk")

    def _give_up(self, reason: str | None) -> None:
        if self._folders is not None and not self._given_up:
            self._given_up = True
            self._warn(
                f"the log cannot be kept in a host's files ({reason}); the job goes on, "
                "but a relaunch may have to do more again"
            )
        if self._index is not None:
            self._index.close()
        self._notes, self._spills, self._arena, self._index = {}, {}, None, None


def _is_file(key: Hashable) -> bool:
    return type(key) is tuple and key[:1] == (_FILE,)


def _entry(note: Note) -> tuple[Any, list[Any]] | None:
    """A note as it is written; None if a blob is in no file that others could find."""
    described: list[Any] = []
    for blob in note.blobs:
        if blob.nbytes <= INLINE_BYTES:
            described.append(bytes(blob.read()))
        elif blob.place is None:
            return None
        else:
            described.append((*blob.place, blob.nbytes, blob.checksum))
    return note.about, described
