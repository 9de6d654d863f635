"""Which rank owns each block, and which others get copies. The same on every rank."""

import heapq
from bisect import bisect_left
from collections import Counter
from collections.abc import Iterable, Mapping, Sequence
from functools import cached_property

from .masks import runs_in
from .redundancy import Redundancy


class Ownership:
    def __init__(self, owners: Sequence[int], members: Sequence[int], domains: Sequence[int]):
        self.owners, self.members, self.domains = tuple(owners), tuple(members), tuple(domains)
        self._redundancies: dict[tuple[int, bool], Redundancy] = {}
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

    def everywhere(self, shuffled: bool) -> int:
        """The mask of all destinations."""
        return (1 << len(self.owners)) - 1 if shuffled else 1

    def backups(self, source: int, copies: int, shuffled: bool) -> list[tuple[int, int]]:
        """Who gets which destinations of a block's messages, besides the sender and receivers."""
        key = source, copies, shuffled
        if key not in self._backups:
            if key[1:] not in self._redundancies:
                self._redundancies[key[1:]] = self.redundancy(
                    self.masks if shuffled else {}, copies
                )
            sender = {self.owners[source]: self.everywhere(shuffled)}
            extra = self._redundancies[key[1:]].top_up(self.first_backup(source), sender)
            self._backups[key] = list(extra.items())
        return self._backups[key]

    def redundancy(self, base: Mapping[int, int], copies: int) -> Redundancy:
        return Redundancy(self.members, self.domains, base, copies)

    def first_backup(self, source: int) -> int:
        """A place among the members. It varies, so that one rank's blocks go to many."""
        return bisect_left(self.members, self.owners[source]) + 1 + source * 31

    def witnesses(self, rank: int, count: int) -> tuple[list[int], list[int]]:
        """Ranks of other domains that keep a rank's digests, and those whose digests it keeps."""
        ring, stride = self._by_domain
        place = ring.index(rank)
        steps = {step * stride % len(ring) for step in range(1, count + 1)} - {0}
        return [ring[(place + s) % len(ring)] for s in steps], [ring[place - s] for s in steps]

    @cached_property
    def _by_domain(self) -> tuple[list[int], int]:
        """The members, domain by domain, and a step that leaves any domain."""
        sizes = Counter(self.domains[rank] for rank in self.members)
        stride = max(sizes.values()) if len(sizes) > 1 else 1
        return sorted(self.members, key=self.domains.__getitem__), stride
