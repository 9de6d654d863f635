"""A job's options: from arguments, else from ``PLANARIA_*`` variables, else the defaults."""

import json
import os
import re
from collections.abc import Callable
from dataclasses import dataclass, field
from typing import Any

from .errors import InputError


def parse_size(text: str | int) -> int:
    """Bytes from a number with an optional binary unit.

    >>> parse_size("1.5K"), parse_size("2 MiB"), parse_size(100)
    (1536, 2097152, 100)
    """
    match = re.fullmatch(r"([0-9]+\.?[0-9]*) ?(?:([kmgt])i?)?b?", str(text).strip().lower())
    if match is None:
        raise ValueError(f"{text!r} is not a size such as 512M or 4G")
    return int(float(match[1]) * 1024 ** " kmgt".index(match[2] or " "))


def _at_least(
    least: int, parse: Callable[[Any], Any] = lambda x: int(str(x))
) -> Callable[..., Any]:
    def check(given: Any) -> Any:
        value = parse(given)
        if not value >= least:
            raise ValueError(f"it must be at least {least}")
        return value

    return check


def _flag(given: Any) -> bool:
    return str(given).lower() not in ("0", "false", "no")


_PARSERS: dict[str, Callable[[Any], Any]] = {
    "blocks": _at_least(1),
    "tolerate": _at_least(0),
    "memory": _at_least(1, parse_size),
    "spill_dir": os.fspath,
    "recovery_interval": _at_least(1),
    "replicas": _at_least(1),
    "seed": _at_least(0),
    "checkpoint_dir": os.fspath,
    "checkpoint_seconds": _at_least(0, float),
    "resume": _flag,
    "host_store": os.fspath,
    "host_disk": os.fspath,
    "tight": _flag,
    "profile": _flag,
    "identity": lambda given: json.loads(given) if isinstance(given, str) else dict(given),
    "launch_ranks": _at_least(1),
}


@dataclass(frozen=True)
class Settings:
    blocks: int | None = None
    tolerate: int = 1
    memory: int | None = None
    spill_dir: str | None = None
    recovery_interval: int = 1
    replicas: int = 4
    seed: int = 0
    checkpoint_dir: str | None = None
    checkpoint_seconds: float | None = None
    resume: bool = False
    host_store: str | None = None
    """A private memory-backed folder on each host, in which the log outlives the ranks."""
    host_disk: str | None = None
    """One on each host's disk, for what does not fit there."""
    tight: bool = False
    """Keep all data at rest on disk, because a rank has run out of memory."""
    profile: bool = False
    """Measure each operator, for the event log and the report."""
    identity: dict[str, Any] = field(default_factory=dict)
    """What a checkpoint must have in common with this job: its script and arguments."""
    launch_ranks: int | None = None
    """The ranks of a job's first launch, so that a relaunch on fewer keeps its blocks."""

    @classmethod
    def resolve(cls, **given: Any) -> "Settings":
        values = {}
        for name, parse in _PARSERS.items():
            origin, raw = name, given.get(name)
            if raw is None:
                origin = f"PLANARIA_{name.upper()}"
                raw = os.environ.get(origin) or None
            if raw is not None:
                try:
                    values[name] = parse(raw)
                except (TypeError, ValueError) as error:
                    raise InputError(f"{origin} cannot be {raw!r}: {error}") from None
        return cls(**values)

    def blocks_for(self, ranks: int) -> int:
        """Several blocks per rank let survivors share a dead rank's work.

        A dense shuffle costs a little for each pair of blocks, so large jobs get fewer.

        >>> Settings().blocks_for(256), Settings().blocks_for(6144)
        (1024, 12288)
        """
        ranks = self.launch_ranks or ranks
        return self.blocks or ranks * (4 if ranks <= 256 else 2)
