"""Which rank runs on which host and under which label, as hosts are lost and replaced."""

import os
from collections import Counter
from collections.abc import Iterable
from dataclasses import dataclass, replace

from ...comm.domains import assign_domains, given_labels
from ...comm.platform import cores
from ..job import BadOption, Options
from .allocation import find_hosts, is_local, place


@dataclass(frozen=True)
class Seat:
    """The place of one rank."""

    host: str
    """As in the job's list; "" is this machine when there is no list."""
    label: str = ""
    lost: bool = False

    def is_in(self, name: str) -> bool:
        """Whether `name` is this seat's label or host."""
        return name in (self.label, self.host) or (is_local(name) and _here(self.host))


def _here(host: str) -> bool:
    return not host or is_local(host)


class Placement:
    """The seats of the first launch, of which some may be lost or have moved to a spare."""

    def __init__(self, options: Options) -> None:
        slots, held = find_hosts(options), options.spare_hosts
        choice = options.domains or os.environ.get("PLANARIA_DOMAINS")
        labels = list(given_labels(choice))
        self._by_label = len(slots) <= 1
        """Whether spares are labels on one machine, as opposed to hosts."""
        units = list(dict.fromkeys(labels) if self._by_label else slots)
        if held and held >= len(units):
            raise BadOption(
                f"--spare-hosts {held} leaves none to run on. Name more than {held} with --hosts "
                "or, on one machine, with --domains."
            )
        self.spares = units[len(units) - held :]
        self.keep_width = False
        """Whether the hosts that are left take on the ranks of those that are lost."""
        self.local_first = False
        """Whether mpirun numbers the ranks of its own host first, whatever the list's order."""
        ranks = options.ranks
        if self._by_label:
            kept = [label for label in labels if label not in self.spares]
            if labels and (ranks == len(labels) or (ranks is None and (held or len(labels) > 1))):
                ranks = len(kept)
            labels = kept
        else:
            slots = {name: count for name, count in slots.items() if name not in self.spares}
        hosts = place(slots, ranks)
        if not (options.hosts or options.hostfile or self.spare_hosts) and all(
            map(is_local, hosts)
        ):
            hosts = {"": sum(hosts.values()) or ranks or cores()}  # mpirun knows its name better
        names = [name for name, count in hosts.items() for _ in range(count)]
        try:
            if len(labels) != len(names):
                assign_domains(",".join(labels) or choice, names)
        except ValueError as problem:
            raise BadOption(f"--domains: {problem}.") from None
        self._seats = list(map(Seat, names, labels or [""] * len(names)))

    @property
    def spare_hosts(self) -> list[str]:
        return [] if self._by_label else self.spares

    @property
    def seats(self) -> list[Seat]:
        """By rank, for the next launch."""
        live = [seat for seat in self._seats if not seat.lost]
        if self.local_first:
            here = {host for host in {seat.host for seat in live} if _here(host)}
            live.sort(key=lambda seat: seat.host not in here)
        if not (self.keep_width and live):
            return live
        seats, load = [], Counter(live)
        for seat in self._seats:
            if seat.lost:
                seat = min(load, key=load.__getitem__)
                load[seat] += 1
            seats.append(seat)
        order = list(dict.fromkeys(seat.host for seat in live))
        return sorted(seats, key=lambda seat: order.index(seat.host))

    @property
    def hosts(self) -> dict[str, int]:
        """Each host's ranks, in order. None at all means this machine."""
        return dict(Counter(seat.host for seat in self.seats if seat.host))

    @property
    def units(self) -> list[str]:
        """The hosts in use or, on one machine, the labels."""
        names = (seat.label if self._by_label else seat.host for seat in self.seats)
        return list(filter(None, dict.fromkeys(names)))

    @property
    def short(self) -> bool:
        """Whether seats are lost that no spare has taken."""
        return any(seat.lost for seat in self._seats)

    def settings(self) -> dict[str, str]:
        """The labels of the next launch, if there are any."""
        text = ",".join(labels := [seat.label for seat in self.seats])
        # With a space, a last label is not taken for the keyword that it spells.
        return {"PLANARIA_DOMAINS": " " * (text in ("rank", "host")) + text} if any(labels) else {}

    def check_name(self, name: str) -> None:
        if name not in self.spares and not any(seat.is_in(name) for seat in self._seats):
            known = dict.fromkeys(n for seat in self._seats for n in (seat.host, seat.label) if n)
            names = ", ".join([*known, *self.spares]) or "localhost; --domains a,a,b,b makes more"
            raise BadOption(
                f"--kill-host: {name!r} is no host or label of this job. It has {names}."
            )

    def lose(self, names: Iterable[str]) -> None:
        for name in names:
            self._seats = [replace(s, lost=s.lost or s.is_in(name)) for s in self._seats]
            if name in self.spares:
                self.spares.remove(name)
            elif self._by_label and not any(seat.label == name for seat in self._seats):
                self.spares.clear()  # they were on the machine that has gone

    def refill(self) -> None:
        """Put a spare in the place of each lost host or label, as far as there are any."""
        field = "label" if self._by_label else "host"
        for unit in dict.fromkeys(getattr(seat, field) for seat in self._seats if seat.lost):
            own = [n for n, seat in enumerate(self._seats) if getattr(seat, field) == unit]
            if self.spares and all(self._seats[n].lost for n in own):
                spare = unit if unit in self.spares else self.spares[0]
                self.spares.remove(spare)
                for n in own:
                    self._seats[n] = replace(self._seats[n], lost=False, **{field: spare})


def name_of(host: str, rank: int, seats: list[Seat]) -> str:
    """The name in the job's list of the host on which a rank has turned up."""
    expected = seats[rank].host
    if not expected or _short(expected) == _short(host):
        return expected
    return next((seat.host for seat in seats if _short(seat.host) == _short(host)), expected)


def _short(name: str) -> str:
    name = name.rpartition("@")[2]
    return name if name.replace(".", "").isdigit() else name.partition(".")[0]
