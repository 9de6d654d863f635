"""What exchanges, caches and actions have in common: their blocks' output lies in the log."""

from collections.abc import Iterable, Sequence
from typing import Any, ClassVar

from ...errors import NotDeterministic
from ..delivery import Delivery
from ..digests import Hasher
from ..masks import blocks_in
from ..plan import Node
from ..runtime import Runtime
from ..storage.log import Share
from ..storage.parcels import Parcel
from ..storage.serialized import Serialized, serialize

ALL = -1
"""The mask of all blocks, however many there are."""


class Logged(Node):
    """A node of which the log holds shares, in ``copies`` failure domains."""

    __slots__ = ("copies", "has_run", "pending")
    shuffled: ClassVar[bool] = False
    """Whether a block's output goes to other blocks, rather than staying its own."""

    def __init__(self, name: str, parents: Sequence[Node], single: bool, copies: int) -> None:
        super().__init__(name, parents, single)
        self.copies = copies
        self.pending = ALL
        """The blocks whose output, or a part of it, no rank has been known to have."""
        self.has_run = False

    @property
    def settled(self) -> bool:
        return not self.pending

    @property
    def protected(self) -> bool:
        return self.copies > 1

    @property
    def sweep_name(self) -> str | None:
        """The name under which the results of its tasks are in the checkpoint folder, if any."""
        return None

    def lasting(self, runtime: Runtime) -> bool:
        """Whether the shares should outlive the rank."""
        return runtime.settings.tolerate > 0

    def file(self, runtime: Runtime, share: Share) -> None:
        runtime.digests.note()
        runtime.log.add(self.id, self.shape, self.copies, share, self.lasting(runtime))

    def run(self, runtime: Runtime) -> None:
        """Settle a step. After a failure it is called again, and keeps its finished work."""
        raise NotImplementedError

    def reassess(self, pending: int, copies: int) -> None:
        """After a failure: these blocks are gone, and the others had so many copies."""
        self.pending = pending

    def restored(self, runtime: Runtime) -> None:
        """Each owner's log now has what there is of its blocks."""
        raise NotImplementedError


class Blockwise(Logged):
    """A logged node whose blocks stay with their owners."""

    __slots__ = ("blocks",)

    def __init__(self, name: str, parents: Sequence[Node], single: bool, copies: int) -> None:
        super().__init__(name, parents, single, copies)
        self.blocks: dict[int, list[Parcel]] = {}
        """Those that this rank owns."""

    def store(self, runtime: Runtime, block: int, values: Iterable[Serialized]) -> None:
        packer = runtime.packer(self.lasting(runtime))
        for order, value in enumerate(values):
            packer.add(block, None, order, 0, None, value)
        runtime.require_uninterrupted()
        self.blocks[block] = packer.finish()
        self.file(runtime, Share(1 << block, 1, self.blocks[block]))

    def restored(self, runtime: Runtime) -> None:
        own = runtime.ownership.masks.get(runtime.comm.rank, 0)
        if not self.protected:
            runtime.log.keep_only(self.id, self.shape, sources=own)
        shares = runtime.log.shares(self.id)
        self.blocks = {b: share.parcels for share in shares for b in blocks_in(share.sources & own)}

    def back_up(self, runtime: Runtime, copies: int, blocks: Iterable[int], error: Any) -> None:
        """Bring these of this rank's blocks into so many domains. Collective."""
        delivery, sent = Delivery(runtime), 0
        for block in blocks if error is None else ():
            for rank, _ in runtime.ownership.backups(block, copies, shuffled=False):
                sent += delivery.add(rank, self.id, Share(1 << block, 1, self.blocks[block]))
        delivery.send(error)
        self.copies, self.has_run = copies, True
        for _, share in delivery.arrived:
            self.file(runtime, share)
        runtime.meter.backed_up += sent


def scratch(runtime: Runtime, values: Iterable[Any]) -> list[Parcel]:
    """Values that are read more than once within a block's work, and then no more."""
    packer = runtime.packer(lasting=False)
    for order, value in enumerate(values):
        packer.add(0, None, order, 0, None, serialize(value, tagged=False))
    return packer.finish()


def require_same(
    runtime: Runtime, node: Node, block: int, hasher: Hasher, of_input: bool = False
) -> None:
    """Note the digest of a block, or of what it read, and raise if it had another before."""
    runtime.require_uninterrupted()
    if runtime.digests.agrees(node.shape ^ of_input, block, runtime.blocks, hasher.value()):
        return
    if of_input:
        raise NotDeterministic(
            f"{node.describe()} is not deterministic: block {block} has read other bytes than "
            "before, although the file has kept its size and time, so results would mix old and "
            "new data. Run the job again, and leave its inputs alone while it runs."
        )
    found, stack = {node.id: node}, [node]
    while stack:
        for parent in stack.pop().parents:
            if parent.id not in found and not parent.has(block):
                found[parent.id] = parent
                stack.append(parent)
    stage = [found[number] for number in sorted(found)]
    culprits = [each for each in stage if each.foreign or each.name.startswith("read_")] or [node]
    names = " or ".join(dict.fromkeys(each.describe() for each in culprits[-6:]))
    raise NotDeterministic(
        f"{names} is not deterministic: block {block} of {node.name} came out differently when it "
        "was made again, so the job would mix the two.\n"
        "Draw random numbers from ctx.random(), read the clock in ctx.once, and leave input files "
        "alone while the job runs. Under your own mpirun, set PYTHONHASHSEED. Hosts whose "
        "processors or libraries round differently cannot share a job."
    )
