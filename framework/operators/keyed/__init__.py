"""Operators that bring equal keys together."""

from ...primitives import Primitives


class KeyedOperators(Primitives):
    """The operators of a DIA that work by key."""
