"""Whether data at rest may take more of a host's memory."""

import os

from ...comm import platform

_STEP = 8 << 20
_RESERVE = 32 << 20


class Budget:
    """A fixed ``limit`` for this rank or, without one, half of the memory that there is."""

    def __init__(self, limit: int | None, neighbours: int) -> None:
        self.limit, self.neighbours = limit, neighbours
        self._granted = _STEP

    def allows(self, taken: int, more: int) -> bool:
        if self.limit is not None:
            return taken + more <= self.limit
        if taken + more > self._granted:
            wanted = taken + more + _STEP
            # All ranks of the host grow alike, and as much again must stay free for their work.
            if self._available() < (2 * wanted - taken) * self.neighbours + _RESERVE:
                return False
            self._granted = wanted
        return True

    def _available(self) -> float:
        return spare_memory(self.neighbours)


def spare_memory(neighbours: int) -> float:
    """What the host, the cgroup and the SLURM job have left for this many ranks of one size."""
    available: float = platform.available_memory()
    if granted := _slurm_grant():
        # Without cgroups SLURM adds up the resident sizes, and ends a job that is over.
        available = min(available, granted - neighbours * platform.resident_bytes())
    return available


def _slurm_grant() -> int:
    def number(name: str) -> int:
        text = os.environ.get(f"SLURM_{name}", "")
        return int(text) if text.isdecimal() else 0

    return (number("MEM_PER_NODE") or number("MEM_PER_CPU") * number("CPUS_ON_NODE")) << 20
