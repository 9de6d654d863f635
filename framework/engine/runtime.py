"""What the nodes of a plan work with on one rank."""

import os
import sys
from collections.abc import Callable
from typing import Any, TypeVar

from ...checkpoint.host import HostFiles, Note
from ...comm import Communicator, events, platform
from ...comm.activity import Activity
from ..errors import Cancelled
from ..settings import Settings
from .block import ITEM
from .caught import CAUGHT, CaughtError, first_error
from .digests import Digests
from .meter import Meter
from .ownership import Ownership
from .plan import Node
from .storage.history import History, split
from .storage.log import Log
from .storage.packing import Packer
from .storage.serialized import Serialized
from .storage.storage import Storage

T = TypeVar("T")

_PARCEL_BYTES = 4 << 20
_TIGHT_BYTES = 1 << 20
_BLOCKS = "blocks"


class Runtime:
    def __init__(self, comm: Communicator, settings: Settings, topic: str) -> None:
        self.comm, self.settings = comm, settings
        self.blocks = settings.blocks_for(comm.size)
        self.meter = Meter(comm)
        memory = settings.memory
        # Half of the limit for data at rest, a quarter for one operator, the rest for transit.
        at_rest = None if memory is None else memory // 2
        self.working_memory = None if memory is None else max(memory // 4, 1)
        self.round_bytes = None if memory is None else memory // 16
        if settings.tight:
            at_rest, self.round_bytes = 0, self.round_bytes or _TIGHT_BYTES * comm.size
        if settings.host_store and at_rest is None:
            platform.keep_freed_memory()
        folders = settings.host_store, settings.host_disk
        self.files = HostFiles(comm, topic, *folders, at_rest, settings.spill_dir, self.notice)
        if settings.profile and self.meter.link is not None:
            from .profile import Profile

            self.meter.profile = Profile(comm, self.files, memory, self.meter.send)
        self.storage = Storage(self.files, settings.spill_dir, limited=memory is not None)
        self.log, self.history = Log(self.files), History(self.files, memory)
        self.digests = Digests(self.files)
        self.activity = Activity(settings.host_store)
        self.suspects: set[tuple[int, int]] = set()
        """The steps and blocks that ranks were working on when they died."""
        self.checkpoint_wanted: Callable[[], bool] = lambda: False
        """Whether this rank wants a durable checkpoint."""
        self.checkpoint_due = False
        """Set on all ranks at once when any does."""
        self.commit_due = False
        """Set on all ranks at once when some hold so much that freeing it should not wait."""
        self.interrupted = False
        """Whether `Cancelled` has been raised in a function during the running action."""
        self.cancel_requested: Callable[[], bool] = lambda: False
        """Whether the user of a live session has given up on the running action."""
        self.durable_folder: Any = None
        """That of the durable checkpoints, if there are any."""
        self.unclaimed: list[Note] = []
        """Notes of dead ranks that wait for their node to run."""
        self._topic = topic
        self._claim = _BLOCKS, os.urandom(8)
        self.ownership = Ownership.even(self.blocks, comm.members, comm.domains)
        self.owned = self.ownership.blocks_of(comm.rank)

    def adopt(self, ownership: Ownership) -> None:
        self.ownership, self.owned = ownership, ownership.blocks_of(self.comm.rank)
        self.files.note(self._claim, (self.blocks, self.owned))

    def checkpoint_now(self) -> None:
        """Write a durable checkpoint if there is a folder, and stop if asked to. Collective."""
        raise NotImplementedError

    @property
    def stop_requested(self) -> bool:
        return self.meter.link is not None and self.meter.link.stop_requested

    def crashed_tasks(self, node: Node) -> dict[int, tuple[str, str]]:
        """A node's tasks during which two ranks have died, each with how and where the last did."""
        known = self.meter.link.crashed_tasks if self.meter.link else []
        own = (t for t in known if (f"context-{t.context}", t.node) == (self._topic, node.id))
        return {task.number: (task.cause, task.stack) for task in own}

    def notice(self, text: str) -> None:
        """Tell the user, once however many ranks do."""
        if self.meter.link is not None:
            self.meter.send(events.Notice(text))
        elif self.comm.rank == self.comm.leader:
            print(f"planaria: {text}", file=sys.stderr)

    def require_uninterrupted(self) -> None:
        """Keep nothing that a function has made after its bare ``except`` caught `Cancelled`."""
        if self.interrupted:
            raise Cancelled

    def hold_in_common(self, value: Serialized) -> Serialized:
        """A value that all ranks have, in memory that those of a host share if it is large."""
        if view := self.files.in_common(value.parts):
            return split(view, list(map(len, value.parts)))
        return value

    def packer(self, lasting: bool) -> Packer:
        share = None if self.round_bytes is None else self.round_bytes // len(self.comm.members)
        limit = _PARCEL_BYTES if share is None else min(share, _PARCEL_BYTES)
        return Packer(self.storage, limit, lasting)

    def caught(self, error: BaseException, block: int, where: Node | str) -> CaughtError:
        name = where if isinstance(where, str) else where.name
        place = f", block {block}" if block < self.blocks else ""
        item = f", at the item {vars(error).pop(ITEM)}" if ITEM in vars(error) else ""
        text = f"in {name}{place}, on rank {self.comm.rank}{item}".replace("\n", " ")
        return CaughtError.of(error, block, text)

    def witnesses(self) -> tuple[list[int], list[int]]:
        """Who must hear of this rank's digests, and whose it hears. In a small job, all."""
        comm = self.comm
        if len(comm.members) <= comm.direct_limit:
            others = [rank for rank in comm.members if rank != comm.rank]
            return others, others
        return self.ownership.witnesses(comm.rank, max(self.settings.tolerate, 1))

    def spread_digests(self) -> None:
        """Before an action's `allreduce`, in a job too large for all ranks to learn them all."""
        if len(self.comm.members) > self.comm.direct_limit:
            witnesses, senders = self.witnesses()
            outgoing = dict.fromkeys(witnesses, self.digests.unspread)
            with self.comm.aside():
                for records in self.comm.exchange(outgoing, senders=senders).values():
                    self.digests.learn(records, self.blocks)
            self.digests.unspread = []

    def allreduce(
        self, value: T, op: Callable[[T, T], T], finish: Callable[[T], Any] = lambda total: total
    ) -> Any:
        """The communicator's, with byte counts and new digests riding along."""
        total, digests, *counts = self.comm.allreduce(
            (value, self.digests.unspread, *self.meter.uncounted()),
            lambda a, b: (op(a[0], b[0]), a[1] + b[1], a[2] + b[2], a[3] + b[3]),
            lambda all_: (finish(all_[0]), *all_[1:]),
        )
        self.meter.count(*counts)
        self.digests.unspread = []
        self.digests.learn(digests, self.blocks)
        self.digests.note()
        return total

    def together(self, work: Callable[[], T], merge: Callable[[T, T], T], where: str) -> T:
        """Merge what ``work`` gives on each rank. An error on one is raised on all."""

        def combine(left: Any, right: Any) -> Any:
            errors = [side if isinstance(side, CaughtError) else None for side in (left, right)]
            return first_error(*errors) or merge(left, right)

        try:
            own: T | CaughtError = work()
        except CAUGHT as error:
            own = self.caught(error, self.blocks, where)
        total = self.comm.allreduce(own, combine)
        if isinstance(total, CaughtError):
            total.throw()
        return total


def claimed_blocks(key: Any) -> bool:
    """Whether this is the key of a note of `Runtime.adopt`."""
    return isinstance(key, tuple) and key[0] == _BLOCKS
