"""Which further ranks get a block's messages, until each is in enough failure domains."""

from collections.abc import Callable, Mapping, Sequence


class Redundancy:
    """For source blocks of which ``base`` says what each rank has, as a mask of destinations.

    The receivers have the same of every source, so counting them is done once for all.
    """

    def __init__(
        self, members: Sequence[int], domains: Sequence[int], base: Mapping[int, int], copies: int
    ) -> None:
        self._members = members
        self._tiers: list[tuple[Callable[[int], int], dict[int, int], list[int]]] = []
        # With too few domains left, other ranks stand in, which outlasts the death of single ranks.
        for group_of in (domains.__getitem__, int) if copies > 1 else ():
            covered: dict[int, int] = {}
            levels = [0] * min(copies, len(set(map(group_of, members))))
            for rank, mask in base.items():
                _count(levels, covered, {}, group_of(rank), mask)
            self._tiers.append((group_of, covered, levels))

    def top_up(self, start: int, held: Mapping[int, int]) -> dict[int, int]:
        """What to give to whom, if ranks also have ``held``. They are tried from ``start`` on."""
        extra: dict[int, int] = {}
        for group_of, base, base_levels in self._tiers:
            levels, covered = list(base_levels), dict[int, int]()
            for rank, mask in (*held.items(), *extra.items()):
                _count(levels, covered, base, group_of(rank), mask)
            for place in range(start, start + len(self._members)):
                if not (short := levels[0] & ~levels[-1]):
                    break
                rank = self._members[place % len(self._members)]
                if given := _count(levels, covered, base, group_of(rank), short):
                    extra[rank] = extra.get(rank, 0) | given
        return extra


def _count(
    levels: list[int], covered: dict[int, int], base: Mapping[int, int], group: int, mask: int
) -> int:
    """Give a group some bits, and return the new ones. ``levels[k]`` are in more than k groups."""
    had = covered.get(group) or base.get(group, 0)
    covered[group] = had | mask
    new = carry = mask & ~had
    for level, before in enumerate(levels):
        levels[level], carry = before | carry, before & carry
    return new
