"""Exceptions as values, so that one rank's error is raised on all."""

import os
import traceback
from dataclasses import dataclass
from typing import NoReturn

from .storage.serialized import Serialized, serialize

# sys.exit in a block function must not look like a dead rank, or its heirs would exit too.
CAUGHT = (Exception, SystemExit)

_FRAMEWORK = os.path.join(os.path.dirname(os.path.dirname(__file__)), "")
_HEADER = "Traceback (most recent call last):\n"


class RemoteTraceback(Exception):
    """The traceback of an exception on the rank where it was first raised."""


@dataclass
class CaughtError:
    block: int
    error: Serialized
    trace: str

    @classmethod
    def of(cls, error: BaseException, block: int, place: str) -> "CaughtError":
        frames = error.__traceback__
        while (
            frames and frames.tb_next and frames.tb_frame.f_code.co_filename.startswith(_FRAMEWORK)
        ):
            frames = frames.tb_next
        trace = "".join(traceback.format_exception(type(error), error, frames)).rstrip()
        try:
            serialized = serialize(error, tagged=False)
            if str(serialized.load()) != str(error):
                raise ValueError("the exception does not survive pickling")
        except Exception:
            serialized = serialize(RuntimeError(f"{type(error).__qualname__}: {error}"))
        return cls(block, serialized, f"{place}\n{trace}")

    def throw(self) -> NoReturn:
        raise self.error.load() from RemoteTraceback(self.trace)


def first_error(left: CaughtError | None, right: CaughtError | None) -> CaughtError | None:
    """That of the lower block, so that the error does not depend on the number of ranks."""
    return right if left is None or (right is not None and right.block < left.block) else left


def joined_traceback(error: BaseException, caller: str | None = None) -> str:
    """The traceback as the user thinks of it: from the script's action straight to the bad line.

    An error in a block function has two halves, on the rank that ran the block and on the rank
    that waited for the action. They are joined, without the engine's frames in between, and
    without the first frames that lie in the folder ``caller``.
    """
    described = traceback.TracebackException.from_exception(error)
    stack = described.stack
    while stack and os.path.dirname(stack[0].filename) == caller:
        del stack[0]
    if isinstance(error.__cause__, RemoteTraceback):
        place, _, remote = str(error.__cause__).partition("\n")
        if remote.startswith(_HEADER) and remote.count(_HEADER) == 1:
            while stack and stack[-1].filename.startswith(_FRAMEWORK):
                del stack[-1]
            return "".join([_HEADER, *stack.format(), f"  [{place}]\n", remote[len(_HEADER) :]])
    return "".join(described.format()).rstrip("\n")
