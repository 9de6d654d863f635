"""A process's end in words, from its exit status and from what `faulthandler` wrote."""

import os
import re
import signal

_OWN_CODE = os.path.join(os.path.dirname(os.path.dirname(__file__)), "")
_FRAME = re.compile(r'^  File "(.*)", line (\d+|\?+) in (.*)$', re.MULTILINE)
_FATAL = {
    "Segmentation fault": signal.SIGSEGV,
    "Floating": signal.SIGFPE,
    "Aborted": signal.SIGABRT,
    "Bus error": signal.SIGBUS,
    "Illegal instruction": signal.SIGILL,
}


def cause(status: int | None, trace: str) -> str:
    """``status`` is the exit status or the negated signal, where the system tells.

    >>> cause(3, ""), cause(-9, "")[:10]
    ('by exit(3)', 'by SIGKILL')
    """
    traced = (number for text, number in _FATAL.items() if f"error: {text}" in trace)
    status = -next(traced, 0) or status
    if status is None:
        return "by a signal such as SIGKILL, or by exit()"
    if status >= 0:
        return f"by exit({status})"
    names = {number.value: number.name for number in signal.Signals}
    return f"by {names.get(-status, f'signal {-status}')} ({signal.strsignal(-status)})"


def stack(trace: str) -> str:
    """The frames that are not Planaria's, in the order of a traceback; "" if there are none."""
    frames = [f for f in _FRAME.findall(trace) if not f[0].startswith((_OWN_CODE, "<frozen"))]
    lines = [f'  File "{path}", line {line}, in {name}' for path, line, name in frames[::-1]]
    return "\n".join(["Python stack (most recent call last):", *lines]) if lines else ""
