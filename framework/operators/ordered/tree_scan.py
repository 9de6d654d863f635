"""What comes before each block, found over a tree, so that no rank gets a list of all blocks."""

from collections.abc import Callable, Iterable, Iterator
from functools import partial, reduce
from itertools import accumulate
from operator import add
from typing import Any, TypeVar

from ...primitives import Piece, Primitives
from .positions import load_pieces

D = TypeVar("D", bound=Primitives)
Join = Callable[[Any, Any], Any]

FLAT_BLOCKS = 64
"""Up to this many values, telling every rank all of them is cheaper than another level."""
_FAN = 16


def scan_over_tree(totals: D, join: Join, scan: Callable[[list[Any]], list[Any]]) -> D:
    """From one item in each block, the ``join`` of those of all earlier blocks.

    ``scan`` does that for the few totals at the top, and may start from an initial value.
    """
    levels, stride = [], 1
    while stride * FLAT_BLOCKS < totals.ctx.blocks:
        up = partial(_send_up, stride * _FAN)
        groups = totals.exchange(up, _listed, name="group totals", recovery_point=False)
        levels.append((stride, groups))
        totals = groups.map_blocks(partial(_total, join), name="group totals")
        stride *= _FAN
    top = totals.summarize(_items, add, finish=scan, name="top totals")
    before = totals.map_blocks(partial(_pick, stride), top, name="carries")
    for stride, groups in reversed(levels):
        down = partial(_send_down, join, stride)
        before = before.exchange(down, load_pieces, groups, name="carries", recovery_point=False)
    return before


def _items(index: int, batches: Iterable[list[Any]]) -> list[Any]:
    return [item for batch in batches for item in batch]


def _send_up(span: int, index: int, batches: Iterable[list[Any]]) -> Iterator[tuple[int, Any]]:
    return ((index - index % span, total) for total in _items(index, batches))


def _listed(index: int, pieces: list[Piece]) -> list[list[Any]]:
    return [[piece.load() for piece in pieces]] if pieces else []


def _total(join: Join, index: int, groups: Iterable[list[Any]]) -> list[list[Any]]:
    return [[reduce(join, group)] for group in groups]


def _pick(stride: int, index: int, totals: object, before: list[Any]) -> list[list[Any]]:
    return [] if index % stride else [[before[index // stride]]]


def _send_down(
    join: Join, stride: int, index: int, before: Iterable[list[Any]], groups: Iterable[list[Any]]
) -> Iterator[tuple[int, list[Any]]]:
    for (carry,), group in zip(before, groups, strict=True):
        for place, value in enumerate(accumulate(group[:-1], join, initial=carry)):
            yield index + place * stride, [value]
