"""Concatenating and rebalancing."""

from collections.abc import Iterable, Iterator
from functools import partial
from itertools import chain, pairwise
from typing import Self

from ...columns import Batch
from ...primitives import Primitives
from .arguments import require_dias
from .positions import D, Positions, Span, even_starts, measure, move


class Balancing(Primitives):
    """Operators that keep the order and even out the blocks."""

    def concat(self, other: Self, *more: Self) -> Self:
        """These items, then those of each other DIA, in blocks of equal size.

        This is a recovery point. Where the order does not matter, `union` moves nothing.

        >>> ctx.generate(3).concat(ctx.distribute("ab")).all_gather()
        [0, 1, 2, 'a', 'b']
        """
        require_dias("concat", (other, *more))
        first, *rest = _spread([self, other, *more], "concat")
        return first.map_blocks(_chain, *rest, name="concat")

    def rebalance(self) -> Self:
        """The same items in the same order, in blocks whose sizes differ by at most one.

        Use it after a filter that leaves a few blocks with most items. This is a recovery point.

        >>> ctx.generate(100).filter(lambda i: i < 4).rebalance().all_gather()
        [0, 1, 2, 3]
        """
        return _spread([self], "rebalance")[0]


def _spread(inputs: list[D], name: str) -> list[D]:
    inputs = [dia.cached() for dia in inputs]
    all_positions = [measure(dia) for dia in inputs]
    return [
        move(dia, partial(_even_spans, which), all_positions, which, name=name, recovery_point=True)
        for which, dia in enumerate(inputs)
    ]


def _even_spans(which: int, *all_positions: Positions) -> list[Span]:
    totals = [layout.total for layout in all_positions]
    before = sum(totals[:which])
    return list(
        pairwise(start - before for start in even_starts(sum(totals), all_positions[0].blocks))
    )


def _chain(index: int, *inputs: Iterable[Batch]) -> Iterator[Batch]:
    return chain(*inputs)
