"""Which rank owns each block and which ranks hold each segment. The same on every rank."""

import heapq
from collections import Counter
from collections.abc import Sequence


class Ownership:
    def __init__(self, owners: Sequence[int], members: Sequence[int], domains: Sequence[int]):
        self.owners, self.members, self.domains = tuple(owners), tuple(members), tuple(domains)
        self.alive = frozenset(members)
        self._domain_count = len({domains[rank] for rank in members})

    @classmethod
    def even(cls, blocks: int, members: Sequence[int], domains: Sequence[int]) -> "Ownership":
        """Consecutive blocks share a rank, so that neighbours rarely need the network."""
        return cls([members[b * len(members) // blocks] for b in range(blocks)], members, domains)

    def shrunk(self, members: Sequence[int]) -> "Ownership":
        """Survivors keep their blocks. Each lost block goes to whoever then has the fewest."""
        alive, counts = set(members), Counter(self.owners)
        queue = sorted((counts[rank], rank) for rank in members)
        owners = list(self.owners)
        for block, owner in enumerate(owners):
            if owner not in alive:
                count, owners[block] = queue[0]
                heapq.heapreplace(queue, (count + 1, owners[block]))
        return Ownership(owners, members, self.domains)

    def blocks_of(self, rank: int) -> list[int]:
        return [block for block, owner in enumerate(self.owners) if owner == rank]

    def holders(self, source: int, destination: int, copies: int) -> list[int]:
        """The receiver of a segment, its sender, and as many more as make ``copies`` domains.

        With no copies at all, logging is off and only the receiver has the segment. With too few
        domains left, other ranks stand in, which still outlasts the death of single ranks.
        """
        receiver, sender = self.owners[destination], self.owners[source]
        holders = [receiver] if sender == receiver or not copies else [receiver, sender]
        covered = {self.domains[rank] for rank in holders}
        if len(covered) >= copies:
            return holders
        size = len(self.domains)
        start = source * 31 + destination + destination // size
        for step in range(size):
            if len(covered) >= min(copies, self._domain_count):
                break
            rank = (start + step) % size
            if rank in self.alive and self.domains[rank] not in covered:
                holders.append(rank)
                covered.add(self.domains[rank])
        for step in range(size):
            if len(holders) >= min(copies, len(self.members)):
                break
            rank = (start + step) % size
            if rank in self.alive and rank not in holders:
                holders.append(rank)
        return holders
