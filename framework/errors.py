"""The errors that a job can end with, and the exit status of each."""

from typing import Any

from ..tags import stored_as


class PlanariaError(Exception):
    """Base of Planaria's own errors. The message is meant to be shown without a traceback."""

    exit_status = 1


@stored_as("input-error")
class InputError(PlanariaError):
    """An input file or an option is missing, malformed or out of range."""

    exit_status = 2

    def __init__(self, cause: str, path: str | None = None, line: int | None = None) -> None:
        place = path if line is None else f"{path}, line {line}"
        super().__init__(cause if path is None else f"{place}: {cause}")
        self.cause, self.path, self.line = cause, path, line

    def __reduce__(self) -> tuple[Any, ...]:
        return type(self), (self.cause, self.path, self.line)


class InputWarning(UserWarning):
    """An input was read in the likelier of two ways. The message names the option that decides."""


class PlanMismatch(PlanariaError):
    """The ranks did not all build the same dataflow."""


class NotDeterministic(PlanariaError):
    """A block came out differently when it was made again."""


class BlockCrashed(PlanariaError):
    """Working on one block has ended two ranks."""


class DiskFull(PlanariaError):
    """There is no room left for spilled data, a checkpoint or an output."""


class Unrecoverable(PlanariaError):
    """Failures destroyed something that cannot be rebuilt."""

    exit_status = 3


class Cancelled(SystemExit):
    """Ends a block of a live session after Ctrl-C. ``except Exception`` lets it through."""


class Suspended(PlanariaError):
    """The job was asked to stop, wrote a checkpoint, and can be resumed."""

    exit_status = 75
