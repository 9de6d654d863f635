"""Which vertices reach which."""

from .index import ReachabilityIndex, reachable

__all__ = ["ReachabilityIndex", "reachable"]
