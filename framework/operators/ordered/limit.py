"""The first items of a DIA, as it is or as it would be if sorted."""

from collections.abc import Iterable, Iterator
from functools import partial
from typing import Any

from ...columns import Batch, concat, nbytes
from ...ranges import share
from .order import Order
from .positions import D, Positions, measure
from .runs import chunks
from .sort import sorted_by

# Up to so many, the best items meet on every rank. More are sorted.
_MOST_GATHERED = 100_000
_ITEM_BYTES = 1 << 10
_FEW_BYTES = 1 << 20


def first_items(dia: D, count: int) -> D:
    """The first ``count`` items, in the blocks where they are."""
    heads = dia.map_blocks(partial(_head, count), name=f"limit({count})").cached()
    return heads.map_blocks(partial(_within, count), measure(heads), name="limit")


def top_items(dia: D, order: Order, count: int) -> D:
    """`first_items` of the sorted DIA. Each block keeps only its best while it reads."""
    memory = dia.ctx.working_memory
    if count > min(_MOST_GATHERED, (memory or 1 << 62) // _ITEM_BYTES):
        return first_items(sorted_by(dia, order), count)
    best = partial(_best_of_block, order, count, memory)
    top = dia.summarize(best, partial(_best_of_both, order, count), name=f"top-n({count})")
    return _shared_out(dia, top, "limit")


def sorted_few(dia: D, order: Order) -> D:
    """`sorted_by` for what is thought to be short. If it is, that takes no shuffle. It runs now."""
    dia, most = dia.cached(), min(_FEW_BYTES, (dia.ctx.working_memory or 1 << 62) // 16)
    few = dia.summarize(
        partial(_few_of_block, most),
        partial(_few_of_both, most),
        finish=partial(_sorted_if_few, order),
        name="sort if few",
    )
    return sorted_by(dia, order) if few.value() is None else _shared_out(dia, few, "sort")


def _shared_out(dia: D, items: Any, name: str) -> D:
    nothing = dia.ctx.generate_blocks(_nothing, name="share out")
    return nothing.map_blocks(partial(_share, dia.ctx.blocks), items, name=name)


def _few_of_block(most: int, index: int, batches: Iterable[Batch]) -> list[Batch] | None:
    few: list[Batch] | None = []
    for batch in batches:
        if (few := _few_of_both(most, few, [batch])) is None:
            break
    return few


def _few_of_both(most: int, left: Any, right: Any) -> list[Batch] | None:
    fits = left is not None and right is not None and sum(map(nbytes, left + right)) <= most
    return [concat(left + right)] if fits else None


def _sorted_if_few(order: Order, few: list[Batch] | None) -> Batch | None:
    if few is None:
        return None
    return order.sort(batch) if len(batch := concat(few)) else batch


def _head(count: int, index: int, batches: Iterable[Batch]) -> Iterator[Batch]:
    for batch in batches:
        yield batch[:count]
        count -= len(batch)
        if count <= 0:
            return


def _within(count: int, index: int, batches: Iterable[Batch], layout: Positions) -> Iterator[Batch]:
    return _head(max(count - layout.starts[index], 0), index, batches)


def _best_of_block(
    order: Order, count: int, memory: int | None, index: int, batches: Iterable[Batch]
) -> Batch:
    held: list[Batch] = []
    total = 0
    for batch in chunks(batches, memory):
        held.append(order.top(batch, count) if len(batch) > count else batch)
        total += len(held[-1])
        if total > 2 * count:
            held, total = [order.top(concat(held), count)], count
    return order.top(concat(held), count)


def _best_of_both(order: Order, count: int, left: Batch, right: Batch) -> Batch:
    return order.top(concat([left, right]), count)


def _nothing(index: int) -> list[Batch]:
    return []


def _share(blocks: int, index: int, _: Any, top: Batch) -> list[Batch]:
    own = share(len(top), blocks, index)
    return [top[own.start : own.stop]]
