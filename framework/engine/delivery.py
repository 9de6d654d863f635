"""Moving stored messages between ranks, in rounds that respect the memory limit."""

from collections import defaultdict, deque
from collections.abc import Hashable
from typing import TYPE_CHECKING, Any

from .faults import CAUGHT, Fault, first_fault
from .frozen import Frozen
from .shelf import Stored

if TYPE_CHECKING:
    from .scheduler import Engine

_FINISHED, _HEALTHY, _NO_PAUSE = 1, 2, 4


class Delivery:
    """Messages on their way, each under an address that tells its receiver where it belongs."""

    def __init__(self) -> None:
        self._parcels: defaultdict[int, dict[int, tuple[Stored, list[Hashable]]]] = defaultdict(
            dict
        )

    def add(self, rank: int, address: Hashable, stored: Stored) -> int:
        """Queue a message and return the bytes added: one sent to a rank twice travels once."""
        parcel = self._parcels[rank].setdefault(id(stored), (stored, []))
        parcel[1].append(address)
        return stored.nbytes if len(parcel[1]) == 1 else 0

    def send(self, engine: "Engine", fault: Fault | None = None) -> dict[Any, Stored]:
        """Exchange everything queued, and return what arrived by address.

        If any rank has a ``fault``, all raise it instead.
        """
        comm, limit = engine.comm, engine.round_bytes
        own = self._parcels.pop(comm.rank, {})
        arrived = {address: stored for stored, addresses in own.values() for address in addresses}
        queues = {rank: deque(parcels.values()) for rank, parcels in self._parcels.items()}
        share = None if limit is None else limit // max(len(comm.members) - 1, 1)
        while True:
            outgoing = {}
            try:
                if fault is None:
                    outgoing = {
                        rank: _load(queue, share) for rank, queue in queues.items() if queue
                    }
            except CAUGHT as error:
                fault = engine.fault(error, 0, "sending")
            # Shelving what arrives can fill a disk, so under a limit an empty round comes last.
            finished = limit is None or not outgoing
            vote = (
                _FINISHED * finished | _HEALTHY * (not fault) | _NO_PAUSE * (not engine.pause_due())
            )
            incoming, vote = comm.exchange_and_vote(outgoing, vote)
            if not vote & _HEALTHY:
                comm.allreduce(fault, first_fault).throw()
            try:
                for parcels in incoming.values():
                    for frozen, addresses in parcels:
                        engine.meter.received += frozen.nbytes
                        arrived.update(dict.fromkeys(addresses, engine.shelf.keep(frozen)))
            except CAUGHT as error:
                fault = engine.fault(error, 0, "receiving")
            if vote & _FINISHED:
                engine.pause |= not vote & _NO_PAUSE
                return arrived
            del incoming


def _load(
    queue: deque[tuple[Stored, list[Hashable]]], limit: int | None
) -> list[tuple[Frozen, list[Hashable]]]:
    """The next messages of a queue: at least one, and no more than fit the limit."""
    loaded: list[tuple[Frozen, list[Hashable]]] = []
    size = 0
    while queue and (limit is None or not loaded or size + queue[0][0].nbytes <= limit):
        stored, addresses = queue.popleft()
        loaded.append((stored.frozen(), addresses))
        size += stored.nbytes
    return loaded
