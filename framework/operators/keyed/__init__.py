"""Operators that bring equal keys together."""

from .operators import KeyedOperators

__all__ = ["KeyedOperators"]
