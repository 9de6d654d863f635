"""From what the ranks have to what they should have: the one way that lost shares come back."""

from collections.abc import Iterable, Iterator
from functools import reduce
from itertools import chain
from operator import or_

from .delivery import Delivery
from .masks import blocks_in, mask_of, span
from .nodes.logged import Logged
from .runtime import Runtime
from .storage.log import Holding, Share
from .storage.packing import cut
from .storage.parcels import Parcel


class _Group:
    """Source blocks of which the shares that span several sources hold the same."""

    def __init__(self, sources: int, held: dict[int, int]) -> None:
        self.sources, self.held = sources, held


class Coverage:
    """Who has which of a node's segments. The same on every rank.

    A table by source and rank would be too large for thousands of ranks. But a receiver has the
    same destinations of nearly all sources, and only a few ranks have anything else of one.
    """

    def __init__(self, runtime: Runtime, node: Logged, holdings: Iterable[Holding]) -> None:
        self.node, self.copies = node, 0
        self._runtime = runtime
        self._groups = [_Group(span(0, runtime.blocks), {})]
        self._single: dict[int, dict[int, int]] = {}
        """By source and rank, the destinations in shares of that source alone."""
        self.add(holdings)

    def add(self, holdings: Iterable[Holding]) -> None:
        for rank, shape, copies, sources, destinations in holdings:
            if shape != self.node.shape:
                continue
            self.copies = max(self.copies, copies)
            if not self.node.shuffled or sources.bit_count() == 1:
                for source in blocks_in(sources):
                    held = self._single.setdefault(source, {})
                    held[rank] = held.get(rank, 0) | destinations
                continue
            for group in [group for group in self._groups if group.sources & sources]:
                if group.sources & ~sources:
                    self._groups.append(_Group(group.sources & ~sources, dict(group.held)))
                    group.sources &= sources
                group.held[rank] = group.held.get(rank, 0) | destinations
        everywhere = self._runtime.ownership.everywhere(self.node.shuffled)
        self.missing = 0
        """The source blocks of which some segment is nowhere."""
        for group in self._groups:
            common = reduce(or_, group.held.values(), 0)
            for source in blocks_in(group.sources) if common != everywhere else ():
                if reduce(or_, self._single.get(source, {}).values(), common) != everywhere:
                    self.missing |= 1 << source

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
        for group in self._groups:
            for source, rank, wanted in self._orders(group, mask_of(own) & ~self.missing):
                for destinations, parcels in own[source]:
                    if mask := destinations & wanted:
                        wanted ^= mask
                        if node.shuffled:
                            parcels = cut(parcels, mask, runtime.packer(lasting=False))
                        delivery.add(rank, node.id, Share(1 << source, mask, parcels))

    def _orders(self, group: _Group, sources: int) -> Iterator[tuple[int, int, int]]:
        """Of which of these sources this rank sends which destinations, and to whom."""
        runtime, shuffled = self._runtime, self.node.shuffled
        ownership, hosts, me = runtime.ownership, runtime.comm.hosts, runtime.comm.rank
        readers = ownership.masks if shuffled else {}
        needy = {r: mask for r, mask in readers.items() if mask & ~group.held.get(r, 0)}
        after = group.held | {r: group.held.get(r, 0) | mask for r, mask in needy.items()}
        redundancy = ownership.redundancy(after, self.node.copies)
        near: dict[str, list[int]] = {}
        for rank in group.held:
            near.setdefault(hosts[rank], []).append(rank)
        for source in blocks_in(group.sources & sources):
            single = self._single.get(source, {})
            wants = dict(needy) if shuffled else {ownership.owners[source]: 1}
            have = single if shuffled else single | wants
            for rank, mask in redundancy.top_up(ownership.first_backup(source), have).items():
                wants[rank] = wants.get(rank, 0) | mask
            mine = group.held.get(me, 0) | single.get(me, 0)
            for rank, mask in wants.items():
                lacking = mask & ~group.held.get(rank, 0) & ~single.get(rank, 0)
                if not lacking & mine:
                    continue
                # A holder on the same host serves first, so that little crosses the network.
                close = [r for r in single if hosts[r] == hosts[rank]] + near.get(hosts[rank], [])
                for holder in chain(close, single, group.held):
                    if holder == me or not lacking & mine:
                        break
                    lacking &= ~(group.held.get(holder, 0) | single.get(holder, 0))
                if lacking & mine:
                    yield source, rank, lacking & mine
