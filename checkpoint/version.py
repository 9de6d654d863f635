"""One submitted version: the replicas on this rank, and how to get others from their holders."""

from collections import defaultdict
from collections.abc import Iterable, Mapping
from dataclasses import dataclass, field
from itertools import chain
from typing import Any, NamedTuple

import numpy as np

from ..comm import Communicator
from ..comm.wire import allocate, uncopied
from .catalog import Catalog
from .encoding import Rows, RowType
from .fragments import Fragment, first_position, touching
from .placement import Placement
from .ranges import gaps, overlap, union

# Messages hold only what pickle writes without calling Python: no ranges, arrays or classes.
Request = list[tuple[int, int]]
"""The bounds of spans, each within one group."""
Answer = list[tuple[int, int, list[Any], int]]
"""The fragments that a holder found in them: bounds, buffers and checksum."""


class Fetched(NamedTuple):
    """What a fetch gave. `lost` and `error` are the same on all ranks."""

    fragments: dict[int, list[Fragment]]  # by the rank that served them
    served_bytes: int
    lost: list[range]
    error: Exception | None


_Want = tuple[range, list[int]]
"""A span, and the holders that have not been asked for it."""


class _Verdict(NamedTuple):
    again: bool
    lost: list[range]
    error: Exception | None


def _combine(first: _Verdict, second: _Verdict) -> _Verdict:
    lost = union(first.lost + second.lost)
    return _Verdict(first.again or second.again, lost, first.error or second.error)


def _unpacked(answer: Answer) -> list[Fragment]:
    return [
        Fragment(range(start, stop), tuple([np.frombuffer(b, np.uint8) for b in buffers]), checksum)
        for start, stop, buffers, checksum in answer
    ]


@dataclass
class Version:
    """`held` has the fragments, ascending, of each group that `placement` gives this rank."""

    catalog: Catalog
    placement: Placement
    row_type: RowType | None
    held: dict[int, list[Fragment]] = field(default_factory=dict)
    gone: list[range] = field(default_factory=list)  # positions that a repair found lost

    def keep(self, fragments: Iterable[Fragment]) -> None:
        """Add fragments to this rank's replicas."""
        touched = set()
        for fragment in fragments:
            group = self.placement.group_of(fragment.span.start)
            self.held.setdefault(group, []).append(fragment)
            touched.add(group)
        for group in touched:
            self.held[group].sort(key=first_position)

    def fetch(
        self,
        comm: Communicator,
        wanted: Iterable[range],
        error: Exception | None = None,
        rows: Rows | None = None,
    ) -> Fetched:
        """Get the `wanted` positions. What one holder lacks is asked of the next.

        `error` is a mistake in this rank's call, to be made known to all. With `rows`, the
        fragments go there instead of into the result.
        """
        places = {rank: place for place, rank in enumerate(comm.members)}
        wants: list[_Want] = [
            (part, self._servers(group, comm.rank, places))
            for span in union(wanted)
            for group, part in self.placement.split(span)
        ]
        fragments: dict[int, list[Fragment]] = defaultdict(list)
        lost: list[range] = []
        served = 0
        while True:
            asking: dict[int, list[_Want]] = defaultdict(list)
            for span, untried in wants:
                if untried:
                    asking[untried[0]].append((span, untried))
                else:
                    lost.append(span)
            requests = comm.exchange(
                {rank: [(span.start, span.stop) for span, _ in own] for rank, own in asking.items()}
            )
            answers, complete, sent = self._serve(requests, comm.rank)
            if rows is not None:
                rows.expect(w[0] for rank in asking if rank != comm.rank for w in asking[rank])
            with comm.receiving_into(allocate if rows is None else rows.room):
                replies, all_smooth = comm.exchange_and_vote(
                    answers, complete and not lost and error is None, senders=asking
                )
            served += sent
            found = {rank: _unpacked(answer) for rank, answer in replies.items()}
            if rows is not None:
                rows.put(chain(*found.values()))
            else:
                for rank, own in found.items():
                    fragments[rank] += own
            if all_smooth:
                return Fetched(fragments, served, [], None)
            wants = [
                (gap, untried[1:])
                for rank in asking
                for came in [sorted(found[rank], key=first_position)]
                for span, untried in asking[rank]
                for gap in gaps(span, (fragment.span for fragment in touching(came, span)))
            ]
            verdict = comm.allreduce(_Verdict(bool(wants), lost, error), _combine)
            if verdict.error or not verdict.again:
                return Fetched(fragments, served, union(verdict.lost), verdict.error)

    def _servers(self, group: int, rank: int, places: Mapping[int, int]) -> list[int]:
        """The live holders of a group, in the order in which `rank` asks them.

        The order depends only on the set of holders, so blocks that are stored together come in
        one message. The ranks that are not holders take turns, which loads the holders evenly.
        """
        holders = sorted(holder for holder in self.placement.holders(group) if holder in places)
        if not holders:
            return []
        if rank in holders:
            first = holders.index(rank)
        else:
            turn = places[rank] - sum(holder < rank for holder in holders)
            first = (turn + holders[0]) % len(holders)
        return holders[first:] + holders[:first]

    def _serve(
        self, requests: Mapping[int, Request], own_rank: int
    ) -> tuple[dict[int, Answer], bool, int]:
        """The parts of the requested spans that are here and pass their checksum.

        Also gives whether that is all of them, and the bytes that go to other ranks.
        """
        answers: dict[int, Answer] = {}
        intact: dict[int, bool] = {}
        missing = sent = 0
        for rank, request in requests.items():
            answers[rank] = []
            for start, stop in request:
                span = range(start, stop)
                missing += stop - start
                for whole in touching(self.held[self.placement.group_of(start)], span):
                    if whole.span.start not in intact:
                        intact[whole.span.start] = whole.intact()
                    if intact[whole.span.start]:
                        part, frames, checksum = whole.cut(overlap(span, whole.span))
                        buffers = [f if rank == own_rank else uncopied(f.data) for f in frames]
                        answers[rank].append((part.start, part.stop, buffers, checksum))
                        missing -= len(part)
                        sent += 0 if rank == own_rank else sum(map(len, frames))
        return answers, not missing, sent
