"""When a job writes a durable checkpoint, what goes into it, and which one it resumes from."""

import operator
import os
import time
import weakref
from typing import TYPE_CHECKING

from ....comm import Communicator
from ...errors import Suspended
from ..nodes.checkpoint import Checkpoint
from ..nodes.exchange import Exchange
from ..nodes.summary import Summarize
from ..plan import Node, Step
from .manifest import Manifest, difference, identity_of
from .replay import Replay, journal_entry, refusal
from .repository import Labelled, Repository

if TYPE_CHECKING:
    from ..scheduler import Engine

_contexts: "weakref.WeakKeyDictionary[Communicator, int]" = weakref.WeakKeyDictionary()


class Durability:
    def __init__(self, engine: "Engine") -> None:
        settings = engine.settings
        root = settings.checkpoint_dir or settings.host_store
        assert root is not None
        number = _contexts[engine.comm] = _contexts.get(engine.comm, 0) + 1
        self._engine = engine
        self._repository = Repository(
            engine, os.path.abspath(root), f"context-{number}", bool(settings.checkpoint_dir)
        )
        self._identity = identity_of(settings)
        self._replay: Replay | None = None
        self._latest: Manifest | None = None
        self._number = 0
        self._token = ""
        self._written: dict[int, str] = {}
        self._written_by = engine.comm.members
        self._results: Labelled = []
        self._last_time = time.monotonic()

    def open(self) -> int | None:
        """Find the checkpoint to resume from, if any, and return its number of blocks."""
        engine = self._engine
        manifests, self._number = self._repository.manifests()
        # File names differ from launch to launch, so a checkpoint never mixes with an older run's.
        self._token = engine.comm.bcast(os.urandom(4).hex())
        if manifests and (reason := difference(manifests[0].identity, self._identity)):
            raise refusal(self._repository, manifests[0], reason)
        if not engine.settings.resume:
            return None
        for manifest in manifests:
            journal = (
                self._repository.read_journals(manifest)
                if self._repository.is_whole(manifest)
                else None
            )
            if journal is None:
                engine.meter.emit("torn", number=manifest.number)
                continue
            if engine.settings.blocks not in (None, manifest.blocks):
                reason = f"it had {manifest.blocks} blocks, not {engine.settings.blocks}"
                raise refusal(self._repository, manifest, reason)
            self._replay, self._latest = (
                Replay(engine, self._repository, manifest, journal),
                manifest,
            )
            # On the hosts, copies have been lost with the host that caused the relaunch.
            self._written = dict(manifest.steps) if self._repository.shared else {}
            engine.meter.emit("resumed", number=manifest.number)
            return manifest.blocks
        return None

    def meet(self, node: Node) -> None:
        if self._replay:
            self._replay.meet(node)

    def is_past(self, target: Step) -> bool:
        """Whether this is a call of ``checkpoint()`` that the job made before it was resumed."""
        replayed = self._replay.manifest.operators if self._replay else 0
        return isinstance(target, Checkpoint) and target.id <= replayed

    def load(self) -> None:
        if self._replay:
            self._replay.load()

    def record(self, step: Step) -> None:
        if isinstance(step, Summarize):
            if self._replay:
                self._replay.verify(step)
            self._results.append((step.id, self._engine.storage.keep(journal_entry(step))))
        elif isinstance(step, Checkpoint):
            self._engine.pause = True

    def due(self) -> bool:
        """Whether this rank wants a checkpoint. One is taken as soon as any rank does."""
        seconds = self._engine.settings.checkpoint_seconds
        return self._stopping() or (
            seconds is not None and time.monotonic() - self._last_time >= seconds
        )

    def _stopping(self) -> bool:
        link = self._engine.meter.link
        return link is not None and link.stop_requested and self._repository.shared

    def pause(self) -> None:
        """Write a checkpoint, and end the job if it has been asked to stop."""
        if self._replay is None or self._replay.finished:
            with self._engine.meter.phase("checkpoint"):
                self._save()
        stop = self._engine.comm.allreduce(self._stopping(), operator.or_)
        self._last_time = time.monotonic()
        if stop:
            raise Suspended(
                f"stopped at checkpoint {self._latest.number if self._latest else 0} in "
                f"{self._repository.folder.root}; add --resume to go on."
            )

    def _save(self) -> None:
        engine, previous, number = self._engine, self._latest, self._number + 1
        if not self._repository.shared and self._written_by != engine.comm.members:
            self._written = {}
        steps = _reachable_steps(engine.plan.held())
        journal = f"journal-{self._token}-{number}"
        manifest = Manifest(
            number,
            self._identity,
            engine.blocks,
            engine.plan.size,
            [*(previous.journals if previous else []), *([journal] if self._results else [])],
            {s.id: self._written.get(s.id, f"block-{self._token}-{s.id}") for s in steps},
            {s.id: s.shape for s in steps},
        )
        files = {
            manifest.block_file(step.id, block): step.records(block)
            for step in steps
            if step.id not in self._written
            for block in engine.owned
        }
        self._repository.write(files, (journal, self._results) if self._results else None)
        self._repository.commit(manifest, previous)
        self._latest, self._number, self._results = manifest, number, []
        self._written, self._written_by = dict(manifest.steps), engine.comm.members
        engine.meter.emit("checkpoint", number=number)


def _reachable_steps(held: list[Node]) -> list[Exchange | Checkpoint]:
    """The nearest finished exchanges and checkpoints behind what the script refers to."""
    seen, stack, steps = {node.id for node in held}, list(held), []
    while stack:
        node = stack.pop()
        if isinstance(node, Exchange | Checkpoint) and node.settled:
            steps.append(node)
        elif not (isinstance(node, Summarize) and node.settled):
            for parent in node.parents:
                if parent.id not in seen:
                    seen.add(parent.id)
                    stack.append(parent)
    return sorted(steps, key=lambda step: step.id)
