"""What signals mean to the launcher."""

import contextlib
import signal
import threading
from collections.abc import Callable, Iterator

from ..comm.events import Event, Notice, Signalled


@contextlib.contextmanager
def signals_as_events(post: Callable[[Event], None], suspendable: bool) -> Iterator[None]:
    """Turn signals into events, so that none can interrupt the launcher while it cleans up.

    SIGTERM and SIGUSR1 (SLURM's warning) suspend a job that has a place for a checkpoint.
    """

    def handle(number: int, _frame: object) -> None:
        if suspendable and number in (signal.SIGTERM, signal.SIGUSR1):
            post(Signalled(number, suspend=True))
        elif number == signal.SIGUSR1:
            post(Notice("SIGUSR1 ignored: there is no --checkpoint-dir"))
        else:
            post(Signalled(number, suspend=False))

    numbers = [signal.SIGINT, signal.SIGTERM, signal.SIGUSR1]
    if signal.getsignal(signal.SIGHUP) != signal.SIG_IGN:  # as under nohup
        numbers.append(signal.SIGHUP)
    if threading.current_thread() is not threading.main_thread():
        numbers = []
    before = {number: signal.signal(number, handle) for number in numbers}
    try:
        yield
    finally:
        for number, handler in before.items():
            signal.signal(number, signal.SIG_DFL if handler is None else handler)
