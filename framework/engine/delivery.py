"""Moving shares between ranks, in rounds that respect the memory limit."""

from collections import defaultdict, deque
from typing import Any

from ...comm import RankFailure
from ...comm.wire import uncopied
from .caught import CAUGHT, CaughtError, first_error
from .digests import Record
from .runtime import Runtime
from .storage.log import Share
from .storage.parcels import Parcel

_FINISHED, _HEALTHY, _NO_CHECKPOINT, _LIGHT = 1, 2, 4, 8
_LIGHT_BYTES, _SMALL_BYTES = 4 << 20, 16 << 10

Contents = list[tuple[int, int, int, list[int]]]
"""Of each share: its node, sources, destinations, and the places of its parcels among all."""
Load = tuple[list[Any], Contents | None, list[Record]]
"""Parcels; with the last of them, what they make up, and the sender's new digests."""


class Delivery:
    """Shares on their way. A parcel that is in several of them travels to a rank once."""

    def __init__(self, runtime: Runtime) -> None:
        self.arrived: list[tuple[int, Share]] = []
        """The shares that are here whole, with their nodes. A failure leaves these valid."""
        self._runtime = runtime
        self._parcels: defaultdict[int, dict[Parcel, int]] = defaultdict(dict)
        self._contents: defaultdict[int, Contents] = defaultdict(list)
        self._received: defaultdict[int, list[Parcel]] = defaultdict(list)
        self._error: CaughtError | None = None
        self._bytes = 0

    def add(self, rank: int, node: int, share: Share) -> int:
        """Queue a share, and return the bytes that this adds."""
        queued, added = self._parcels[rank], 0
        for parcel in share.parcels:
            if parcel not in queued:
                queued[parcel] = len(queued)
                added += parcel.nbytes
        self._bytes += added
        self._contents[rank].append((node, *share[:2], [queued[p] for p in share.parcels]))
        return added

    def send(self, error: CaughtError | None = None) -> None:
        """Exchange everything queued. If any rank has an ``error``, all raise it instead."""
        runtime, comm = self._runtime, self._runtime.comm
        self._error, limit = error, runtime.round_bytes
        self._unpack(list(self._parcels.pop(comm.rank, ())), self._contents.pop(comm.rank, []))
        for rank in runtime.witnesses()[0] if runtime.digests.unspread else ():
            self._contents[rank] += ()
        queues = {rank: deque(self._parcels[rank]) for rank in self._contents}
        share = None if limit is None else limit // max(len(comm.members) - 1, 1)
        # After a nearly empty exchange, the next stage adds to little more than this one had.
        small = limit is None and self._bytes < _SMALL_BYTES
        while True:
            outgoing = {}
            try:
                if self._error is None:
                    outgoing = {rank: self._load(rank, queues[rank], share) for rank in queues}
                    queues = {rank: queue for rank, queue in queues.items() if queue}
            except CAUGHT as problem:
                self._error = runtime.caught(problem, 0, "sending")
            # Storing what arrives can fill a disk, so under a limit an empty round comes last.
            vote = _FINISHED if limit is None or not outgoing else 0
            vote |= 0 if self._error else _HEALTHY
            vote |= 0 if runtime.checkpoint_wanted() else _NO_CHECKPOINT
            light = small or runtime.storage.held < min(_LIGHT_BYTES, limit or _LIGHT_BYTES)
            vote = self._round(outgoing, vote | (_LIGHT if light else 0))
            if not vote & _HEALTHY:
                comm.allreduce(self._error, first_error).throw()
            if vote & _FINISHED:
                runtime.checkpoint_due |= not vote & _NO_CHECKPOINT
                runtime.commit_due = not vote & _LIGHT
                runtime.digests.unspread = []
                runtime.digests.note()
                return

    def _load(self, rank: int, queue: deque[Parcel], limit: int | None) -> Load:
        """The next parcels of a queue: at least one, and no more than fit the limit."""
        loaded: list[Any] = []
        size = 0
        while queue and (limit is None or not loaded or size + queue[0].blob.nbytes <= limit):
            parcel = queue.popleft()
            data = uncopied(parcel.blob.read())
            loaded.append((parcel.source, parcel.entries, data, parcel.blob.known_checksum))
            size += parcel.blob.nbytes
        if queue:
            return loaded, None, []
        return loaded, self._contents[rank], self._runtime.digests.unspread

    def _round(self, outgoing: dict[int, Load], vote: int) -> int:
        runtime = self._runtime
        try:
            with runtime.comm.receiving_into(runtime.files.room):
                incoming, vote = runtime.comm.exchange_and_vote(outgoing, vote)
        except RankFailure as failure:
            self._receive(failure.received or {})
            raise
        self._receive(incoming)
        return vote

    def _receive(self, incoming: dict[int, Load]) -> None:
        runtime = self._runtime
        try:
            for rank, (loaded, contents, digests) in incoming.items():
                for source, entries, data, checksum in loaded:
                    parcel = Parcel(source, entries, runtime.storage.keep(data, checksum))
                    self._received[rank].append(parcel)
                    runtime.meter.received += parcel.nbytes
                if contents is not None:
                    self._unpack(self._received.pop(rank, []), contents)
                runtime.digests.learn(digests, runtime.blocks)
        except CAUGHT as problem:
            self._error = runtime.caught(problem, 0, "receiving")

    def _unpack(self, parcels: list[Parcel], contents: Contents) -> None:
        for node, sources, destinations, places in contents:
            self.arrived.append((node, Share(sources, destinations, [parcels[n] for n in places])))
