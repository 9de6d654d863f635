"""What a rank keeps on its host for the case that it dies. The host's agent reads it."""

import contextlib
import faulthandler
import os

from ..control.contact import Contact


def leave_traces(contact: Contact, rank: int) -> None:
    """Have a crash write its Python stack to a file."""
    with contextlib.suppress(OSError):
        flags = os.O_WRONLY | os.O_CREAT | os.O_TRUNC
        trace = os.open(contact.trace(contact.attempt, rank), flags, 0o600)
        faulthandler.enable(trace, all_threads=False)
        os.register_at_fork(after_in_child=faulthandler.disable)
