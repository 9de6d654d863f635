"""The store's public face: submit, load and repair."""

import operator
import os
import weakref
from collections import defaultdict
from collections.abc import Mapping
from dataclasses import dataclass
from itertools import chain
from typing import Any, NamedTuple

import numpy as np

from ..comm import Communicator, RankFailure, events, world
from .catalog import Catalog
from .encoding import Rows, RowType, Submission, decode_objects
from .errors import DataLoss
from .fragments import Bundle, Fragment
from .lasting import Header, LastingReplicas, Stamp, host_folders, tell
from .placement import Placement, group_count
from .ranges import Ids, as_ranges, gaps, share_out
from .version import Version

_SAME_OPTIONS = "all ranks must give Store the same replicas, range_bytes and seed, and one name"


class _Settings(NamedTuple):
    replicas: int
    range_bytes: int | None
    seed: int

    @property
    def scattering(self) -> int | None:
        return None if self.range_bytes is None else self.seed


class _Offer(NamedTuple):
    """What a rank tells the others about its submission."""

    settings: _Settings
    row_type: RowType | None
    ids: list[range] | None
    blocks: int
    nbytes: int
    name: str | None
    token: bytes


@dataclass
class _Contents:
    """What the stores that a rank has opened under one name share."""

    number: int = 0
    latest: Version | None = None
    lasting: LastingReplicas | None = None
    stamp: Stamp = (0, b"")


_named: weakref.WeakKeyDictionary[Communicator, dict[str, _Contents]] = weakref.WeakKeyDictionary()


class Store:
    """Keeps numbered blocks in the memory of several ranks, so that they outlive any of them.

    `submit`, `load` and `repair` are collective: all live ranks call them, in the same order.
    Each succeeds on all survivors or raises the same error on all. If a rank dies meanwhile, that
    error is `RankFailure`, the store is as it was before the call, and the call can be repeated.

    Args:
        comm: a communicator from `planaria.comm`; by default that of all the job's ranks.
        name: makes the store outlive a relaunch by ``planaria run``. Opened again under this name,
            it has its last `version` and blocks. Opening it is collective, like the calls.
        replicas: copies of each block, each in another failure domain; fewer if there are fewer
            domains.
        range_bytes: about this many bytes of consecutive blocks stay together, and these ranges
            are scattered over the ranks, so that all can help to restore one. None turns the
            scattering off, which suits programs that always load everything.
        seed: chooses the scattering.

    >>> store = Store()
    >>> store.submit(np.arange(12).reshape(6, 2))
    1
    >>> store.load([range(4, 6), 0]).tolist()
    [[8, 9], [10, 11], [0, 1]]
    >>> store.submit({7: "any", 1000: {"picklable": "object"}})
    2
    >>> store.load([1000])
    {1000: {'picklable': 'object'}}
    """

    def __init__(
        self,
        comm: Communicator | None = None,
        *,
        name: str | None = None,
        replicas: int = 4,
        range_bytes: int | None = 256 * 1024,
        seed: int = 0,
    ) -> None:
        if comm is not None and not isinstance(comm, Communicator):
            raise TypeError(
                f"comm must come from planaria.comm, not be a {type(comm).__name__}; "
                "Store() spans all the ranks of MPI.COMM_WORLD"
            )
        if name is not None and not isinstance(name, str):
            raise TypeError(f"a store's name is a string, not {name!r}")
        if name == "":
            raise ValueError("a store's name cannot be empty; None gives a store without one")
        if operator.index(replicas) < 1:
            raise ValueError(f"replicas must be at least 1, not {replicas}")
        if range_bytes is not None and operator.index(range_bytes) < 1:
            raise ValueError(f"range_bytes must be positive or None, not {range_bytes}")
        self._settings = _Settings(
            int(replicas), range_bytes and int(range_bytes), operator.index(seed)
        )
        self.name = name
        """Under which the store outlives a relaunch, if it does."""
        self.comm = world() if comm is None else comm
        """The communicator, with failure-aware `allreduce`, `allgather`, `bcast` and `barrier`."""
        self.sent_bytes = 0
        """Bytes of blocks that this rank has sent to others, in calls that no failure cut short."""
        self._contents = _Contents()
        if name is not None:
            try:
                self._contents = self._open(name)
            finally:
                # From this the launcher knows that a failure calls for a relaunch.
                self._announce(events.Submitted(name, self.version))

    def _open(self, name: str) -> _Contents:
        comm, own = self.comm, (name, self._settings)
        said = comm.allreduce({(own, host_folders()[0] is not None)}, operator.or_)
        if len({asked for asked, _ in said}) > 1:
            raise ValueError(_SAME_OPTIONS)
        contents = _named.setdefault(comm, {}).setdefault(name, _Contents())
        if contents.lasting is None:
            wanted = any(has_folders for _, has_folders in said)
            contents.lasting = LastingReplicas(comm, name, wanted)
        if contents.latest is None and (
            found := contents.lasting.restore(self._settings.replicas, self._settings.scattering)
        ):
            contents.stamp, contents.number, contents.latest = found
            self._announce(events.Resumed("log"))
        return contents

    def _announce(self, event: events.JobEvent) -> None:
        if self.comm.rank == self.comm.leader:
            tell(self.comm, event)

    @property
    def version(self) -> int:
        """How many submits have succeeded; for a named store, in earlier launches too."""
        return self._contents.number

    @version.setter
    def version(self, number: int) -> None:
        self._contents.number = number

    @property
    def _latest(self) -> Version | None:
        return self._contents.latest

    @property
    def replicas(self) -> int:
        """The number of copies that a submit would make now."""
        domains = {self.comm.domains[rank] for rank in self.comm.members}
        return min(self._settings.replicas, len(domains))

    @property
    def nbytes(self) -> int:
        """Bytes of replicas on this rank."""
        held = self._latest.held.values() if self._latest else ()
        return sum(fragment.nbytes for fragments in held for fragment in fragments)

    def submit(self, blocks: Mapping[int, Any] | np.ndarray, ids: Ids | None = None) -> int:
        """Replace the store's contents by copies of all ranks' `blocks`; give the version number.

        `blocks` is a mapping from ids to picklable objects, or an array whose rows are the blocks.
        The rows get `ids`, or else are numbered from 0 through the ranks in order. Ids are
        non-negative, unique over all ranks, and may have gaps. A rank without blocks passes
        ``{}``. The previous version is dropped only once the new one is whole.
        """
        rank, contents = self.comm.rank, self._contents
        submission, offers = self._offer(blocks, ids)
        row_type, submitted = _row_type(offers), _ids_by_rank(offers)
        catalog = Catalog(submitted)
        replicas, range_bytes, _ = self._settings
        total = sum(offer.nbytes for offer in offers.values())
        placement = Placement(
            catalog.size,
            group_count(catalog.size, total, len(offers), range_bytes),
            self.comm.members,
            self.comm.domains,
            replicas,
            self._settings.scattering,
        )
        version = Version(catalog, placement, row_type)

        together: dict[frozenset[int], list[Fragment]] = defaultdict(list)
        index = 0
        for run in submitted[rank]:
            for group, span in placement.split(catalog.positions(run)):
                together[frozenset(placement.holders(group))] += submission.fragments(index, span)
                index += len(span)
        outgoing: dict[int, list[Bundle]] = defaultdict(list)
        sent = 0
        for holders, fragments in together.items():
            bundle = Bundle.pack(fragments, private=rank in holders)
            sent += len(holders - {rank}) * sum(fragment.nbytes for fragment in fragments)
            for holder in holders:
                outgoing[holder].append(bundle)
            del bundle
        arrived = [*chain(*self.comm.exchange(outgoing).values())]
        outgoing.clear()

        if contents.lasting is None:
            version.keep(chain.from_iterable(map(Bundle.unpack, arrived)))
        else:
            self._commit(contents.lasting, offers[min(offers)].token, version, arrived)
        self.sent_bytes += sent
        contents.latest = version
        contents.number += 1
        if self.name is not None:
            self._announce(events.Submitted(self.name, contents.number))
        return contents.number

    def _commit(
        self, lasting: LastingReplicas, token: bytes, version: Version, arrived: list[Bundle]
    ) -> None:
        """Put a version in the hosts' files, and once all ranks have, drop the one before."""
        lasting.adopt()  # or nobody would ever free what ranks that died in place have left
        header = Header(
            self.version + 1, version.catalog, version.placement.groups, version.row_type
        )
        stamp = lasting.begin(token, header)
        try:
            while arrived:
                version.keep(lasting.keep(stamp, [*arrived.pop().unpack()]))
            self.comm.barrier()
        except RankFailure:
            lasting.abandon(stamp)
            raise
        lasting.commit(stamp)
        self._contents.stamp = stamp

    def _offer(
        self, blocks: Mapping[int, Any] | np.ndarray, ids: Ids | None
    ) -> tuple[Submission, dict[int, _Offer]]:
        """Encode this rank's blocks and learn about the others'. A mistake is raised on all."""
        own: _Offer | Exception
        try:
            mine = Submission(blocks, ids)
            own = _Offer(
                self._settings,
                mine.row_type,
                mine.ids,
                mine.count,
                mine.nbytes,
                self.name,
                os.urandom(8),
            )
        except (TypeError, ValueError) as error:
            own = self._for_all(error)
        offers = {}
        for rank, offer in sorted(self.comm.allgather(own).items()):
            if isinstance(offer, Exception):
                raise offer
            offers[rank] = offer
        if len({(offer.settings, offer.name) for offer in offers.values()}) > 1:
            raise ValueError(_SAME_OPTIONS)
        return mine, offers

    def load(self, ids: Ids) -> Any:
        """Get blocks of the latest version. Each rank names only what it needs, ``()`` if nothing.

        `ids` is a range, or any mix of integers and ranges. Blocks come as they were submitted:
        a new array with the rows in the order asked for, or a dict of new objects by id.

        Raises:
            DataLoss: some rank asked for a block that has no intact replica.
            KeyError: some rank asked for an id that was not submitted.
        """
        version = self._current()
        error = None
        try:
            runs = as_ranges(ids)
            wanted = [version.catalog.positions(run) for run in runs]
        except (TypeError, ValueError, KeyError) as mistake:
            wanted, error = [], self._for_all(mistake)
        rows = None if version.row_type is None else Rows(version.row_type, wanted)
        fetched = version.fetch(self.comm, wanted, error, rows)
        self.sent_bytes += fetched.served_bytes
        if fetched.error:
            raise fetched.error
        if fetched.lost:
            raise DataLoss(version.catalog.ids(fetched.lost))
        if rows is not None:
            return rows.in_order()
        # Objects live on in the memory of their fragments, which must not be that of our replicas.
        own = map(Fragment.copy, fetched.fragments.pop(self.comm.rank, []))
        others = map(Fragment.writable, chain(*fetched.fragments.values()))
        return decode_objects(runs, wanted, [*own, *others])

    def repair(self) -> int:
        """Rebuild the replicas that died or fail their checksum; give the bytes rebuilt here.

        No other replica moves. Afterwards the store survives as many failures as after a submit,
        as far as there are domains left.

        Raises:
            DataLoss: some blocks have no intact replica. All the others have been repaired.
        """
        version = self._latest
        if version is None:
            return 0
        before, after = version.placement, version.placement.shrunk(self.comm.members)
        # Each rank looks at its share of the groups only, and tells the new holders.
        appointed: dict[int, list[int]] = defaultdict(list)
        members = self.comm.members
        for group in range(members.index(self.comm.rank), before.groups, len(members)):
            old = before.holders(group)
            if not after.members.issuperset(old):
                for holder in set(after.holders(group)).difference(old):
                    appointed[holder].append(group)
        sound: dict[int, list[Fragment]] = {
            group: [] for group in chain(*self.comm.exchange(appointed).values())
        }
        for group, fragments in version.held.items():
            sound[group] = [fragment for fragment in fragments if fragment.intact()]
        wanted = [
            gap
            for group, fragments in sound.items()
            for gap in gaps(before.span(group), (fragment.span for fragment in fragments))
        ]
        fetched = version.fetch(self.comm, wanted)

        self.sent_bytes += fetched.served_bytes
        rebuilt = list(chain(*fetched.fragments.values()))
        if self._contents.lasting is not None:
            rebuilt = self._contents.lasting.keep(self._contents.stamp, rebuilt)
        version.placement, version.held = after, sound
        version.keep(rebuilt)
        if fetched.lost:
            version.gone = fetched.lost
            raise DataLoss(version.catalog.ids(fetched.lost))
        return sum(fragment.nbytes for fragment in rebuilt)

    def lost(self) -> list[range]:
        """The ids whose holders have all died, or that a repair could not rebuild.

        Needs no communication and is the same on all ranks. It looks at every permutation range,
        unless too few ranks have died for a loss.
        """
        if self._latest is None:
            return []
        placement, alive = self._latest.placement, set(self.comm.members)
        spans = list(self._latest.gone)
        if len(placement.members - alive) >= placement.replicas:
            groups = range(placement.groups)
            spans += (placement.span(g) for g in groups if alive.isdisjoint(placement.holders(g)))
        return self._latest.catalog.ids(spans)

    def inherited(self) -> list[range]:
        """This rank's even share of the ids that were submitted by ranks now dead.

        Needs no communication. What the survivors submitted and what they inherit covers every
        block once. A further failure deals all the shares anew, so replace the old share.
        """
        members = self.comm.members
        return share_out(self._current().catalog.orphans(members), members)[self.comm.rank]

    def _current(self) -> Version:
        if self._latest is None:
            raise LookupError("the store is empty: no submit has succeeded yet")
        return self._latest

    def _for_all(self, error: Exception) -> Exception:
        """A plain copy of an error that names this rank, and is sure to survive pickling."""
        kind = next(kind for kind in (KeyError, TypeError, ValueError) if isinstance(error, kind))
        return kind(f"rank {self.comm.rank}: {error.args[0] if error.args else error}")


def _ids_by_rank(offers: Mapping[int, _Offer]) -> dict[int, list[range]]:
    if len({offer.ids is None for offer in offers.values() if offer.blocks}) > 1:
        raise ValueError("either all ranks name the ids of their blocks, or none does")
    submitted, start = {}, 0
    for rank, offer in offers.items():
        submitted[rank] = offer.ids or as_ranges(range(start, start + offer.blocks))
        start += offer.blocks
    return submitted


def _row_type(offers: Mapping[int, _Offer]) -> RowType | None:
    """The common form of the blocks; ranks without blocks have no say. None means objects."""
    forms = [(rank, offer.row_type) for rank, offer in offers.items() if offer.blocks]
    first, form = forms[0] if forms else (0, next(iter(offers.values())).row_type)
    for rank, other in forms:
        if other != form:
            raise ValueError(
                f"rank {first} submitted {form or 'objects'}, but rank {rank} "
                f"{other or 'objects'}; for blocks that differ, submit mappings on all ranks"
            )
    return form
