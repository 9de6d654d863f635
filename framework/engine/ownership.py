"""Which rank owns each block, and which others get copies. The same on every rank."""

import heapq
from collections import Counter
from collections.abc import Callable, Iterable, Mapping, Sequence
from functools import cached_property

from .masks import runs_in


class Ownership:
    def __init__(self, owners: Sequence[int], members: Sequence[int], domains: Sequence[int]):
        self.owners, self.members, self.domains = tuple(owners), tuple(members), tuple(domains)
        self._domain_count = len({domains[rank] for rank in members})
        self._backups: dict[tuple[int, int, bool], list[tuple[int, int]]] = {}

    @classmethod
    def even(cls, blocks: int, members: Sequence[int], domains: Sequence[int]) -> "Ownership":
        """Consecutive blocks share a rank, so that neighbours rarely need the network."""
        return cls([members[b * len(members) // blocks] for b in range(blocks)], members, domains)

    @classmethod
    def claimed(
        cls,
        blocks: int,
        claims: Mapping[int, Iterable[int]],
        domains: Sequence[int],
        hosts: Sequence[str],
    ) -> "Ownership":
        """Even shares, in which a block goes to the rank that has its data, or to one near it.

        >>> Ownership.claimed(6, {0: [4, 5], 1: [], 2: [0, 1]}, range(3), "abc").owners
        (2, 2, 1, 1, 0, 0)
        """
        members = sorted(claims)
        wanted = {rank: sorted(set(claims[rank])) for rank in members}
        richest = sorted(members, key=lambda rank: -len(wanted[rank]))
        room = {r: (blocks + len(members) - 1 - n) // len(members) for n, r in enumerate(richest)}
        owners: dict[int, int] = {}

        def give(rank: int, offered: Iterable[int]) -> None:
            for block in offered:
                if not room[rank]:
                    return
                if block not in owners:
                    owners[block], room[rank] = rank, room[rank] - 1

        on_host: dict[str, list[int]] = {}
        for rank in members:
            give(rank, wanted[rank])
            on_host.setdefault(hosts[rank], []).extend(wanted[rank])
        for rank in members:
            give(rank, on_host[hosts[rank]])
        left = [block for block in range(blocks) if block not in owners]
        for rank in members:
            give(rank, left)
        return cls([owners[block] for block in range(blocks)], members, domains)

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

    @cached_property
    def masks(self) -> dict[int, int]:
        """The blocks of each rank that has some."""
        masks: dict[int, int] = {}
        for block, owner in enumerate(self.owners):
            masks[owner] = masks.get(owner, 0) | 1 << block
        return masks

    @cached_property
    def runs(self) -> list[tuple[int, range]]:
        """Consecutive blocks that have one owner."""
        return [(rank, run) for rank, mask in self.masks.items() for run in runs_in(mask)]

    def readers(self, source: int, shuffled: bool) -> dict[int, int]:
        """The ranks that read what a block makes, each with the destinations that are its own."""
        return self.masks if shuffled else {self.owners[source]: 1}

    def everywhere(self, shuffled: bool) -> int:
        """The mask of all destinations."""
        return (1 << len(self.owners)) - 1 if shuffled else 1

    def backups(self, source: int, copies: int, shuffled: bool) -> list[tuple[int, int]]:
        """`top_up` for messages that their sender and their receivers have."""
        key = source, copies, shuffled
        if key not in self._backups:
            held = self.readers(source, shuffled) | {self.owners[source]: self.everywhere(shuffled)}
            self._backups[key] = self.top_up(source, held, copies)
        return self._backups[key]

    def top_up(self, source: int, held: Mapping[int, int], copies: int) -> list[tuple[int, int]]:
        """Who should get which further destinations, for each to be in ``copies`` domains.

        ``held`` has the destinations of each rank. With too few domains left, other ranks stand
        in, which still outlasts the death of single ranks.
        """
        if copies < 2:
            return []
        held = dict(held)
        extra: dict[int, int] = {}
        start = (self.members.index(self.owners[source]) + 1 + source * 31) % len(self.members)
        ring = self.members[start:] + self.members[:start]
        groups: list[tuple[Callable[[int], int], int]]
        groups = [(self.domains.__getitem__, self._domain_count), (int, len(self.members))]
        for group_of, count in groups:
            covered: dict[int, int] = {}
            for rank, mask in held.items():
                covered[group_of(rank)] = covered.get(group_of(rank), 0) | mask
            levels = [0] * min(copies, count)
            for mask in covered.values():
                _count(levels, mask)
            for rank in ring:
                if not (short := levels[0] & ~levels[-1]):
                    break
                if given := short & ~covered.get(group_of(rank), 0):
                    covered[group_of(rank)] = covered.get(group_of(rank), 0) | given
                    held[rank] = held.get(rank, 0) | given
                    extra[rank] = extra.get(rank, 0) | given
                    _count(levels, given)
        return list(extra.items())


def _count(levels: list[int], mask: int) -> None:
    """Add a copy of some bits, where ``levels[k]`` has those with more than k copies."""
    for level, had in enumerate(levels):
        levels[level], mask = had | mask, had & mask
