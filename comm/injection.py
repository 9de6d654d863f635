"""Failures on request."""

import re
from dataclasses import dataclass


@dataclass(frozen=True)
class Kill:
    """End ``rank`` inside its ``exchange``-th exchange (from 1), or ``seconds`` after start-up.

    ``delivered`` is the share of its messages that the rank sends first. At 1 it also receives all
    of its own, and dies just before the ranks agree that the exchange worked.
    """

    rank: int
    exchange: int | None = None
    seconds: float | None = None
    delivered: float = 0.5

    def __post_init__(self) -> None:
        if (self.exchange is None) == (self.seconds is None):
            raise ValueError("a kill needs either an exchange or a time")
        if self.exchange is not None and self.exchange < 1:
            raise ValueError(f"{self}: exchanges count from 1")

    def __str__(self) -> str:
        if self.seconds is None:
            return f"{self.rank}@{self.exchange}"
        return f"{self.rank}@{f'{self.seconds:f}'.rstrip('0').rstrip('.')}s"


def parse_kills(text: str) -> list[Kill]:
    """Read a comma-separated list of ``RANK@EXCHANGE`` and ``RANK@SECONDSs``.

    >>> [str(kill) for kill in parse_kills("0@12, 3@1.5s")]
    ['0@12', '3@1.5s']
    """
    kills = []
    for word in filter(None, map(str.strip, text.split(","))):
        match = re.fullmatch(r"([0-9]+)@(?:([0-9]+)|([0-9]+\.?[0-9]*|\.[0-9]+)s)", word)
        if match is None:
            raise ValueError(f"{word!r} is not a kill; write RANK@EXCHANGE (0@12) or 0@1.5s")
        rank, exchange, seconds = match.groups()
        if exchange is not None:
            kills.append(Kill(int(rank), exchange=int(exchange)))
        else:
            kills.append(Kill(int(rank), seconds=float(seconds)))
    return kills
