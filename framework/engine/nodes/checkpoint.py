"""A cache with so many copies that nothing behind it is needed."""

from ..caught import CAUGHT, CaughtError
from ..plan import Need, Node
from ..runtime import Runtime
from .fusion import working_on
from .local import Cache


class Checkpoint(Cache):
    __slots__ = ("_replicas",)
    kind = "checkpoint"
    is_step = True

    def __init__(self, parent: Node, replicas: int) -> None:
        super().__init__(parent, replicas)
        self._replicas, self.since_backup = replicas, 0

    @property
    def protected(self) -> bool:
        return True

    def lasting(self, runtime: Runtime) -> bool:
        return True

    def release(self, need: Need) -> bool:
        return not need and super().release(need)

    def reassess(self, pending: int, copies: int) -> None:
        self.pending, self.copies = pending, self._replicas

    def run(self, runtime: Runtime) -> None:
        pending = [block for block in runtime.owned if self.pending >> block & 1]
        self.back_up(runtime, self.copies, pending, complete(runtime, self))
        self.pending = 0


def complete(runtime: Runtime, cache: Cache) -> CaughtError | None:
    """Compute those of this rank's blocks that a cache lacks."""
    for block in runtime.owned:
        if not cache.has(block):
            try:
                with working_on(runtime, cache, block) as (data,):
                    cache.fill(runtime, block, data)
            except CAUGHT as error:
                return runtime.caught(error, block, cache)
    return None
