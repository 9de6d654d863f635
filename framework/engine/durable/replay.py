"""A resumed script's way back to where its checkpoint was taken."""

from itertools import groupby
from operator import itemgetter
from typing import TYPE_CHECKING, Any

from ...errors import InputError
from ..caught import CAUGHT
from ..delivery import Delivery
from ..nodes.checkpoint import Checkpoint
from ..nodes.exchange import Exchange
from ..nodes.summary import Summarize
from ..plan import Node
from ..storage.serialized import Serialized
from .folder import Torn
from .manifest import Manifest
from .repository import Repository

if TYPE_CHECKING:
    from ..scheduler import Engine


def journal_entry(node: Summarize) -> Serialized:
    """An action's value, led by the hash of the plan up to it."""
    assert node.value is not None
    return Serialized(node.shape.to_bytes(8, "little"), *node.value.parts)


class Replay:
    def __init__(
        self,
        engine: "Engine",
        repository: Repository,
        manifest: Manifest,
        journal: dict[int, Serialized],
    ) -> None:
        self.manifest = manifest
        self._engine, self._repository, self._journal = engine, repository, journal
        self._saved: list[Exchange | Checkpoint] = []
        self._expected: dict[int, Serialized] = {}

    @property
    def finished(self) -> bool:
        return self._engine.plan.size >= self.manifest.operators and not self._saved

    def meet(self, node: Node) -> None:
        """The script has defined an operator. Answer for it if the checkpoint can."""
        if (entry := self._journal.pop(node.id, None)) is not None:
            self._require_same(node, int.from_bytes(entry.parts[0], "little"))
            assert isinstance(node, Summarize)
            if node.verify:
                self._expected[node.id] = Serialized(*entry.parts[1:])
            else:
                node.settle(Serialized(*entry.parts[1:]))
        elif node.id in self.manifest.steps:
            self._require_same(node, self.manifest.shapes[node.id])
            assert isinstance(node, Exchange | Checkpoint)
            self._saved.append(node)

    def _require_same(self, node: Node, shape: int) -> None:
        if node.shape != shape:
            raise self._refusal(f"the job now builds another plan, up to its operator {node.name}")

    def verify(self, node: Summarize) -> None:
        if (expected := self._expected.pop(node.id, None)) is not None:
            then, now = expected.load(), node.read(0)
            if then != now:
                raise self._refusal(f"{_changed(then, now)} has changed since it was written")

    def _refusal(self, reason: str) -> InputError:
        return refusal(self._repository, self.manifest, reason)

    def load(self) -> None:
        """Load the saved steps that are defined by now. The latest first, as they spare others."""
        while self._saved:
            node = self._saved[-1]
            if node.need and not node.settled:
                with self._engine.meter.phase("recovery"):
                    self._load(node)
                self._engine.plan.refresh([node])
            self._saved.pop()

    def _load(self, node: Exchange | Checkpoint) -> None:
        engine = self._engine
        names = [self.manifest.block_file(node.id, block) for block in range(engine.blocks)]
        readers = self._repository.readers(names, engine.layout.owners)
        if None in readers:
            return  # Its hosts have died since the job resumed, so it is computed instead.
        if isinstance(node, Exchange) and node.copies:
            node.copies = engine.settings.tolerate + 1  # Its inputs are not there to recover from.
        delivery, fault = Delivery(), None
        try:
            for block, (name, reader) in enumerate(zip(names, readers, strict=True)):
                if reader == engine.comm.rank:
                    self._post(delivery, node, block, name)
        except CAUGHT as error:
            fault = engine.fault(error, engine.blocks, "a checkpoint")
        arrived = delivery.send(engine, fault)
        if isinstance(node, Exchange):
            node.settle(engine.layout, arrived)
            return
        node.blocks = {block: [] for block in engine.owned}
        for (block, _), stored in sorted(arrived.items()):
            node.blocks[block].append(stored)
        node.run(engine)

    def _post(self, delivery: Delivery, node: Exchange | Checkpoint, block: int, name: str) -> None:
        engine = self._engine
        try:
            records = [
                (label, engine.storage.keep(f)) for label, f in self._repository.folder.read(name)
            ]
        except Torn:
            raise self._refusal(f"its file {name} changed while it was being loaded") from None
        if isinstance(node, Exchange):
            groups = groupby(records, itemgetter(0))
            segments = [(source, block, [r[1] for r in group]) for source, group in groups]
            node.post(delivery, engine.layout, segments)
        else:
            for place, (_, stored) in enumerate(records):
                delivery.add(engine.layout.owners[block], (block, place), stored)


def refusal(repository: Repository, manifest: Manifest, reason: str) -> InputError:
    return InputError(
        f"checkpoint {manifest.number} does not belong to this job: {reason}. "
        "To start afresh, name another checkpoint folder or empty this one.",
        repository.folder.root,
    )


def _changed(then: Any, now: Any) -> str:
    """Name the input file that differs, where the values describe files."""
    if isinstance(then, list) and isinstance(now, list):
        for item in [*now, *then]:
            if item not in then or item not in now:
                path = getattr(getattr(item, "file", item), "path", None)
                return f"the input {path}" if path else "an input"
    return "an input"
