"""Moving stored messages between ranks, in rounds that respect the memory limit."""

from collections import defaultdict, deque
from collections.abc import Hashable
from typing import TYPE_CHECKING, Any

from ...comm import RankFailure
from .caught import CAUGHT, CaughtError, first_error
from .storage.serialized import Serialized
from .storage.storage import Stored

if TYPE_CHECKING:
    from .scheduler import Engine

_FINISHED, _HEALTHY, _NO_PAUSE = 1, 2, 4

Parcel = tuple[Stored, list[Hashable]]
Load = list[tuple[Serialized, list[Hashable]]]


class Delivery:
    """Messages on their way, each under an address that tells its receiver where it belongs.

    After a failure the same delivery can be filled and sent again. What has already arrived at a
    survivor then stays there and does not travel twice.
    """

    def __init__(self) -> None:
        self._parcels: defaultdict[int, dict[int, Parcel]] = defaultdict(dict)
        self._arrived: defaultdict[int, dict[Any, Stored]] = defaultdict(dict)
        self._delivered: defaultdict[int, set[Hashable]] = defaultdict(set)
        self._fault: CaughtError | None = None

    def add(self, rank: int, address: Hashable, stored: Stored) -> int:
        """Queue a message and return the bytes added: one sent to a rank twice travels once."""
        parcel = self._parcels[rank].setdefault(id(stored), (stored, []))
        parcel[1].append(address)
        return stored.nbytes if len(parcel[1]) == 1 else 0

    def send(self, engine: "Engine", fault: CaughtError | None = None) -> dict[Any, Stored]:
        """Exchange everything queued, and return all that has arrived, by address.

        If any rank has a ``fault``, all raise it instead.
        """
        comm, limit = engine.comm, engine.round_bytes
        self._fault = fault or self._fault
        queues = self._take_queues(comm.rank)
        share = None if limit is None else limit // max(len(comm.members) - 1, 1)
        while True:
            outgoing = {}
            try:
                if self._fault is None:
                    outgoing = {rank: _load(q, share) for rank, q in queues.items() if q}
            except CAUGHT as error:
                self._fault = engine.fault(error, 0, "sending")
            # Shelving what arrives can fill a disk, so under a limit an empty round comes last.
            vote = _FINISHED if limit is None or not outgoing else 0
            vote |= (0 if self._fault else _HEALTHY) | (0 if engine.pause_due() else _NO_PAUSE)
            vote = self._round(engine, outgoing, vote)
            if not vote & _HEALTHY:
                comm.allreduce(self._fault, first_error).throw()
            if vote & _FINISHED:
                engine.pause |= not vote & _NO_PAUSE
                # What a dead rank had sent has come again from its heir.
                senders = self._arrived.keys() & comm.members
                return {a: stored for r in senders for a, stored in self._arrived[r].items()}

    def _take_queues(self, own_rank: int) -> dict[int, deque[Parcel]]:
        parcels, self._parcels = self._parcels, defaultdict(dict)
        for stored, addresses in parcels.pop(own_rank, {}).values():
            self._arrived[own_rank].update(dict.fromkeys(addresses, stored))
        return {
            rank: deque(p for p in queued.values() if not self._delivered[rank].issuperset(p[1]))
            for rank, queued in parcels.items()
        }

    def _round(self, engine: "Engine", outgoing: dict[int, Load], vote: int) -> int:
        try:
            incoming, vote = engine.comm.exchange_and_vote(outgoing, vote)
        except RankFailure as failure:
            if failure.received is not None:
                self._note(engine, outgoing, failure.received)
            raise
        self._note(engine, outgoing, incoming)
        return vote

    def _note(self, engine: "Engine", sent: dict[int, Load], received: dict[int, Load]) -> None:
        for rank, load in sent.items():
            self._delivered[rank].update(a for _, addresses in load for a in addresses)
        try:
            for rank, load in received.items():
                for serialized, addresses in load:
                    engine.meter.received += serialized.nbytes
                    self._arrived[rank].update(
                        dict.fromkeys(addresses, engine.storage.keep(serialized))
                    )
        except CAUGHT as error:
            self._fault = engine.fault(error, 0, "receiving")


def _load(queue: deque[Parcel], limit: int | None) -> Load:
    """The next messages of a queue: at least one, and no more than fit the limit."""
    loaded: Load = []
    size = 0
    while queue and (limit is None or not loaded or size + queue[0][0].nbytes <= limit):
        stored, addresses = queue.popleft()
        loaded.append((stored.serialized(), addresses))
        size += stored.nbytes
    return loaded
