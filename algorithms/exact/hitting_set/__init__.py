"""Hitting set and dominating set, after Weyand's solver."""

from .solver import minimum_dominating_set, minimum_hitting_set

__all__ = ["minimum_dominating_set", "minimum_hitting_set"]
