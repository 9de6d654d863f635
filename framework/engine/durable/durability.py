"""When a job writes a durable checkpoint, what goes into it, and what it takes from one."""

import operator
import os
import pickle
import time
from collections.abc import Iterable, Iterator
from functools import partial
from importlib import import_module

from ....comm import events
from ...errors import InputError, Suspended
from .. import digests
from ..masks import mask_of
from ..nodes.exchange import Exchange
from ..nodes.local import Cache
from ..nodes.logged import Logged
from ..nodes.summary import Summarize
from ..plan import Node, Plan
from ..runtime import Runtime
from ..storage.journal import Journal, Key
from ..storage.log import Holding, Share
from ..storage.serialized import Serialized
from . import format_1
from .folder import VERSION, Record, Torn
from .manifest import Manifest, difference, identity_of, upgraded
from .repository import Repository

_DIGESTS = 0
"""The label of a journal's record of digests. Operators count from 1."""


class Durability:
    def __init__(self, runtime: Runtime, plan: Plan, journal: Journal, topic: str) -> None:
        root = runtime.settings.checkpoint_dir
        assert root is not None
        self.saved: dict[int, str] = {}
        """The nodes that can be loaded, with the start of their files' names."""
        self.results: set[Key] = set()
        """Those of the checkpoint that the job resumed from."""
        self.horizon = 0
        """The operators up to which the checkpoint that the job resumed from is of use."""
        self._runtime, self._plan, self._journal = runtime, plan, journal
        self._repository = Repository(runtime, os.path.abspath(root), topic)
        self._identity = identity_of(runtime.settings)
        self._latest: Manifest | None = None
        self._highest = 0
        self._token = ""
        self._shapes: dict[int, int] = {}
        """What the checkpoint expects of the nodes that the script has yet to define."""
        self._former_shape = 0
        self._journals: list[str] = []
        self._journaled: dict[Key, None] = {}
        """The results that this run has met and that are in those journals."""
        self._in_journals: set[Key] = set()
        self._unsaved: dict[Key, None] = {}
        self._last_time = time.monotonic()
        self._sweeps: set[str] = set()
        """Those whose single results the latest checkpoint has a use for."""
        runtime.durable_folder = self._repository.folder
        runtime.checkpoint_wanted, runtime.digests.unsaved = self.due, set()

    @property
    def number(self) -> int:
        return self._latest.number if self._latest else 0

    @property
    def _migrating(self) -> bool:
        return self._latest is not None and self._latest.format == 1

    def open(self) -> int | None:
        """Find the checkpoint to resume from, if any, and return its number of blocks."""
        runtime = self._runtime
        manifests, self._highest = self._repository.manifests()
        # File names differ from launch to launch, so a checkpoint never mixes with an older run's.
        self._token = runtime.comm.bcast(os.urandom(4).hex())
        if manifests and (reason := self._difference(manifests[0])):
            raise self.refusal(reason, manifests[0])
        for manifest in manifests if runtime.settings.resume else ():
            if not self._repository.is_whole(manifest):
                runtime.meter.send(events.Torn(manifest.number))
                continue
            if runtime.settings.blocks not in (None, manifest.blocks):
                reason = f"it had {manifest.blocks} blocks, not {runtime.settings.blocks}"
                raise self.refusal(reason, manifest)
            keys = self._repository.together(partial(self._read, manifest), operator.or_)
            self._latest, self.horizon, self.results = manifest, manifest.operators, keys
            self._shapes = manifest.shapes | dict(keys)
            if manifest.format != 1:
                self._journals, self._in_journals = manifest.journals, keys
            return manifest.blocks
        return None

    def _difference(self, manifest: Manifest) -> str | None:
        saved, current = manifest.identity, self._identity
        if manifest.release != _release():
            saved = upgraded(saved, current)
        if (
            manifest.format == 1
            and self._runtime.settings.resume
            and "function" in saved.keys() & current
        ):
            # Its digest of a function depended on the layout of that release.
            saved = saved | {"function": current["function"]}
            self._runtime.notice(
                f"checkpoint {manifest.number} is of an earlier release, so only its operators are "
                "compared with the function's, and not its code"
            )
        return difference(saved, current)

    def _read(self, manifest: Manifest) -> set[Key]:
        """Have the journal's keepers take in the results and digests."""
        keys = set()
        for name in manifest.journals if self._journal.keeps else ():
            for label, record in self._repository.folder.read(name):
                if label == _DIGESTS:
                    self._runtime.digests.merge(record.load())
                else:
                    keys.add(key := (label, int.from_bytes(record.parts[0], "little")))
                    self._journal.add(key, Serialized(*record.parts[1:]), noted=False)
        return keys

    def meet(self, node: Node) -> int:
        """Compare a new node with the checkpoint's, and give its shape as the journal has it."""
        manifest = self._latest
        if manifest is None or node.id > self.horizon:
            return node.shape
        shape = node.shape
        if self._migrating:
            shape = self._former_shape = format_1.next_shape(self._former_shape, node)
        revised = self._revised(manifest, node)
        if revised or self._shapes.pop(node.id, shape) != shape:
            if not (revised or manifest.release != _release()):
                raise self.refusal(
                    f"the job now builds another plan, up to its operator {node.name}"
                )
            self._stop_using(node, revised or f"the operator {node.name}")
            return node.shape
        if node.id in manifest.steps:
            self.saved[node.id] = manifest.steps[node.id]
        return shape

    def _revised(self, manifest: Manifest, node: Node) -> str | None:
        """An algorithm before this node that is not at the revision that it had."""
        then = {tag: number for tag, (number, at) in manifest.revisions.items() if at < node.id}
        now = {tag: number for tag, (number, _) in self._plan.revisions.items()}
        return min((tag for tag in then | now if then.get(tag) != now.get(tag)), default=None)

    def _stop_using(self, node: Node, changed: str) -> None:
        """What follows may depend on what has changed, through the script's own variables too."""
        self.horizon, self._shapes = node.id - 1, {}
        self._journals, self._in_journals = [], set()
        self._unsaved, self._journaled = self._journaled | self._unsaved, {}
        self._runtime.digests.unsaved = set(self._runtime.digests.rows)
        self._runtime.notice(
            f"{changed} has changed since checkpoint {self.number} was written; what came before "
            "it is kept, and the rest is computed again"
        )

    def migrated(self, value: Serialized) -> Serialized:
        return format_1.migrated(value) if self._migrating else value

    def refusal(self, reason: str, manifest: Manifest | None = None) -> InputError:
        return InputError(
            f"checkpoint {manifest.number if manifest else self.number} does not belong to this "
            f"job: {reason}. To start afresh, name another checkpoint folder or empty this one.",
            self._repository.folder.root,
        )

    def load(self, node: Logged) -> list[Holding]:
        """Have each rank read its blocks of a node, if they are saved and whole. Collective."""
        runtime = self._runtime
        if node.id not in self.saved:
            return []
        shares: list[Share] = []

        def read() -> bool:
            try:
                shares.extend(self._shares(node))
            except Torn:
                return False
            return True

        if not self._repository.together(read):
            del self.saved[node.id]
            return []
        if node.copies:
            # Its inputs are not there to recover from.
            node.copies = max(node.copies, runtime.settings.tolerate + 1)
        for share in shares:
            node.file(runtime, share)
        everywhere = runtime.ownership.everywhere(shuffled=True)
        return [
            Holding(
                rank, node.shape, node.copies, *((everywhere, own) if node.shuffled else (own, 1))
            )
            for rank, own in runtime.ownership.masks.items()
        ]

    def _shares(self, node: Logged) -> Iterator[Share]:
        runtime = self._runtime
        packer = runtime.packer(node.lasting(runtime))
        for block in runtime.owned:
            name = f"{self.saved[node.id]}-{block}"
            if self._migrating and not self._repository.folder.is_whole(name):
                raise Torn(name)  # the migration unpickles as it reads
            for order, (source, value) in enumerate(self._repository.folder.read(name)):
                packer.add(source, None, order, block * node.shuffled, None, self.migrated(value))
            if not node.shuffled:
                yield Share(1 << block, 1, packer.finish())
                packer = runtime.packer(node.lasting(runtime))
        if node.shuffled and runtime.owned:
            yield Share(runtime.ownership.everywhere(True), mask_of(runtime.owned), packer.finish())

    def record(self, action: Summarize) -> None:
        """An action's result is in the journal, and belongs in the next checkpoint."""
        key = action.id, action.shape
        (self._journaled if key in self._in_journals else self._unsaved)[key] = None

    def due(self) -> bool:
        """Whether this rank wants a checkpoint. One is taken as soon as any rank does."""
        seconds = self._runtime.settings.checkpoint_seconds
        return self._runtime.stop_requested or (
            seconds is not None and time.monotonic() - self._last_time >= seconds
        )

    def checkpoint(self, worthwhile: bool) -> None:
        """Write a checkpoint, and end the job if it has been asked to stop."""
        if worthwhile:
            with self._runtime.meter.phase("checkpoint"):
                self._save()
        stop = self._runtime.comm.allreduce(self._runtime.stop_requested, operator.or_)
        self._last_time = time.monotonic()
        if stop:
            raise Suspended(
                f"stopped at checkpoint {self.number} in {self._repository.folder.root}; "
                "add --resume to go on."
            )

    def _save(self) -> None:
        runtime, number = self._runtime, self._highest + 1
        written = {} if self._migrating else self.saved
        nodes = _reachable(self._plan.held())
        journal = f"journal-{self._token}-{number}"
        manifest = Manifest(
            number,
            self._identity,
            runtime.blocks,
            self._plan.size,
            [*self._journals, journal],
            {node.id: written.get(node.id, f"block-{self._token}-{node.id}") for node in nodes},
            {node.id: node.shape for node in nodes},
            VERSION,
            _release(),
            {tag: list(revision) for tag, revision in self._plan.revisions.items()},
        )
        files: dict[str, Iterable[Record]] = {
            manifest.block_file(node.id, block): node.records(runtime, block)
            for node in nodes
            if node.id not in written
            for block in runtime.owned
        }
        runtime.digests.note()
        rows = {shape: runtime.digests.rows[shape] for shape in runtime.digests.unsaved or ()}
        if len(runtime.comm.members) > runtime.comm.direct_limit:
            rows = runtime.comm.allreduce(rows, digests.union)
        if runtime.comm.rank == runtime.comm.leader:
            files[journal] = self._journal_records(rows)
        self._repository.write(files)
        unsaved = (n for n in self._plan.live.values() if n.id not in manifest.steps)
        sweeps = {name for n in unsaved if isinstance(n, Logged) and (name := n.sweep_name)}
        self._repository.commit(manifest, self._latest, sweeps | self._sweeps)
        self._sweeps = sweeps
        self._latest, self._highest, self.saved = manifest, number, dict(manifest.steps)
        self._journals, self._unsaved, self._journaled = manifest.journals, {}, {}
        runtime.digests.unsaved = set()
        runtime.meter.send(events.Checkpointed(number))

    def _journal_records(self, rows: object) -> Iterator[Record]:
        yield _DIGESTS, Serialized(pickle.dumps(rows, 5))
        for number, shape in self._unsaved:
            if (number, shape) in self._journal:
                value = self._journal[number, shape]
                yield number, Serialized(shape.to_bytes(8, "little"), *value.parts)


def _release() -> str:
    return import_module("planaria").__version__


def _reachable(held: list[Node]) -> list[Exchange | Cache]:
    """The nearest finished exchanges and caches behind what the script refers to."""
    seen, stack, found = {node.id for node in held}, list(held), []
    while stack:
        node = stack.pop()
        if isinstance(node, Exchange | Cache) and node.settled:
            found.append(node)
        elif not node.settled:
            for parent in node.parents:
                if parent.id not in seen:
                    seen.add(parent.id)
                    stack.append(parent)
    return sorted(found, key=lambda node: node.id)
