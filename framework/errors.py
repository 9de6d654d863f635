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
    """Working on one block has ended two ranks, or one task has crashed twice."""


@stored_as("task-failed")
class TaskFailed(PlanariaError):
    """Stands in the place of a result of ``map_tasks(fn, on_error="keep")``.

    Without that option, it is raised for a task that runs out of time.
    """

    def __init__(
        self,
        message: str,
        index: int = -1,
        item: Any = None,
        reason: str = "error",
        error: BaseException | None = None,
        traceback: str = "",
    ) -> None:
        super().__init__(message)
        self.index = index
        """The task's position in the input, from 0."""
        self.item = item
        """What the function was called with."""
        self.reason = reason
        """``error``, ``crash`` or ``timeout``."""
        self.error = error
        """The exception, if the function raised one."""
        self.traceback = traceback
        """As text: the exception's or, where it is known, the Python stack of the crash."""

    def __reduce__(self) -> tuple[Any, ...]:
        fields = self.index, self.item, self.reason, self.error, self.traceback
        return type(self), (str(self), *fields)

    def __eq__(self, other: object) -> bool:
        return isinstance(other, TaskFailed) and str(self) == str(other)

    def __hash__(self) -> int:
        return hash(str(self))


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
