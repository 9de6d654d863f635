"""A short cut for the commonest reduction: pairs of a string and a constant integer, added up.

Once a dict of strings has outgrown the caches, a look-up waits for memory several times. Arrow's
table holds the bytes side by side, and is filled from many batches at once.
"""

import operator
from collections import Counter
from collections.abc import Iterable, Iterator
from types import FunctionType
from typing import Any

import numpy as np

from ...columns import Batch, Text

# Fewer bytes of keys than this do not repay the import of Arrow.
ARROW_BYTES = 2 << 20
_HELD_BYTES = 32 << 20
_END = "\0"
_ADDITION = (lambda a, b: a + b).__code__


def is_addition(fn: Any) -> bool:
    """Whether it is ``operator.add`` or has the instructions of ``lambda a, b: a + b``."""
    if type(fn) is not FunctionType:
        return fn is operator.add
    code = fn.__code__
    return code.co_code == _ADDITION.co_code and (code.co_argcount, code.co_kwonlyargcount) == (
        2,
        0,
    )


def counted(batches: Iterable[Batch], budget: int | None) -> Iterator[Batch]:
    """Batches with the same sum for each key, whose keys first occur in the same order."""
    # Counting takes some eight times the bytes of the keys, if those are short.
    limit = _HELD_BYTES if budget is None else min(_HELD_BYTES, budget // 16)
    held, step = bytearray(), 0
    for batch in batches:
        found = _keys_and_step(batch)
        if held and (found is None or found[1] != step or len(held) > limit):
            yield _sums(held, step)
            held = bytearray()
        if found is None:
            yield batch
        else:
            held += found[0]
            step = found[1]
    if held:
        yield _sums(held, step)


def _keys_and_step(batch: Batch) -> tuple[bytes, int] | None:
    """The keys, each with its end marked, and the one value; None for any other batch."""
    first = batch[0] if type(batch) is list and batch else None
    if type(first) is not tuple or list(map(type, first)) != [str, int]:
        return None
    step = first[1]
    try:
        keys = [key for key, value in batch if value is step and type(key) is str]
    except (TypeError, ValueError):
        return None
    joined = (_END.join(keys) + _END).encode("utf-8", "surrogatepass")
    ends = len(joined) - np.count_nonzero(np.frombuffer(joined, np.uint8))
    return (joined, step) if len(keys) == len(batch) == ends else None


def _sums(held: bytearray, step: int) -> list[tuple[str, int]]:
    counts = Counter(_keys(held)).items() if len(held) < ARROW_BYTES else _count_with_arrow(held)
    return [(key, count * step) for key, count in counts]


def _keys(marked: bytes | bytearray) -> list[str]:
    return marked.decode("utf-8", "surrogatepass").split(_END)[:-1]


def _count_with_arrow(held: bytearray) -> Iterable[tuple[str, int]]:
    from ...columns.buffers import call, values_of

    data = np.frombuffer(held, np.uint8)
    offsets = np.concatenate(([0], np.flatnonzero(data == 0) + 1))
    coded = call("dictionary_encode", [Text(data, offsets).to_arrow()])
    keys = _keys(Text.from_arrow(coded.dictionary).data.tobytes())
    return zip(keys, np.bincount(values_of(coded.indices)).tolist(), strict=True)
