"""The one logged exchange on which every distributed operator is built.

Segment (s, d) is the messages from block s to block d. The layout says which ranks hold it. A
source block is *pending* while some of its segments have no holder, so the first run, a rerun
after too many failures, and the replay of a message that a rank sent to itself are all the same
thing: the owners of the pending blocks send.
"""

import operator
from collections import defaultdict
from collections.abc import Collection, Iterable, Sequence
from typing import TYPE_CHECKING, Any

from ....comm import RankFailure
from ..caught import CAUGHT
from ..delivery import Delivery
from ..ownership import Ownership
from ..plan import Need, Node, Step
from ..storage.serialized import Captured
from ..storage.storage import Stored
from .local import read_block

if TYPE_CHECKING:
    from ..scheduler import Engine

Segments = dict[int, list[Stored]]
"""The segments that have one end in common, by the block at their other end."""


class Piece:
    """One message that a block has received."""

    __slots__ = ("_stored", "nbytes", "source")

    def __init__(self, source: int, stored: Stored) -> None:
        self.source, self.nbytes, self._stored = source, stored.nbytes, stored

    def load(self) -> Any:
        """The message. It is read again at each call, from disk if it was spilled."""
        return self._stored.load()


class Exchange(Step):
    """Block d is the list of the pieces sent to it, by source block and then in sending order."""

    __slots__ = ("_delivery", "_unsent", "copies", "has_run", "layout", "log", "pending", "send")
    kind = "exchange"

    def __init__(self, name: str, parents: Sequence[Node], send: Captured, copies: int) -> None:
        """``copies`` is as in :meth:`Ownership.holders`; more than one makes a recovery point."""
        super().__init__(name, parents, single=True)
        self.send, self.copies = send, copies
        self.since_backup = 0 if self.protected else self.since_backup + 1
        self.has_run = False
        self.log: dict[int, Segments] = {}
        """The segments held here, by destination."""
        self.layout: Ownership | None = None
        """The layout under which the log is in place, if there is a log."""
        self.pending: Collection[int] = ()
        self._unsent: dict[int, Segments] = {}
        self._delivery: Delivery | None = None
        """The run that a failure interrupted."""

    @property
    def settled(self) -> bool:
        return self.layout is not None and not self.pending

    @property
    def protected(self) -> bool:
        return self.copies > 1

    @property
    def leans_on_inputs(self) -> bool:
        return self.copies == 1

    def read(self, block: int) -> list[Piece]:
        return [Piece(*record) for record in self.records(block)]

    def records(self, block: int) -> list[tuple[int, Stored]]:
        segments = sorted(self.log.get(block, {}).items())
        return [(source, stored) for source, segment in segments for stored in segment]

    def release(self, need: Need) -> None:
        if not need:
            self.log, self.layout, self.pending, self._unsent = {}, None, (), {}
            self._delivery = None

    def run(self, engine: "Engine") -> None:
        fault = None
        for block in engine.owned:
            if (self.layout is None or block in self.pending) and block not in self._unsent:
                try:
                    self._unsent[block] = self._produce(engine, block)
                except CAUGHT as error:
                    fault = engine.fault(error, block, self.name)
                    break
        interrupted, self._delivery = self._delivery, None
        delivery, layout = interrupted or Delivery(), engine.layout
        segments = [(s, d, sent[d]) for s, sent in self._unsent.items() for d in sent]
        shuffled, backed_up = self.post(delivery, layout, segments)
        try:
            arrived = delivery.send(engine, fault)
        except RankFailure:
            self._delivery = delivery
            raise
        if interrupted:
            # Some backups were meant for the layout before the failure.
            arrived = {
                (d, s, number): stored
                for (d, s, number), stored in arrived.items()
                if engine.comm.rank in layout.holders(s, d, self.copies)
            }
        self.settle(layout, arrived)
        engine.meter.shuffled += shuffled
        engine.meter.backed_up += backed_up

    def _produce(self, engine: "Engine", block: int) -> Segments:
        segments: Segments = defaultdict(list)
        inputs = read_block(self.parents, block, engine.storage)
        for address, message in self.send.load()(block, *inputs):
            stored = engine.storage.put(message)
            for destination in address if isinstance(address, list | range) else [address]:
                if not 0 <= destination < engine.blocks:
                    raise IndexError(f"there is no block {destination} among {engine.blocks}")
                segments[operator.index(destination)].append(stored)
        return segments

    def post(
        self,
        delivery: Delivery,
        layout: Ownership,
        segments: Iterable[tuple[int, int, list[Stored]]],
    ) -> tuple[int, int]:
        """Queue segments for all their holders. Returns the bytes for receivers and for backups."""
        shuffled = backed_up = 0
        extra = []
        for source, destination, pieces in segments:
            receiver, *others = layout.holders(source, destination, self.copies)
            for number, stored in enumerate(pieces):
                address = (destination, source, number)
                shuffled += delivery.add(receiver, address, stored)
                extra += [(rank, address, stored) for rank in others]
        for rank, address, stored in extra:
            added = delivery.add(rank, address, stored)
            backed_up += added if rank != layout.owners[address[1]] else 0
        return shuffled, backed_up

    def settle(self, layout: Ownership, arrived: dict[tuple[int, int, int], Stored]) -> None:
        self._file(arrived)
        self.layout, self.pending, self._unsent, self.has_run = layout, (), {}, True

    def _file(self, arrived: dict[tuple[int, int, int], Stored]) -> None:
        for (destination, source, number), stored in sorted(arrived.items()):
            if number == 0:
                self.log.setdefault(destination, {})[source] = []
            self.log[destination][source].append(stored)

    def recover(self, engine: "Engine") -> None:
        """Give each segment's new holders a copy, and note the segments of which none is left."""
        old, new, rank = self.layout, engine.layout, engine.comm.rank
        if old is None or old is new:
            return
        lost = [block for block, owner in enumerate(old.owners) if owner not in new.alive]
        if not self.copies:
            if lost:
                self.release(Need.NONE)
            else:
                self.layout = new
            return
        # Both ends hold a segment, so only one between two lost blocks can be gone.
        pending = {*self.pending} | {
            source
            for source in lost
            if any(new.alive.isdisjoint(old.holders(source, d, self.copies)) for d in lost)
        }
        delivery = Delivery()
        kept: dict[int, Segments] = defaultdict(dict)
        for destination, segments in self.log.items():
            for source in segments.keys() - pending:
                before = old.holders(source, destination, self.copies)
                after = new.holders(source, destination, self.copies)
                if rank in after:
                    kept[destination][source] = segments[source]
                if rank == next(holder for holder in before if holder in new.alive):
                    for holder in set(after).difference(before):
                        for number, stored in enumerate(segments[source]):
                            delivery.add(holder, (destination, source, number), stored)
        arrived = delivery.send(engine)
        self.log, self.layout, self.pending = dict(kept), new, pending
        self._file(arrived)
