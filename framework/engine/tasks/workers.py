"""Where a rank's tasks run, so that the rank itself can keep talking to the others.

A forked process can be stopped at a time limit, and can crash without costing the job a rank. It
also has all that the function needs, at no cost: modules, the script's classes and broadcasts.
"""

import contextlib
import faulthandler
import gc
import os
import pickle
import select
import signal
import sys
import tempfile
import time
import traceback
import warnings
from multiprocessing.connection import Connection, Pipe
from typing import IO, Literal, NoReturn

from ....comm import deaths, platform
from ..storage.serialized import Serialized, script_classes
from ..storage.storage import current_storage
from .calls import Caller, Reply, flush_output

Mishap = Literal["crash", "timeout"]

_LONGEST_POLL = 3600.0
_LONGEST_TRACE = 1 << 15


class InThread:
    """Runs a task in the thread that asks, for code that cannot bear a fork."""

    def __init__(self, caller: Caller) -> None:
        self._caller, self._classes = caller, script_classes()

    def call(self, index: int, item: Serialized) -> Reply | Mishap:
        script_classes().update(self._classes)
        return self._caller.call(index, item)

    def end(self) -> tuple[str, str]:
        """A thread cannot be stopped. What it still finishes is dropped."""
        return "", ""

    def close(self) -> None:
        pass


class Forked:
    """Runs tasks in a child process. One thread may `call` while another makes it `end`."""

    def __init__(self, caller: Caller) -> None:
        self._timeout = caller.terms.timeout
        self._trace: IO[bytes] | None = None
        with contextlib.suppress(OSError):
            self._trace = tempfile.TemporaryFile(prefix="planaria-")  # noqa: SIM115
        self._line, theirs = Pipe()
        lifeline, self._lifeline = os.pipe()
        flush_output()  # or the child would write it a second time
        try:
            with warnings.catch_warnings():
                # Our own threads hold no lock that the child will want.
                warnings.simplefilter("ignore", DeprecationWarning)
                self._pid = os.fork()
            if not self._pid:
                self._live(caller, theirs, lifeline)
        except OSError:
            os.close(self._lifeline)
            raise
        finally:
            theirs.close()
            os.close(lifeline)
        with contextlib.suppress(OSError):
            os.setpgid(self._pid, self._pid)  # the child does it too; either may be first
        self._poll = select.poll()
        self._poll.register(self._line, select.POLLIN)

    def _live(self, caller: Caller, line: Connection, lifeline: int) -> NoReturn:
        try:
            # The rank's garbage has finalizers that remove the rank's files.
            gc.freeze()
            os.setpgid(0, 0)
            self._line.close()
            os.close(self._lifeline)
            platform.end_group_with(lifeline)
            os.register_at_fork(after_in_child=line.close)
            if self._trace is not None:
                faulthandler.enable(self._trace, all_threads=False)
            current_storage.set(None)
            if "numpy.random" in sys.modules:
                sys.modules["numpy.random"].seed()  # or each child would repeat the last one's
            while True:
                index, item = pickle.loads(line.recv_bytes())
                line.send_bytes(pickle.dumps(tuple(caller.call(index, item)), 5))
        except (EOFError, OSError):
            pass
        except BaseException:
            traceback.print_exc()
            flush_output()
        finally:
            os._exit(1)

    def call(self, index: int, item: Serialized) -> Reply | Mishap:
        try:
            self._line.send_bytes(pickle.dumps((index, item), 5))
            if self._timeout is not None and not self._answers_within(self._timeout):
                self._kill()
                return "timeout"
            return Reply(*pickle.loads(self._line.recv_bytes()))
        except (EOFError, OSError):
            return "crash"

    def _answers_within(self, seconds: float) -> bool:
        deadline = time.monotonic() + seconds
        while not self._poll.poll(1000 * min(seconds, _LONGEST_POLL)):
            if (seconds := deadline - time.monotonic()) <= 0:
                return False
        return True

    def _kill(self) -> None:
        for kill in (os.killpg, os.kill):  # a task may have left the group
            with contextlib.suppress(OSError):
                kill(self._pid, signal.SIGKILL)

    def end(self) -> tuple[str, str]:
        """End the child and all that it started. Gives how it ended, and its Python stack."""
        self._kill()
        status, trace = None, ""
        with contextlib.suppress(ChildProcessError):  # the script may ignore SIGCHLD
            status = os.waitstatus_to_exitcode(os.waitpid(self._pid, 0)[1])
        if self._trace is not None:
            trace = os.pread(self._trace.fileno(), _LONGEST_TRACE, 0).decode(errors="replace")
        return deaths.cause(status, trace), deaths.stack(trace)

    def close(self) -> None:
        """Once it has ended, and no thread calls it any more."""
        self._line.close()
        os.close(self._lifeline)
        if self._trace is not None:
            self._trace.close()
