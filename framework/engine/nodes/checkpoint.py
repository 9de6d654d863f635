"""A node whose blocks are kept in the replicated store, so that nothing behind it is needed."""

from typing import TYPE_CHECKING, Any

from ..caught import CAUGHT, CaughtError, first_error
from ..plan import Need, Node, Step
from ..storage.storage import Stored
from .local import keep_block, load_block, read_block

if TYPE_CHECKING:
    from ....checkpoint import Store
    from ..ownership import Ownership
    from ..scheduler import Engine


class Checkpoint(Step):
    __slots__ = ("_layout", "_store", "blocks", "has_run")
    kind = "checkpoint"

    def __init__(self, parent: Node) -> None:
        super().__init__("checkpoint", [parent], parent.single)
        self.since_backup = 0
        self.has_run = False
        self.blocks: dict[int, list[Stored]] = {}
        """The blocks that this rank owns."""
        self._store: Store | None = None
        self._layout: Ownership | None = None

    @property
    def settled(self) -> bool:
        return self._store is not None

    @property
    def protected(self) -> bool:
        return True

    def read(self, block: int) -> Any:
        return load_block(self.blocks[block], self.single)

    def records(self, block: int) -> list[tuple[int, Stored]]:
        return [(block, stored) for stored in self.blocks[block]]

    def release(self, need: Need) -> None:
        if not need:
            self.blocks, self._store = {}, None

    def run(self, engine: "Engine") -> None:
        from ....checkpoint import Store

        fault = None
        for block in engine.owned:
            if block not in self.blocks:
                try:
                    (data,) = read_block(self.parents, block, engine.storage)
                    self.blocks[block] = keep_block(engine.storage, data, self.single)
                except CAUGHT as error:
                    fault = engine.fault(error, block, self.name)
                    break
        _raise_first(engine, fault)
        store = Store(engine.comm, replicas=engine.settings.replicas, seed=self.id)
        store.submit({b: [stored.serialized() for stored in self.blocks[b]] for b in engine.owned})
        engine.meter.backed_up += store.sent_bytes
        self._store, self._layout, self.has_run = store, engine.layout, True

    def recover(self, engine: "Engine") -> None:
        from ....checkpoint import DataLoss

        if self._store is None or self._layout is engine.layout:
            return
        try:
            loaded = self._store.load([b for b in engine.owned if b not in self.blocks])
            self._store.repair()
        except DataLoss:
            # The blocks that survivors own stay; the others are computed again.
            self._store = None
            return
        fault = None
        try:
            for block, batches in loaded.items():
                self.blocks[block] = [engine.storage.keep(serialized) for serialized in batches]
        except CAUGHT as error:
            fault = engine.fault(error, 0, self.name)
        if engine.settings.memory is not None:
            _raise_first(engine, fault)
        self._layout = engine.layout


def _raise_first(engine: "Engine", fault: CaughtError | None) -> None:
    if first := engine.allreduce(fault, first_error):
        first.throw()
