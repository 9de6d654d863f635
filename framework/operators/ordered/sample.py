"""Samples of a fixed size."""

from collections.abc import Iterable, Iterator
from functools import partial
from operator import add
from typing import Self

import numpy as np

from ...columns import Batch, take
from ...primitives import Primitives
from .arguments import whole_number


class Sampling(Primitives):
    """Drawing without replacement."""

    def sample(self, size: int, seed: int | None = None) -> Self:
        """Exactly ``size`` items, or all if there are fewer, in their order.

        Every subset of that size is equally likely. No item moves. The choice depends on the
        seed (by default the job's) and on the blocks, not on ranks or failures.

        >>> ctx.generate(1000).sample(5, seed=1).size()
        5
        """
        size, entropy = whole_number("size", size), self.ctx.seed_for(seed)
        source = self.cached()
        quotas = source.summarize(
            _count, add, finish=partial(_block_quotas, size, entropy), name="count"
        )
        return source.map_blocks(partial(_draw, entropy), quotas, name="sample")


def _count(index: int, batches: Iterable[Batch]) -> list[int]:
    return [sum(map(len, batches))]


def _block_quotas(size: int, entropy: tuple[int, ...], sizes: list[int]) -> list[tuple[int, int]]:
    rng = np.random.default_rng([*entropy, len(sizes)])
    return list(zip(sizes, share_out(rng, min(size, sum(sizes)), sizes), strict=True))


def share_out(rng: "np.random.Generator", count: int, sizes: list[int]) -> list[int]:
    """How many of ``count`` items, drawn without replacement, fall in each of some groups.

    NumPy's hypergeometric draws stop at a billion items. Here coin flips choose about the right
    number and further flips correct the error; all items are treated alike, so it is exact.
    """
    chosen = np.zeros(len(sizes), np.int64)
    while missing := count - int(chosen.sum()):
        pool = np.subtract(sizes, chosen) if missing > 0 else chosen
        chosen += np.sign(missing) * rng.binomial(pool, abs(missing) / int(pool.sum()))
    return chosen.tolist()


def _draw(
    entropy: tuple[int, ...], index: int, batches: Iterable[Batch], quotas: list[tuple[int, int]]
) -> Iterator[Batch]:
    rng = np.random.default_rng([*entropy, index])
    unseen, wanted = quotas[index]
    for batch in batches:
        unseen -= len(batch)
        here, wanted = share_out(rng, wanted, [len(batch), unseen])
        yield take(batch, np.sort(rng.choice(len(batch), here, replace=False, shuffle=False)))
        if not wanted:
            return
