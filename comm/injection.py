"""Failures on request."""

import re
from collections.abc import Iterator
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
    host: str | None = None
    """If set, this is the loss of that whole host, which is left to the launcher."""

    def __post_init__(self) -> None:
        if (self.exchange is None) == (self.seconds is None):
            raise ValueError("a kill needs either an exchange or a time")
        if self.exchange is not None and self.exchange < 1:
            raise ValueError(f"{self}: exchanges count from 1")

    def __str__(self) -> str:
        victim = self.host or self.rank
        if self.seconds is None:
            return f"{victim}@{self.exchange}"
        return f"{victim}@{f'{self.seconds:f}'.rstrip('0').rstrip('.')}s"


def parse_kills(text: str) -> list[Kill]:
    """Read a comma-separated list of ``RANK@EXCHANGE`` and ``RANK@SECONDSs``.

    >>> [str(kill) for kill in parse_kills("0@12, 3@1.5s")]
    ['0@12', '3@1.5s']
    """
    return [
        Kill(int(victim), *moment)
        for victim, moment in _entries(text, "[0-9]+", "RANK@EXCHANGE (0@12) or 0@1.5s")
    ]


def parse_host_kills(text: str) -> list[Kill]:
    """The same for ``NAME@EXCHANGE`` and ``NAME@SECONDSs``. They have no rank yet.

    >>> [(kill.host, kill.seconds) for kill in parse_host_kills("me@node7@1.5s")]
    [('me@node7', 1.5)]
    """
    return [
        Kill(-1, *moment, host=victim)
        for victim, moment in _entries(text, ".+", "NAME@EXCHANGE (a@12) or a@1.5s")
    ]


def _entries(
    text: str, victim: str, form: str
) -> Iterator[tuple[str, tuple[int | None, float | None]]]:
    for word in filter(None, map(str.strip, text.split(","))):
        match = re.fullmatch(rf"({victim})@(?:([0-9]+)|([0-9]+\.?[0-9]*|\.[0-9]+)s)", word)
        if match is None:
            raise ValueError(f"{word!r} is not a kill; write {form}")
        yield match[1], (int(match[2]), None) if match[2] else (None, float(match[3]))
