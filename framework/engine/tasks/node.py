"""The node of ``map_tasks``: a cache that is filled by a sweep, and is never filled twice over."""

from collections.abc import Callable, Iterator

import xxhash

from ....comm import RankFailure
from ...errors import NotDeterministic
from ..caught import CAUGHT, CaughtError, first_error
from ..nodes.local import Cache
from ..nodes.logged import ALL, Blockwise
from ..plan import Need, Node
from ..runtime import Runtime
from ..storage.serialized import Serialized
from .calls import Caller, Terms
from .sweep import Sweep


class Tasks(Cache):
    """Block ``b`` has a batch for each item of block ``b`` of the input, with its result.

    Nothing reads a result before all blocks are whole and in ``tolerate + 1`` failure domains.
    """

    __slots__ = ("_domains", "_sweep", "_terms")
    kind = "tasks"
    is_step = True

    def __init__(self, items: Node, outline: Node, terms: Terms, domains: int) -> None:
        """The value of ``outline`` is a random name for the sweep, and each block's first task."""
        Blockwise.__init__(self, "map_tasks", [items, outline], False, 1)
        self._terms, self._domains = terms, domains
        self._sweep: Sweep | None = None
        self.seconds, self.since_backup = 0.0, 0

    @property
    def protected(self) -> bool:
        return self._domains > 1

    @property
    def sweep_name(self) -> str | None:
        outline = self.parents[1]
        return outline.read(0)[0] if outline.settled else None

    def release(self, need: Need) -> bool:
        if need:
            return False
        self._end_sweep()
        self.blocks, self.pending, self.copies = {}, ALL, 1
        return True

    def reassess(self, pending: int, copies: int) -> None:
        self.pending = pending
        self.copies = self._domains if not pending or self.has_run else 1

    def run(self, runtime: Runtime) -> None:
        if self._sweep is None:
            # A resumed job finds the results by the sweep's name, so that must be saved first.
            runtime.checkpoint_now()
            name, starts = self.parents[1].read(0)
            self._sweep = Sweep(runtime, self, Caller(self._terms, self.describe()), name, starts)
        try:
            self._sweep.complete()
        except RankFailure:
            raise
        except BaseException:
            if self._sweep is not None:
                self._sweep.stop()
            raise
        self._seal(runtime, self._sweep)
        self.pending = 0
        self._end_sweep()

    def _seal(self, runtime: Runtime, sweep: Sweep) -> None:
        """Turn the results into blocks of the log."""

        def results(block: int) -> Iterator[Serialized]:
            return (sweep.ledger.get(n, block) for n in range(*sweep.starts[block : block + 2]))

        def for_each_block(work: Callable[[int], None]) -> CaughtError | None:
            for block in pending:
                try:
                    work(block)
                except CAUGHT as error:
                    return runtime.caught(error, block, self)
            return None

        pending = [block for block in runtime.owned if self.pending >> block & 1]
        error = for_each_block(lambda block: self._require_same(runtime, block, results(block)))
        # Every rank learns every digest before a block exists, so no other can take its place.
        if error := runtime.allreduce(error, first_error):
            error.throw()
        error = for_each_block(lambda block: self.store(runtime, block, results(block)))
        self.back_up(runtime, self._domains, runtime.owned, error)
        # The single results may go only when the backups have noted their blocks.
        with runtime.comm.aside():
            runtime.comm.barrier()

    def _require_same(self, runtime: Runtime, block: int, results: Iterator[Serialized]) -> None:
        """Unlike other digests this one has every byte, since a difference is to be expected."""
        digest = xxhash.xxh3_64()
        for result in results:
            for part in result.parts:
                digest.update(part)
        if not runtime.digests.agrees(self.shape, block, runtime.blocks, digest.intdigest()):
            raise NotDeterministic(
                f"{self.describe()} is not deterministic, and all copies of block {block} of its "
                "results were lost after the job had gone on with them. The tasks have given other "
                "results now, so the job would mix the two.\n"
                "Run it again with a higher --tolerate, or with --checkpoint-dir."
            )

    def _end_sweep(self) -> None:
        sweep, self._sweep = self._sweep, None
        if sweep is not None:
            sweep.stop()
            sweep.ledger.discard()
