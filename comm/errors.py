"""What a collective call can raise."""

from collections.abc import Iterable
from typing import Any


class RankFailure(Exception):
    """Ranks died during a collective call. Every survivor raises this from the same call."""

    def __init__(self, dead: Iterable[int]) -> None:
        self.dead = tuple(dead)
        self.received: dict[int, Any] | None = None
        """From an exchange in which all messages between survivors did arrive: this rank's."""
        super().__init__(self.dead)

    def __str__(self) -> str:
        ranks = ", ".join(map(str, self.dead))
        return f"rank {ranks} failed" if len(self.dead) == 1 else f"ranks {ranks} failed"


class CommunicationError(Exception):
    """The ranks can no longer agree on who is alive, so the job cannot go on in place."""

    exit_status = 3
