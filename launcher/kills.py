"""The failures that the user has asked for. Each fires once, in whichever launch reaches it."""

from dataclasses import replace

from ..comm import Kill
from .hosts.placement import Placement, Seat
from .job import Options


class Kills:
    def __init__(self, options: Options, placement: Placement) -> None:
        self.pending = options.kills(len(placement.seats)) + options.host_kills()
        self._fired: list[Kill] = []  # in this launch
        for kill in self.pending:
            if kill.host is not None:
                placement.check_name(kill.host)

    def for_rank(self, rank: int, seat: Seat) -> list[Kill]:
        own = (k for k in self.pending if (seat.is_in(k.host) if k.host else k.rank == rank))
        return [replace(kill, rank=rank) for kill in own]

    def fire(self, spec: str, rank: int, seat: Seat) -> Kill | None:
        """Note that a rank has reached a kill. Gives it, unless another rank was there first."""
        for kill in sorted(self.for_rank(rank, seat), key=lambda kill: kill.host is None):
            if str(kill) == spec:
                self._take(kill)
                return kill
        return None

    def end_launch(self, seats: list[Seat]) -> list[Kill]:
        """The kills that a breakdown has kept from firing together with another.

        Their ranks are dead too, so they have had their effect, and must not fire again later.
        """
        moments = {(kill.exchange, kill.seconds) for kill in self._fired}
        due = [
            kill
            for rank, seat in enumerate(seats)
            for kill in self.for_rank(rank, seat)
            if (kill.exchange, kill.seconds) in moments
        ]
        for kill in due:
            self._take(kill)
        self._fired = []
        return due

    def _take(self, kill: Kill) -> None:
        self._fired.append(kill)
        alike = (str(kill), kill.host)
        self.pending = [other for other in self.pending if (str(other), other.host) != alike]
