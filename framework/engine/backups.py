"""Which caches to back up, so that a loop's recovery never reaches far back.

A cache is made again from its inputs. In a loop those are an earlier generation that has been
freed, or logs that must be kept for its sake alone. A backup cuts that chain. It changes no
result, so the choice may look at the clock, as long as the ranks vote on it.
"""

from .nodes.checkpoint import complete
from .nodes.local import Cache
from .nodes.logged import Logged
from .plan import Need, Node, Plan
from .runtime import Runtime

LONGEST_CHAIN = 8
"""Spent caches, or logs, behind a cache at which it is backed up whatever it costs."""
LEAST_SECONDS = 0.25
"""Work that takes less to do again is not worth a backup by itself."""
_WORTH = 20
_BYTES_PER_SECOND = 1e9
_WATCHED = 16


class Backups:
    def __init__(self, runtime: Runtime, plan: Plan) -> None:
        self._runtime, self._plan = runtime, plan
        self._watched: dict[int, Cache] = {}

    def watch(self, cache: Cache) -> None:
        """Keep an eye on a cache that has just been filled."""
        if self._runtime.settings.tolerate:
            self._watched[cache.id] = cache

    def costly(self) -> frozenset[int]:
        """The caches that this rank would take many times longer to make again than to copy."""
        wished = []
        for cache in self._candidates():
            seconds = sum(node.seconds for node in _chain(cache) if isinstance(node, Cache))
            if seconds >= LEAST_SECONDS:
                size = sum(p.blob.nbytes for block in cache.blocks.values() for p in block)
                wished += [cache.id] * (seconds >= _WORTH * size / _BYTES_PER_SECOND)
        return frozenset(wished)

    def make(self, costly: frozenset[int] = frozenset()) -> None:
        """Back up the caches with long chains, and those that any rank finds costly. Collective."""
        runtime = self._runtime
        for cache in self._candidates():
            chain = _chain(cache)[1:]
            caches = sum(isinstance(node, Cache) for node in chain)
            if max(caches, len(chain) - caches) >= LONGEST_CHAIN:
                self._back_up(cache)
            elif cache.id in costly:
                with runtime.comm.aside():
                    self._back_up(cache)

    def _back_up(self, cache: Cache) -> None:
        runtime = self._runtime
        error = complete(runtime, cache)
        cache.back_up(runtime, runtime.settings.tolerate + 1, runtime.owned, error)
        self._plan.refresh([cache])

    def _candidates(self) -> list[Cache]:
        caches = (self._watched[number] for number in sorted(self._watched))
        useful = [c for c in caches if c.settled and not c.protected and c.need == Need.WORK]
        self._watched = {cache.id: cache for cache in useful[-_WATCHED:]}
        return useful[-_WATCHED:]


def _chain(cache: Cache) -> list[Node]:
    """A cache, and the caches and logs behind it that nothing but its recovery needs."""
    chain: list[Node] = [cache]
    seen, stack = {cache.id}, list(cache.parents)
    while stack and len(chain) <= 2 * LONGEST_CHAIN:
        node = stack.pop()
        if node.id in seen:
            continue
        seen.add(node.id)
        if isinstance(node, Logged):
            if node.need == Need.WORK or (node.protected and not node.shuffled):
                continue
            chain.append(node)
        if not (node.settled and node.protected):
            stack += node.parents
    return chain
