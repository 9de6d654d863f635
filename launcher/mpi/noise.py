"""Tells MPI's messages from what a rank's C code or subprocess has written, and reads them.

Both come through mpirun's two streams. Python's own output takes the link instead.
"""

import re
from collections.abc import Iterator

HOLD_SECONDS = 0.5
"""How long a rule of dashes is held back, in case it opens one of MPI's texts."""
_HELP_RULE, _DAEMON_RULE = b"-" * 74, b"-" * 60
_LONGEST_TEXT = 100  # lines
_NAMES_MPI = re.compile(rb"Open MPI|MPI_[A-Z]|PRTE|ORTE|PMIx|prterun|mpirun|mpiexec")
_NOISE = re.compile(
    rb"""\[[\w.-]+:\d+(:\d+:\d+)?\]            # Open MPI, PMIx and UCX: [host:pid]
       | \[[\w.-]+\]\[\[                       # Open MPI's transports
       | \[\d+\.\d+\]\ \[[\w.-]+:\d+           # UCX
       | (srun|slurmstepd(-[\w.-]+)?):\        # SLURM, on the step of mpirun's daemons
       | \[warn\]\ Epoll                       # libevent
       | \*\*\*\ .*(MPI|communicator|process)
       | \[(proxy|mpiexec)[:@]                 # the rest are MPICH's
       | Abort\(\d+\)\ on\ node
       | ={83}$ | =\ \ \ [A-Z]{3}
       | YOUR\ APPLICATION\ TERMINATED | This\ typically\ refers\ to | Please\ see\ the\ FAQ\ page
    """,
    re.VERBOSE,
)
_CRASH = re.compile(rb"\] Signal: (.+) \(\d+\)|Caught signal \d+ \(([^:)]+)|(MPI_ERRORS_ARE_FATAL)")
_NO_PML = re.compile(rb"Framework: +pml|PML \w+ cannot be selected")
_LOST_DAEMON = re.compile(rb"^\s*Remote daemon: \S+ on node (\S+)", re.MULTILINE)
_LOST_SHELL = re.compile(rb"Remote host: +(\S+)\s+Daemon exit status:")

Chunk = tuple[bool, bytes]
"""Whether it is noise, and its bytes."""


class NoiseFilter:
    """Sorts one stream. A text between two rules is judged, and given, as a whole."""

    def __init__(self, descriptor: int) -> None:
        self.held: list[bytes] = []
        self._descriptor = descriptor
        self._since = 0.0
        self._blanks = b""
        self._after_noise = False

    def take(self, line: bytes, now: float) -> Iterator[Chunk]:
        """The chunks that are decided once `line` has come."""
        if self._after_noise and not self.held:
            line = line.removeprefix(b"\0")  # PRRTE prints the end of its C string too
        bare = line.rstrip(b"\r\n")
        if self.held:
            self.held.append(line)
            if bare == self.held[0].rstrip() and self._is_mpis(self.held):
                text, self.held = b"".join(self.held), []
                yield self._chunk(True, text)
            elif bare == self.held[0].rstrip() or len(self.held) > _LONGEST_TEXT:
                yield from self._release(now)
        elif bare in (_HELP_RULE, _DAEMON_RULE):
            self.held, self._since = [line], now
        elif line in (b"\n", b""):
            self._blanks += line  # belongs to what follows: MPICH starts its banner with one
        else:
            yield self._chunk(_NOISE.match(bare) is not None, line)

    def idle(self, now: float) -> Iterator[Chunk]:
        """With nothing more to read: give up on a text that has not been closed in time."""
        if self.held and now - self._since >= HOLD_SECONDS:
            yield from self._release(now)

    def close(self) -> Iterator[Chunk]:
        """All that is left at the end of the stream."""
        while self.held:
            yield from self._release(self._since)
        if self._blanks and not self._after_noise:
            yield self._chunk(False, b"")

    def _is_mpis(self, lines: list[bytes]) -> bool:
        if lines[0].rstrip() == _DAEMON_RULE:
            return lines[1].startswith(b"A daemon ")
        # On standard output, a job's own table is likelier than a help text.
        return self._descriptor == 2 or any(map(_NAMES_MPI.search, lines))

    def _release(self, now: float) -> Iterator[Chunk]:
        (rule, *rest), self.held = self.held, []
        yield self._chunk(False, rule)
        for line in rest:
            yield from self.take(line, now)

    def _chunk(self, noise: bool, data: bytes) -> Chunk:
        blanks, self._blanks, self._after_noise = self._blanks, b"", noise
        return noise, blanks + data


def crash_in(noise: bytes) -> str | None:
    """The kind of crash that is reported, if one is."""
    match = _CRASH.search(noise)
    return match and match[match.lastindex or 0].decode(errors="replace")


def no_pml_in(noise: bytes) -> bool:
    """Whether Open MPI says that it can use none of the message layers that it may."""
    return _NO_PML.search(noise) is not None


def lost_daemon_in(noise: bytes, started: bool = True) -> str | None:
    """The host on which mpirun says that it has lost its daemon, if it does.

    Its words for a remote shell that has ended are those for a host that it could never reach, so
    they count only once ranks have `started`.
    """
    match = _LOST_DAEMON.search(noise) or (_LOST_SHELL.search(noise) if started else None)
    return match and match[1].decode(errors="replace")
