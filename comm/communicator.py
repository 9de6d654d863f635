"""Collective calls that succeed on every survivor or fail on every survivor."""

import contextlib
import math
import operator
import threading
import time
from collections.abc import Callable, Collection, Iterable, Iterator, Mapping, Sequence
from dataclasses import dataclass
from typing import Any, NoReturn, TypeVar

from . import grid
from .errors import CommunicationError, RankFailure
from .injection import Kill
from .transport import Transport
from .wire import SEPARATE_BYTES, Frames, allocate, decode, encode

T = TypeVar("T")

WORD = 31
"""Bits in one agreement."""
_FINE = 1 << (WORD - 1)
_TAGS = 32_000  # every MPI has at least 32,767


@dataclass
class Failure:
    """One rank's death. Whoever recovers from it records how."""

    rank: int
    exchange: int
    recovered_by: str | None = None


class Communicator:
    """The live ranks of a job.

    Every call is collective over :attr:`members` and counts as one exchange. It returns on all
    survivors or raises :class:`RankFailure` on all of them, with ``members`` already shrunk, so
    that it can simply be tried again. Ranks keep their numbers for good.
    """

    direct_limit = 12
    """Up to this many ranks, an exchange sends to every peer instead of routing announcements."""
    grid_limit = 64
    """Beyond this many, the small messages of a dense exchange go over a grid, in two steps."""

    def __init__(
        self,
        transport: Transport,
        domains: Sequence[int] | None = None,
        kills: Iterable[Kill] = (),
        simulate: bool = False,
    ) -> None:
        self.rank, self.size = transport.rank, transport.size
        self.members = tuple(range(self.size))
        self.domains = self.members if domains is None else tuple(domains)
        self.hosts: tuple[str, ...] = ("localhost",) * self.size
        self.labels: tuple[str, ...] = ("",) * self.size
        """Each rank's ``--domains`` label, or "" where none were given."""
        self.exchanges = 0
        self.failures: list[Failure] = []
        self.messages_sent = self.bytes_sent = 0
        self.waited = 0.0
        """The seconds spent on sending, receiving and agreeing, most of it waiting for others."""
        self.on_kill: Callable[[Kill], None] | None = None
        self.on_failure: Callable[[list[int]], None] | None = None
        """Called with the dead ranks before the program learns of them."""
        self.on_departure: Callable[[], None] | None = None
        self._transport = transport
        self._simulate = simulate
        self._tag = 0
        self._aside = False
        self._fine = True
        self._kills: list[Kill] = []
        self._doom: Kill | None = None
        self._armed_at = 0.0
        self.arm(kills)

    @property
    def leader(self) -> int:
        """The lowest live rank."""
        return self.members[0]

    @property
    def waiting_since(self) -> float | None:
        """The monotonic time since which this rank has waited for others without progress."""
        return self._transport.waiting_since

    @property
    def survives_failures(self) -> bool:
        """Whether a real death can be survived in place, which takes an MPI with ULFM."""
        return self._transport.survives_failures and not self._simulate

    @property
    def takes_turns(self) -> bool:
        """Whether the ranks are threads of a test, which should go the same way each time."""
        return self._transport.takes_turns

    def arm(self, kills: Iterable[Kill]) -> None:
        """Schedule failures. Those by time count from now."""
        self._kills = [kill for kill in kills if kill.rank == self.rank]
        self._armed_at = time.monotonic()
        for kill in self._kills:
            if kill.seconds is not None and self._is_real(kill):
                timer = threading.Timer(kill.seconds, self._die, (kill, {}))
                timer.daemon = True
                timer.start()

    @contextlib.contextmanager
    def aside(self) -> Iterator[None]:
        """Leave the calls inside out of the count of exchanges.

        It is for those that depend on the clock or on sizes, so that ``--kill`` stays repeatable.
        """
        before, self._aside = self._aside, True
        try:
            yield
        finally:
            self._aside = before

    @contextlib.contextmanager
    def receiving_into(self, room: Callable[[int], Any]) -> Iterator[None]:
        """Have each large buffer that arrives meanwhile land in the array ``room(size)``."""
        self._transport.room = room
        try:
            yield
        finally:
            self._transport.room = allocate

    def exchange(
        self, outgoing: Mapping[int, T], *, senders: Collection[int] | None = None
    ) -> dict[int, T]:
        """Send ``outgoing[rank]`` to each rank named, and return what arrived, by sender.

        Large buffers travel unpickled and uncopied; a message to oneself is handed back as it is.
        If every rank knows exactly who sends to it, ``senders`` saves finding that out.
        """
        return self.exchange_and_vote(outgoing, 0, senders=senders)[0]

    def exchange_and_vote(
        self, outgoing: Mapping[int, T], vote: int, *, senders: Collection[int] | None = None
    ) -> tuple[dict[int, T], int]:
        """:meth:`exchange`, and at no extra cost the AND of 30 bits over all ranks."""
        if strangers := outgoing.keys() - self.members:
            raise ValueError(f"rank {min(strangers)} is not a live rank")
        sends = {rank: encode(value) for rank, value in outgoing.items() if rank != self.rank}
        self._begin()
        relayed: dict[int, Frames] = {}
        if senders is not None:
            sources = [rank for rank in senders if rank != self.rank]
        elif len(self.members) <= self.direct_limit:
            sources = [rank for rank in self.members if rank != self.rank]
            sends = {rank: sends.get(rank, []) for rank in sources}
        else:
            if len(self.members) > self.grid_limit and self._is_dense(len(sends)):
                relayed, sends, sources = self._relay(sends)
            else:
                sources = self._announce(sends)
            # A send that its receiver never heard of would not finish.
            self._conclude()
        arrived = relayed | self._transfer(sends, sources)
        received = {rank: decode(frames) for rank, frames in arrived.items() if frames}
        if self.rank in outgoing:
            received[self.rank] = outgoing[self.rank]
        received = dict(sorted(received.items()))
        try:
            return received, self._end(vote)
        except RankFailure as failure:
            if self._agree(set(sources).difference(arrived).isdisjoint(self.members)):
                failure.received = received
            raise

    def allreduce(
        self,
        value: T,
        op: Callable[[T, T], T] = operator.add,
        finish: Callable[[T], Any] | None = None,
    ) -> Any:
        """Combine all values in rank order with the associative ``op``, in O(log p) messages.

        All ranks get the same bits. ``finish`` is applied to the total on one rank only.
        """
        self._begin()
        place, count = self.members.index(self.rank), len(self.members)
        parent, children = self._tree(place, count)
        for child in children:
            frames = self._transfer({}, [child]).get(child)
            if frames and self._fine:
                value = op(value, decode(frames))
            else:
                self._fine = False
        if parent is not None:
            self._transfer({parent: encode(value) if self._fine else []}, [])
        elif finish is not None and self._fine:
            value = finish(value)
        return self._spread(value, parent, children)

    def allgather(self, value: T) -> dict[int, T]:
        """Every live rank's value, by rank."""
        return self.allreduce({self.rank: value}, operator.or_)

    def bcast(self, value: T, root: int | None = None) -> T:
        """The value of ``root``, by default the leader."""
        if root is not None and root not in self.members:
            raise ValueError(f"rank {root} is not a live rank")
        self._begin()
        shift = 0 if root is None else self.members.index(root)
        count = len(self.members)
        place = (self.members.index(self.rank) - shift) % count
        return self._spread(value, *self._tree(place, count, shift))

    def barrier(self) -> None:
        """Wait until every live rank has called this."""
        self.allreduce(0)

    def by_leader(self, act: Callable[[], object]) -> None:
        """Have the leader call ``act``, such as a print of the result, whichever ranks die.

        If it dies before the others hear from it again, the next leader calls ``act`` too. This
        takes two exchanges or more, and never raises :class:`RankFailure`.
        """
        actor = None
        while True:
            with contextlib.suppress(RankFailure):
                self.barrier()
                if actor == self.leader:
                    return
                actor = self.leader
                if actor == self.rank:
                    act()

    def _tree(self, place: int, count: int, shift: int = 0) -> tuple[int | None, list[int]]:
        """This rank's parent and children in a binomial tree."""
        span = place & -place or count
        steps = [1 << bit for bit in range(count.bit_length()) if 1 << bit < span]
        children = [self.members[(place + s + shift) % count] for s in steps if place + s < count]
        return (self.members[(place - span + shift) % count] if place else None), children

    def _spread(self, value: T, parent: int | None, children: list[int]) -> T:
        """Pass the root's value down the tree. After an error, an empty message stands in."""
        if parent is None:
            frames = encode(value) if children and self._fine else []
        else:
            frames = self._transfer({}, [parent]).get(parent, [])
            self._fine &= bool(frames)
        self._transfer(dict.fromkeys(reversed(children), frames), [])
        self._end()
        return value if parent is None else decode(frames)

    def _is_dense(self, destinations: int) -> bool:
        """Whether some rank has more to send to than it would on the grid."""
        return not self._conclude(destinations <= 2 * math.isqrt(len(self.members)))

    def _relay(
        self, sends: Mapping[int, Frames]
    ) -> tuple[dict[int, Frames], dict[int, Frames], list[int]]:
        """Deliver the small messages, and announce the others, which are not worth two trips.

        Gives what has arrived, what is still to send, and from whom more will come.
        """
        large = {r: f for r, f in sends.items() if len(f) > 1 or len(f[0]) > 2 * SEPARATE_BYTES}
        notes = {rank: None if rank in large else frames for rank, frames in sends.items()}
        arrived = grid.route(self.members, self.rank, notes, self._transfer)
        small = {rank: frames for rank, frames in arrived.items() if frames}
        return small, large, sorted(arrived.keys() - small.keys())

    def _announce(self, destinations: Iterable[int]) -> list[int]:
        """Learn who sends to this rank, by routing notes in log p steps (Bruck's pattern)."""
        count = len(self.members)
        places = {rank: place for place, rank in enumerate(self.members)}
        place = places[self.rank]
        notes = {(places[rank] - place) % count: [self.rank] for rank in destinations}
        for step in (1 << bit for bit in range((count - 1).bit_length())):
            moving = {way - step: notes.pop(way) for way in list(notes) if way & step}
            after, before = self.members[(place + step) % count], self.members[place - step]
            if frames := self._transfer({after: encode(moving)}, [before]).get(before):
                for way, ranks in decode(frames).items():
                    notes.setdefault(way, []).extend(ranks)
        return sorted(notes.get(0, []))

    def _transfer(self, sends: Mapping[int, Frames], sources: Sequence[int]) -> dict[int, Frames]:
        tag = self._tag
        if sends and self._doom and self._doom.delivered < 1 and self._is_real(self._doom):
            reached = list(sends)[: round(self._doom.delivered * len(sends))]
            self._die(self._doom, {rank: sends[rank] for rank in reached})
        self.messages_sent += len(sends)
        self.bytes_sent += sum(len(frame) for frames in sends.values() for frame in frames)
        start = time.perf_counter()
        arrived, fine = self._transport.transfer(tag, sends, sources)
        self.waited += time.perf_counter() - start
        self._fine &= fine
        return arrived

    def _begin(self) -> None:
        self._fine = True
        if self._aside:
            return
        self.exchanges += 1
        for kill in self._kills:
            overdue = kill.seconds is not None and time.monotonic() >= self._armed_at + kill.seconds
            due = overdue or kill.exchange == self.exchanges
            if due and not (self._doom and self._doom.host):
                self._doom = kill

    def _is_real(self, kill: Kill) -> bool:
        return not self._simulate or kill.host is not None

    def _end(self, vote: int = 0) -> int:
        if self._doom and self._is_real(self._doom):
            self._die(self._doom, {})
        return self._conclude(vote)

    def _die(self, kill: Kill, last_sends: Mapping[int, Frames]) -> NoReturn:
        if self.on_kill:
            self.on_kill(kill)
        self._transport.die(self._tag, last_sends)

    def _conclude(self, vote: int = 0) -> int:
        """Agree on whether the transfers since the last agreement worked, or on who is left."""
        leaving = self._doom if self._simulate else None
        start = time.perf_counter()
        verdict = self._agree(
            vote | (_FINE if self._fine and not leaving else 0), unless_failed=_FINE
        )
        self.waited += time.perf_counter() - start
        if verdict & _FINE:
            return verdict ^ _FINE
        dead: list[int] = []
        for start in range(0, len(self.members), WORD):
            word = self.members[start : start + WORD]
            suspects = self._transport.failed() | ({self.rank} if leaving else set())
            alive = self._agree(sum(1 << i for i, rank in enumerate(word) if rank not in suspects))
            dead += (rank for i, rank in enumerate(word) if not alive >> i & 1)
        if leaving:
            if self.on_kill:
                self.on_kill(leaving)
            if self.on_departure:
                self.on_departure()
            self._transport.depart()
        if self.rank in dead:
            # The others have given this rank up, and would wait for it in every agreement.
            self._transport.die(self._tag, {})
        if not dead:
            raise CommunicationError("a message was lost although no rank has died")
        self.members = tuple(sorted(set(self.members).difference(dead)))
        self.failures += (Failure(rank, self.exchanges) for rank in dead)
        if self.on_failure:
            start = time.perf_counter()
            self.on_failure(dead)
            self.waited += time.perf_counter() - start
        raise RankFailure(dead)

    def _agree(self, bits: int, unless_failed: int = 0) -> int:
        """The AND of all ranks' bits, less ``unless_failed`` if a rank turns out to be dead."""
        self._tag = (self._tag + 1) % _TAGS
        if len(self.members) == 1:
            return bits
        if self.survives_failures:
            verdict = None
            while verdict is None:
                if not self._transport.failed().isdisjoint(self.members):
                    bits &= ~unless_failed
                verdict = self._transport.agree(bits)
            return verdict
        # Without ULFM's agreement, or with ranks that have left it: spread the AND by doubling.
        place, count = self.members.index(self.rank), len(self.members)
        for step in (1 << bit for bit in range((count - 1).bit_length())):
            after, before = self.members[(place + step) % count], self.members[place - step]
            message = [bits.to_bytes(4, "little")]
            arrived, fine = self._transport.transfer(self._tag, {after: message}, [before])
            if not fine:
                raise CommunicationError("a rank died, which this job cannot survive in place")
            bits &= int.from_bytes(arrived[before][0], "little")
        return bits
