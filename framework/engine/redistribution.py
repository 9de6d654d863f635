"""From what the ranks have to what they should have: the one way that lost shares come back."""

from collections.abc import Iterable, Iterator
from functools import reduce
from operator import or_

from .delivery import Delivery
from .masks import blocks_in, mask_of
from .nodes.logged import Logged
from .runtime import Runtime
from .storage.log import Holding, Share
from .storage.packing import cut
from .storage.parcels import Parcel


class Coverage:
    """Who has which of a node's segments. The same on every rank."""

    def __init__(self, runtime: Runtime, node: Logged, holdings: Iterable[Holding]) -> None:
        self.node, self.copies = node, 0
        self._runtime = runtime
        self._held: list[dict[int, int]] = [{} for _ in range(runtime.blocks)]
        """By source and rank, the mask of destinations."""
        self.add(holdings)

    def add(self, holdings: Iterable[Holding]) -> None:
        for rank, shape, copies, sources, destinations in holdings:
            if shape == self.node.shape:
                self.copies = max(self.copies, copies)
                for source in blocks_in(sources):
                    self._held[source][rank] = self._held[source].get(rank, 0) | destinations
        everywhere = self._runtime.ownership.everywhere(self.node.shuffled)
        whole = (reduce(or_, held.values(), 0) == everywhere for held in self._held)
        self.missing = mask_of(source for source, there in enumerate(whole) if not there)
        """The source blocks of which some segment is nowhere."""
        self.empty = not any(self._held)

    def post(self, delivery: Delivery) -> None:
        """Queue this rank's part of what gives owners their segments, and those their backups."""
        runtime, node = self._runtime, self.node
        own: dict[int, list[tuple[int, list[Parcel]]]] = {}
        for share in runtime.log.shares(node.id):
            by_source: dict[int, list[Parcel]] = {s: [] for s in blocks_in(share.sources)}
            for parcel in share.parcels:
                by_source[parcel.source].append(parcel)
            for source, parcels in by_source.items():
                own.setdefault(source, []).append((share.destinations, parcels))
        for source in sorted(own):
            for rank, wanted in self._orders(source) if not self.missing >> source & 1 else ():
                for destinations, parcels in own[source]:
                    if mask := destinations & wanted:
                        wanted ^= mask
                        if node.shuffled:
                            parcels = cut(parcels, mask, runtime.packer(lasting=False))
                        delivery.add(rank, node.id, Share(1 << source, mask, parcels))

    def _orders(self, source: int) -> Iterator[tuple[int, int]]:
        """To whom this rank sends which destinations. A holder on the same host goes first."""
        runtime, held = self._runtime, self._held[source]
        ownership, hosts = runtime.ownership, runtime.comm.hosts
        readers = ownership.readers(source, self.node.shuffled)
        after = held | {rank: held.get(rank, 0) | mask for rank, mask in readers.items()}
        for rank, mask in ownership.top_up(source, after, self.node.copies):
            after[rank] = after.get(rank, 0) | mask
        for rank, mask in after.items():
            if not (lacking := mask & ~held.get(rank, 0)):
                continue
            # Holders of few destinations first, which spreads the work and spares cutting.
            nearest = sorted(held, key=lambda r: (hosts[r] != hosts[rank], held[r].bit_count(), r))
            for holder in nearest:
                if holder == runtime.comm.rank and lacking & held[holder]:
                    yield rank, lacking & held[holder]
                lacking &= ~held[holder]
