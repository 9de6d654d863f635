"""Refusing, before the work starts, a method whose data cannot fit in a host's memory."""

from collections import Counter
from typing import Any

from ..checkpoint.host.budget import spare_memory
from .errors import InputError
from .session import Session


class Room:
    """The memory of the job's hosts. An operator's function captures this, and asks it there.

    ``--memory`` has no say: it limits the data that can spill, and data in use cannot.
    """

    def __init__(self, ctx: Session[Any, Any]) -> None:
        self._neighbours = max(Counter(ctx._engine.comm.hosts).values())

    def require(self, what: str, per_host: int, per_rank: int) -> None:
        """Raise `InputError` unless this host can spare so many bytes; ``what`` needs them."""
        needed, spare = per_host + self._neighbours * per_rank, spare_memory(self._neighbours)
        if needed > spare:
            raise InputError(
                f"{what} takes about {needed / 2**20:,.0f} MiB on a host with {self._neighbours} "
                f"rank{'s' * (self._neighbours > 1)}, but only {max(spare, 0) / 2**20:,.0f} MiB "
                "are free. Use hosts with more memory, or fewer ranks on each."
            )
