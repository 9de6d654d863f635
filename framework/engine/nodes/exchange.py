"""The one logged exchange on which every distributed operator is built.

Segment (s, d) is the messages from block s to block d. A source block is *pending* while some of
its segments have no holder, so the first run, a rerun after too many failures, and the replay of a
message that a rank sent to itself are all the same thing: the owners of the pending blocks send.
"""

import operator
from collections import defaultdict
from collections.abc import Iterator, Sequence
from typing import Any

from ....comm import RankFailure
from ..caught import CAUGHT
from ..delivery import Delivery
from ..digests import Hasher
from ..plan import Need, Node
from ..runtime import Runtime
from ..storage.captured import Captured
from ..storage.log import Share
from ..storage.packing import Packer, masks_for
from ..storage.parcels import Parcel, Piece, Slices, in_order
from ..storage.serialized import Serialized, serialize
from .fusion import working_on
from .logged import ALL, Logged, require_same


class Exchange(Logged):
    """Block d is the list of the pieces sent to it, by source block and then in sending order."""

    __slots__ = ("_inbox", "_unsent", "send")
    kind = "exchange"
    is_step = shuffled = True

    def __init__(self, name: str, parents: Sequence[Node], send: Captured, copies: int) -> None:
        """More than one copy makes a recovery point. With none, not even the sender keeps one."""
        super().__init__(name, parents, True, copies)
        self.send = send
        self.since_backup = 0 if self.protected else self.since_backup + 1
        self._inbox: list[Share] = []
        self._unsent: dict[int, dict[int, list[Parcel]]] = {}
        """For each block that is computed but not delivered, its parcels by receiving rank."""

    @property
    def leans_on_inputs(self) -> bool:
        return self.copies == 1

    def read(self, block: int) -> list[Piece]:
        pieces: list[Piece] = []
        wanted = ALL
        for sources, destinations, parcels in self._inbox:
            if (found := sources & wanted) and destinations >> block & 1:
                wanted &= ~found
                for parcel in parcels:
                    if found >> parcel.source & 1:
                        parcel.add_pieces(block, pieces)
        pieces.sort(key=in_order)
        return pieces

    def records(self, runtime: Runtime, block: int) -> Iterator[tuple[int, Serialized]]:
        """A block as a durable checkpoint has it."""
        return ((piece.source, piece._serialized()) for piece in self.read(block))

    def release(self, need: Need) -> bool:
        if not need:
            self._inbox, self._unsent, self.pending = [], {}, ALL
        return not need

    def reassess(self, pending: int, copies: int) -> None:
        self.pending, self._unsent = pending, {}
        self.copies = max(self.copies, copies) if self.copies else 0

    def restored(self, runtime: Runtime) -> None:
        shares = runtime.log.shares(self.id)
        self._inbox = sorted(shares, key=lambda share: -share.sources.bit_count())

    def run(self, runtime: Runtime) -> None:
        ownership, error = runtime.ownership, None
        everywhere = ownership.everywhere(shuffled=True)
        for block in runtime.owned:
            if self.pending >> block & 1 and block not in self._unsent:
                try:
                    self._produce(runtime, block)
                except CAUGHT as problem:
                    error = runtime.caught(problem, block, self)
                    break
        delivery = Delivery(runtime)
        shuffled, backed_up = self._post(runtime, delivery)
        try:
            delivery.send(error)
        except RankFailure:
            for _, share in delivery.arrived:
                self.file(runtime, share)
            raise
        # All have agreed that all is sent, so a block that sent nothing here had nothing to send.
        own = ownership.masks.get(runtime.comm.rank, 0)
        received: dict[int, list[Parcel]] = {}
        for _, share in delivery.arrived:
            if share.destinations == own:
                received[share.sources] = share.parcels
            else:
                self.file(runtime, share)
        if own:
            parcels = [parcel for each in received.values() for parcel in each]
            self.file(runtime, Share(self.pending & everywhere, own, parcels))
        if not self.copies and self.pending & everywhere == everywhere:
            runtime.log.keep_only(self.id, self.shape, destinations=own)
        self.pending, self._unsent, self.has_run = 0, {}, True
        self.restored(runtime)
        runtime.meter.shuffled += shuffled
        runtime.meter.backed_up += backed_up

    def _produce(self, runtime: Runtime, block: int) -> None:
        packer, hasher = runtime.packer(self.lasting(runtime)), Hasher()
        with working_on(runtime, self, block) as inputs:
            for order, (address, message) in enumerate(self.send.load()(block, *inputs)):
                _pack(runtime, packer, block, order, address, message)
                hasher.add(message)
                hasher.add(len(address) if isinstance(address, list | range) else int(address))
                del message
        parcels = packer.finish()
        require_same(runtime, self, block, hasher)
        self.file(runtime, Share(1 << block, runtime.ownership.everywhere(True), parcels))
        by_rank = self._unsent[block] = defaultdict[int, list[Parcel]](list)
        for route, parcel in packer.parcels:
            for rank in route if isinstance(route, frozenset) else [route]:
                by_rank[rank].append(parcel)

    def _post(self, runtime: Runtime, delivery: Delivery) -> tuple[int, int]:
        """Queue the unsent blocks. Returns the bytes for receivers and for backups."""
        ownership = runtime.ownership
        shuffled = backed_up = 0
        for source, by_rank in self._unsent.items():
            for rank, parcels in by_rank.items():
                share = Share(1 << source, ownership.masks[rank], parcels)
                shuffled += delivery.add(rank, self.id, share)
        for source, by_rank in self._unsent.items():
            for holder, mask in ownership.backups(source, self.copies, shuffled=True):
                ranks = [rank for rank in by_rank if ownership.masks[rank] & mask]
                parcels = list(dict.fromkeys(p for rank in ranks for p in by_rank[rank]))
                backed_up += delivery.add(holder, self.id, Share(1 << source, mask, parcels))
        return shuffled, backed_up


def _pack(
    runtime: Runtime, packer: Packer, source: int, order: int, address: Any, message: Any
) -> None:
    """Add a message to the parcels of the ranks that it is for."""
    ownership = runtime.ownership
    labelled = type(message) is tuple and len(message) > 0 and type(message[-1]) is Slices
    if labelled or type(message) is Slices:
        label, slices = (message[:-1], message[-1]) if labelled else (None, message)
        for rank, run in ownership.runs:
            part = Slices(slices.batch, slices.bounds[run.start : run.stop + 1])
            packer.add_slices(source, rank, order, run, label, part)
        return
    blocks = list(map(operator.index, address if isinstance(address, list | range) else [address]))
    for block in (min(blocks), max(blocks)) if blocks else ():
        if not 0 <= block < runtime.blocks:
            raise IndexError(f"there is no block {block} among {runtime.blocks}")
    value = serialize(message)
    if len(blocks) == 1:
        packer.add(source, ownership.owners[blocks[0]], order, blocks[0], None, value)
        return
    for mask in masks_for(blocks):
        ranks = frozenset(rank for rank, own in ownership.masks.items() if own & mask)
        packer.add(source, ranks if len(ranks) > 1 else min(ranks), order, 0, mask, value)
