"""A running mpirun, and the sorting of its output into the ranks' own and MPI's noise."""

import re
import signal
import subprocess
import threading
from collections.abc import Callable, Mapping
from typing import IO

from ..comm.link import Event

_LONGEST_LINE = 1 << 16
_FRAME = b"-" * 74  # Open MPI puts its help texts between two such lines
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
_LOST_DAEMON = re.compile(rb"\s*Remote daemon: \S+ on node (\S+)")


class NoiseFilter:
    """Tells MPI's lines from those that a rank's C code or subprocess has written."""

    def __init__(self) -> None:
        self._framed = False
        self.after_noise = False

    def is_noise(self, line: bytes) -> bool:
        line = line.rstrip(b"\r\n")
        self._framed ^= line == _FRAME
        self.after_noise = self._framed or line == _FRAME or _NOISE.match(line) is not None
        return self.after_noise


def crash_in(line: bytes) -> str | None:
    """The kind of crash that a line of noise reports, if it reports one."""
    match = _CRASH.search(line)
    return match and match[match.lastindex or 0].decode(errors="replace")


def lost_daemon_in(line: bytes) -> str | None:
    """The host on which a line of noise says that mpirun has lost its daemon, if it does."""
    match = _LOST_DAEMON.match(line)
    return match and match[1].decode(errors="replace")


class Mpirun:
    """Starts the command, and posts ``output``, ``noise`` and at last ``mpirun`` events."""

    def __init__(
        self,
        command: list[str],
        environment: Mapping[str, str],
        post: Callable[[Event], None],
        shield: bool,
    ) -> None:
        # SLURM sends its signals to every process. On one of them mpirun would kill the ranks
        # while they write their checkpoint, so `shield` has it inherit them blocked.
        shielded = {signal.SIGTERM, signal.SIGUSR1} if shield else set()
        mask = signal.pthread_sigmask(signal.SIG_BLOCK, shielded)
        try:
            self._process = subprocess.Popen(
                command,
                env=environment,
                stdin=subprocess.DEVNULL,
                stdout=subprocess.PIPE,
                stderr=subprocess.PIPE,
                start_new_session=True,  # Ctrl-C is for the launcher alone
            )
        finally:
            signal.pthread_sigmask(signal.SIG_SETMASK, mask)
        self.pid = self._process.pid
        self._post = post
        self._aborting = False
        self._errors = threading.Thread(
            target=self._pump, args=(self._process.stderr, 2), daemon=True
        )
        self._threads = [
            self._errors,
            threading.Thread(target=self._pump, args=(self._process.stdout, 1), daemon=True),
            threading.Thread(target=self._wait, daemon=True),
        ]
        for thread in self._threads:
            thread.start()

    def join(self) -> None:
        """Wait briefly for the last output of an mpirun that has ended."""
        for thread in self._threads:
            thread.join(0.5)

    def _wait(self) -> None:
        self._post({"kind": "mpirun", "status": self._process.wait()})

    def _pump(self, pipe: IO[bytes], descriptor: int) -> None:
        noise, blanks = NoiseFilter(), b""
        with pipe:
            for line in iter(lambda: pipe.readline(_LONGEST_LINE), b""):
                if noise.after_noise:
                    line = line.removeprefix(b"\0")  # PRRTE prints the end of its C string too
                if line in (b"\n", b""):
                    blanks += line  # belongs to what follows: MPICH starts its banner with one
                    continue
                if descriptor == 1 and not line.endswith(b"\n") and len(line) < _LONGEST_LINE:
                    self._errors.join(0.2)  # mpirun has ended, and may have said why
                # While it gives up over a lost daemon, PRRTE may write stray bytes of its memory.
                if lost_daemon_in(line):
                    self._aborting = True
                kind = "noise" if noise.is_noise(line) or self._aborting else "output"
                self._post({"kind": kind, "descriptor": descriptor, "data": blanks + line})
                blanks = b""
        if not noise.after_noise:
            self._post({"kind": "output", "descriptor": descriptor, "data": blanks})
