"""The record of one job of a campaign."""

from collections import Counter
from dataclasses import dataclass, field

LOSSES = {"--kill-host", "crashed host", "cut link"}
DAMAGES = {"deleted folder", "damaged files", "full folder"}


@dataclass
class Trial:
    seed: int
    job: str
    mpi: str
    site: str
    trouble: str
    tolerate: int
    struck: bool = False
    """Whether the trouble took place before the job ended."""
    kills: Counter = field(default_factory=Counter)
    """The kills that were delivered, by the job's phase."""
    instants: int = 0
    """At how many moments they were."""
    hosts: int = 0
    """How many were lost."""
    ways: Counter = field(default_factory=Counter)
    again: list = field(default_factory=list)
    excused: list = field(default_factory=list)
    stopped: str = ""
    """The error that ended the job, if the docs announce it."""
    problem: str = ""

    def __post_init__(self):
        self.kills, self.ways = Counter(self.kills), Counter(self.ways)

    @property
    def bounded(self):
        """Whether the docs promise anything about the work that is done again."""
        return self.tolerate > 0 and not (self.struck and self.trouble in DAMAGES)
