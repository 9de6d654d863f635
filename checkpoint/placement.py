"""Which ranks hold the replicas of each block."""

import copy
from collections.abc import Iterable, Iterator, Sequence

from .permutation import derive_key, permute
from .ranges import overlap


class Placement:
    """Cuts positions into equal *groups* (the permutation ranges) and gives each its holders.

    The p ranks stand on a ring, one failure domain after another. Each group has a sequence of
    candidates: first r ranks at distance p/r from its (permuted) place on the ring, then all
    ranks in an order of its own. Its holders are the first r candidates that are alive and in
    distinct domains. A death only removes a candidate, so the other holders stay holders.

    >>> placement = Placement(16, groups=4, members=range(4), domains=range(4), replicas=2)
    >>> [(placement.span(group), placement.holders(group)) for group in (0, 3)]
    [(range(0, 4), [0, 2]), (range(12, 16), [3, 1])]
    """

    def __init__(
        self,
        size: int,
        groups: int,
        members: Iterable[int],
        domains: Sequence[int],
        replicas: int,
        seed: int | None = None,
    ) -> None:
        self.size, self.groups = size, groups
        self._domains = domains
        self._ring = sorted(members, key=lambda rank: (domains[rank], rank))
        self._permuted = seed is not None
        self._key = derive_key(seed or 0)
        self.members = frozenset(self._ring)
        self.replicas = min(replicas, len({domains[rank] for rank in self._ring}))
        self._spaced = self.replicas

    def shrunk(self, members: Iterable[int]) -> "Placement":
        """The placement once every replica on a rank outside `members` has been rebuilt."""
        other = copy.copy(self)
        other.members = self.members.intersection(members)
        other.replicas = min(self.replicas, len({self._domains[rank] for rank in other.members}))
        return other

    def group_of(self, position: int) -> int:
        return position * self.groups // self.size

    def span(self, group: int) -> range:
        """The positions in a group."""
        return range(
            -(-group * self.size // self.groups), -(-(group + 1) * self.size // self.groups)
        )

    def split(self, positions: range) -> Iterator[tuple[int, range]]:
        """Each group that a non-empty range touches, with its part of the range."""
        for group in range(self.group_of(positions[0]), self.group_of(positions[-1]) + 1):
            yield group, overlap(positions, self.span(group))

    def holders(self, group: int) -> list[int]:
        """The ranks that hold a group."""
        chosen: dict[int, int] = {}
        for rank in self._candidates(group):
            if rank in self.members:
                chosen.setdefault(self._domains[rank], rank)
                if len(chosen) == self.replicas:
                    break
        return list(chosen.values())

    def _candidates(self, group: int) -> Iterator[int]:
        ranks = len(self._ring)
        place = permute(group, self.groups, self._key) if self._permuted else group
        home = place * ranks // self.groups
        for replica in range(self._spaced):
            yield self._ring[(home + replica * ranks // self._spaced) % ranks]
        key = derive_key(self._key, group)
        for index in range(ranks):
            yield self._ring[permute(index, ranks, key)]


def group_count(blocks: int, nbytes: int, ranks: int, range_bytes: int | None) -> int:
    """How many groups to cut `blocks` into, so that each has about `range_bytes`.

    A multiple of `ranks` gives every rank the same number of groups.
    """
    per_rank = 1 if range_bytes is None else max(1, round(nbytes / (ranks * range_bytes)))
    return min(blocks, ranks * per_rank)
