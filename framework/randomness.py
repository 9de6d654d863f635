"""Random numbers that are the same whenever, and wherever, a block is made."""

from collections.abc import Callable
from typing import Any, NoReturn

import numpy as np

from .engine.block import current_block


class BlockRandom:
    """Stands in the script for the generators that `Context.random` promises."""

    def __init__(self, entropy: tuple[int, ...], position: Callable[[], int]) -> None:
        """``position`` gives the number of the operator that is being defined."""
        self._entropy, self._position = entropy, position

    def __reduce__(self) -> tuple[Any, ...]:
        return _generator, ((*self._entropy, self._position()),)

    def __getattr__(self, name: str) -> NoReturn:
        raise AttributeError(
            f"no {name} here: ctx.random() becomes a generator only in an operator's function that "
            "captures it, and one of an imported module captures no globals. Pass it with "
            "functools.partial. For the script itself, use numpy.random.default_rng(seed)."
        )


def _generator(entropy: tuple[int, ...]) -> "np.random.Generator":
    if (block := current_block.get()) is not None:
        block.draws = True
    return np.random.default_rng([*entropy, 0 if block is None else block.index + 1])
