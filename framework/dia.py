"""The distributed immutable array, put together from its operator families."""

from typing import NoReturn

from .io import FileOutputs
from .operators.actions import Actions
from .operators.keyed import KeyedOperators
from .operators.local import LocalOperators
from .operators.ordered import OrderedOperators


class DIA(KeyedOperators, OrderedOperators, Actions, FileOutputs, LocalOperators):
    """An ordered sequence of items, spread over the job's blocks.

    Operators are lazy and give a new DIA. Actions compute, and return the same value on every
    rank. The items of a block come in batches: lists, NumPy arrays or :class:`Columns`.
    """

    def __repr__(self) -> str:
        return f"<DIA from {self._hold.node.name}, {self.ctx.blocks} blocks>"

    def __iter__(self) -> NoReturn:
        raise TypeError("a DIA is spread over the ranks; iterate over its all_gather() or take(n)")
