"""The failures that a test can try, and their names."""

import itertools
from collections.abc import Iterator, Sequence
from dataclasses import dataclass, replace

from ..comm import Kill


@dataclass(frozen=True)
class Failure:
    """What goes wrong in one run of a job."""

    kills: tuple[Kill, ...]
    relaunch: bool = False
    """Whether all ranks are started again, as they are without ULFM or after the loss of a host."""
    real: bool = False
    """Whether the ranks are processes."""

    @property
    def host(self) -> str | None:
        return self.kills[0].host

    @property
    def specs(self) -> list[str]:
        """As ``--kill`` or ``--kill-host`` takes them."""
        return list(dict.fromkeys(map(str, self.kills)))

    @property
    def name(self) -> str:
        """Such as ``kill:1@5``, ``kill:0@5,2@5``, ``host:b@5`` or ``real-relaunch:1@5``."""
        kind = "host" if self.host else "relaunch" if self.relaunch else "kill"
        return f"{'real-' * self.real}{kind}:{','.join(self.specs)}"

    def __str__(self) -> str:
        ranks = " and ".join(str(kill.rank) for kill in self.kills)
        who = f"host {self.host}" if self.host else f"rank{'s' * (len(self.kills) > 1)} {ranks}"
        how = " with a relaunch" if self.relaunch and not self.host else ""
        how += ", by SIGKILL" * self.real
        if (share := self.kills[0].delivered) != Kill.delivered:
            how += f", with {share:.0%} of its messages sent"
        return f"the loss of {who} in exchange {self.kills[0].exchange}{how}"


def in_place(ranks: int, exchanges: int, together: int = 1) -> Iterator[Failure]:
    """Each set of so many ranks, in each exchange."""
    for exchange in range(1, exchanges + 1):
        for victims in itertools.combinations(range(ranks), together):
            yield Failure(tuple(Kill(rank, exchange) for rank in victims))


def with_relaunch(ranks: int, exchanges: int) -> Iterator[Failure]:
    return (replace(failure, relaunch=True) for failure in in_place(ranks, exchanges))


def of_hosts(labels: Sequence[str], exchanges: int) -> Iterator[Failure]:
    for exchange in range(1, exchanges + 1):
        for host in dict.fromkeys(labels):
            victims = (rank for rank, label in enumerate(labels) if label == host)
            yield Failure(tuple(Kill(rank, exchange, host=host) for rank in victims), relaunch=True)
