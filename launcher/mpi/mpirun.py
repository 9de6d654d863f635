"""A running mpirun, whose output and end become events."""

import contextlib
import os
import selectors
import signal
import subprocess
import threading
import time
from collections.abc import Callable, Iterator, Mapping
from typing import IO

from ...comm.events import Event, MpirunEnded, Noise, Output
from .noise import HOLD_SECONDS, Chunk, NoiseFilter, lost_daemon_in

_LONGEST_LINE, _STRAY_BYTES = 1 << 16, 8


class Mpirun:
    """Starts the command, and posts `Output`, `Noise` and at last `MpirunEnded`."""

    def __init__(
        self,
        command: list[str],
        environment: Mapping[str, str],
        post: Callable[[Event], None],
        shield: bool,
        attempt: int = 0,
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
        self._post, self._attempt = post, attempt
        self._aborting = False
        self._errors = threading.Thread(
            target=self._pump, args=(self._process.stderr, 2), daemon=True
        )
        self._waiter = threading.Thread(target=self._wait, daemon=True)
        self._threads = [
            self._waiter,
            self._errors,
            threading.Thread(target=self._pump, args=(self._process.stdout, 1), daemon=True),
        ]
        for thread in self._threads:
            thread.start()

    def kill(self) -> None:
        """End it and what it has started, as far as that has stayed in its process group."""
        if self._process.poll() is None:
            with contextlib.suppress(OSError):
                os.killpg(self.pid, signal.SIGKILL)

    def join(self) -> None:
        """Wait briefly for the last output of an mpirun that has ended."""
        for thread in self._threads:
            thread.join(0.5)

    def _wait(self) -> None:
        self._post(MpirunEnded(self._attempt, self._process.wait()))

    def _pump(self, pipe: IO[bytes], descriptor: int) -> None:
        with pipe:
            for noise, data in self._chunks(pipe.fileno(), descriptor):
                # While it gives up over a lost daemon, PRRTE may write stray bytes of its memory.
                if lost_daemon_in(data):
                    self._aborting = True
                self._post(Noise(data) if noise or self._aborting else Output(descriptor, data))

    def _chunks(self, pipe: int, descriptor: int) -> Iterator[Chunk]:
        sorter, rest = NoiseFilter(descriptor), b""
        with selectors.PollSelector() as selector:
            selector.register(pipe, selectors.EVENT_READ)
            while True:
                if sorter.held and not selector.select(HOLD_SECONDS / 10):
                    yield from sorter.idle(time.monotonic())
                    continue
                if not (chunk := os.read(pipe, _LONGEST_LINE)):
                    break
                *lines, rest = (rest + chunk).split(b"\n")
                for line in lines:
                    yield from sorter.take(line + b"\n", time.monotonic())
                if len(rest) >= _LONGEST_LINE:
                    yield from sorter.take(rest, time.monotonic())
                    rest = b""
        if rest and descriptor == 1:
            self._errors.join(0.2)  # mpirun has ended, and may have said why
            self._waiter.join(0.2)
            # Its stray bytes also come when it gives up over a rank, and then without a word.
            is_text = rest.decode(errors="replace").replace("\ufffd", "\0").isprintable()
            if self._process.returncode and len(rest) <= _STRAY_BYTES and not is_text:
                yield True, rest
                rest = b""
        yield from sorter.take(rest, time.monotonic())
        yield from sorter.close()
