"""Operators that depend on the order of the items, one family per module."""

from .balance import Balancing
from .prefix_sum import PrefixSums
from .sample import Sampling
from .sort import Sorting
from .window import Windowing
from .zip import Zipping

__all__ = ["OrderedOperators"]


class OrderedOperators(Sorting, Balancing, Sampling, PrefixSums, Zipping, Windowing):
    """The operators of a DIA that work by position or by rank of key."""
