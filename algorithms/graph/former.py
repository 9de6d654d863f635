"""Released names for which there is no need, since the engine backs up a loop's caches itself."""

from ...framework import Shards

MAX_LOGS = 8


def anchor(shards: Shards) -> Shards:
    """The same values, cached, so that earlier logs need not be kept for them."""
    return shards.cached()
