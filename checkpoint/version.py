"""One submitted version: the replicas on this rank, and how to get others from their holders."""

from collections import defaultdict
from collections.abc import Iterable, Mapping
from dataclasses import dataclass, field
from typing import NamedTuple

from ..comm import Communicator
from .catalog import Catalog
from .encoding import RowType
from .fragments import Fragment, first_position, touching
from .placement import Placement
from .ranges import gaps, overlap, union

Answer = list[list[Fragment]]
"""The fragments that a holder found for each span that it was asked for."""


class Fetched(NamedTuple):
    """What a fetch gave. `lost` and `error` are the same on all ranks."""

    fragments: dict[int, list[Fragment]]  # by the rank that served them
    served_bytes: int
    lost: list[range]
    error: Exception | None


class _Want(NamedTuple):
    group: int
    span: range
    untried: list[int]


class _Verdict(NamedTuple):
    again: bool
    lost: list[range]
    error: Exception | None


def _combine(first: _Verdict, second: _Verdict) -> _Verdict:
    lost = union(first.lost + second.lost)
    return _Verdict(first.again or second.again, lost, first.error or second.error)


def _complete(requests: Mapping[int, list[range]], answers: Mapping[int, Answer]) -> bool:
    asked = sum(len(span) for spans in requests.values() for span in spans)
    return asked == sum(len(p.span) for answer in answers.values() for part in answer for p in part)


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
        self, comm: Communicator, wanted: Iterable[range], error: Exception | None = None
    ) -> Fetched:
        """Get the `wanted` positions. What one holder lacks is asked of the next.

        `error` is a mistake in this rank's call, to be made known to all.
        """
        places = {rank: place for place, rank in enumerate(comm.members)}
        wants = [
            _Want(group, part, self._servers(group, comm.rank, places))
            for span in union(wanted)
            for group, part in self.placement.split(span)
        ]
        fragments: dict[int, list[Fragment]] = defaultdict(list)
        lost: list[range] = []
        served = 0
        while True:
            asking: dict[int, list[_Want]] = defaultdict(list)
            for want in wants:
                if want.untried:
                    asking[want.untried[0]].append(want)
                else:
                    lost.append(want.span)
            requests = comm.exchange({rank: [w.span for w in own] for rank, own in asking.items()})
            answers = self._serve(requests)
            smooth = not lost and error is None and _complete(requests, answers)
            replies, all_smooth = comm.exchange_and_vote(answers, smooth, senders=asking)
            answers.pop(comm.rank, None)
            served += sum(p.nbytes for answer in answers.values() for part in answer for p in part)
            wants = []
            for rank, own in asking.items():
                for want, found in zip(own, replies[rank], strict=True):
                    fragments[rank] += found
                    for gap in gaps(want.span, (fragment.span for fragment in found)):
                        wants.append(_Want(want.group, gap, want.untried[1:]))
            if all_smooth:
                return Fetched(fragments, served, [], None)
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

    def _serve(self, requests: Mapping[int, list[range]]) -> dict[int, Answer]:
        """For each requested span, the parts of it that are here and pass their checksum."""
        intact: dict[int, bool] = {}

        def find(span: range) -> list[Fragment]:
            fragments = touching(self.held[self.placement.group_of(span.start)], span)
            for fragment in fragments:
                if fragment.span.start not in intact:
                    intact[fragment.span.start] = fragment.intact()
            return [p.cut(overlap(span, p.span)) for p in fragments if intact[p.span.start]]

        return {rank: [find(span) for span in spans] for rank, spans in requests.items()}
