"""The work that the launcher hands to every rank: a built-in command or a user's script."""

import builtins
import hashlib
import os
import sys
from dataclasses import dataclass
from importlib import import_module
from types import ModuleType
from typing import Any

from ..comm import CommunicationError, RankFailure
from .job import BAD_USAGE, BEYOND_RECOVERY, JOB_ERROR, Ending


class Task:
    """A picklable description of what each rank runs."""

    name: str
    """For people, in `ps` and in the report."""
    users_code = True
    """If so, standard output is the task's own, and the interpreter must end in the usual way."""
    uses_mpi = False
    """Whether it seems to divide its work among the ranks by itself."""

    def identity(self) -> dict[str, Any]:
        """What must be the same for a checkpoint to belong to this task."""
        raise NotImplementedError

    def run(self) -> Any:
        """Do this rank's part, and give a result that the launcher can unpickle cheaply."""
        raise NotImplementedError

    def perform(self) -> Ending:
        """Run, and describe the end whatever it is."""
        try:
            return Ending(value=self.run())
        except BaseException as error:
            return self.describe(error)

    def describe(self, error: BaseException) -> Ending:
        """The status and message with which `error` ends the job."""
        from ..framework import PlanariaError, RemoteTraceback

        kind = type(error).__name__
        if isinstance(error, SystemExit):
            if error.code is None or isinstance(error.code, int):
                return Ending((error.code or 0) % 256, error=kind)
            return Ending(JOB_ERROR, str(error.code), kind)
        if isinstance(error, PlanariaError | CommunicationError):
            return Ending.plain(error.exit_status, error, kind)
        if isinstance(error, RankFailure):
            cause = f"the script did not handle a failure outside a Context: {error}"
            return Ending.plain(BEYOND_RECOVERY, cause, kind)
        if type(error).__module__ == "mpi4py.MPI":
            kind = f"MPI.{kind}"
        everywhere = isinstance(error, SyntaxError) or isinstance(error.__cause__, RemoteTraceback)
        return Ending(JOB_ERROR, format_error(error), kind, on_all_ranks=everywhere)


def format_error(error: BaseException) -> str:
    """The traceback of a task, without the launcher's and the engine's frames."""
    from ..framework.engine.caught import joined_traceback

    return joined_traceback(error, caller=os.path.dirname(__file__))


@dataclass
class CommandTask(Task):
    """A command of `cli/commands/`, with its parsed parameters."""

    name: str
    module: str
    function: str
    arguments: dict[str, Any]
    defaults: tuple[str, ...] = ()
    """The parameters that the user did not give."""
    users_code = False

    def identity(self) -> dict[str, Any]:
        arguments = ", ".join(f"{name}={value!r}" for name, value in sorted(self.arguments.items()))
        return {"command": self.name, "arguments": arguments, "defaults": sorted(self.defaults)}

    def run(self) -> Any:
        from ..framework import Context

        body = getattr(import_module(self.module), self.function).callback
        with Context() as ctx:
            return _plain(body(ctx, **self.arguments))

    def describe(self, error: BaseException) -> Ending:
        import click

        if isinstance(error, click.UsageError):
            return Ending.plain(BAD_USAGE, error.format_message(), type(error).__name__)
        return super().describe(error)


def _plain(value: Any) -> Any:
    """`value` without NumPy's types, which JSON lacks and the launcher does not load."""
    if isinstance(value, dict):
        return {_plain(key): _plain(item) for key, item in value.items()}
    if isinstance(value, list | tuple):
        return [_plain(item) for item in value]
    return value.tolist() if hasattr(value, "tolist") else value


class ScriptTask(Task):
    """A script, read once: a relaunch runs the same text even if the file has been edited."""

    def __init__(self, path: str, arguments: tuple[str, ...]) -> None:
        self.name = f"run {path}"
        self._argv = [path, *arguments]
        with open(path, "rb") as file:
            self._source = file.read()
        self.uses_mpi = b"mpi4py" in self._source

    def identity(self) -> dict[str, Any]:
        return {"script": hashlib.sha256(self._source).hexdigest(), "arguments": self._argv[1:]}

    def run(self) -> None:
        path = os.path.abspath(self._argv[0])
        # Not runpy, which takes `__main__` away again while threads and exit handlers still run.
        module = ModuleType("__main__")
        vars(module).update(__file__=path, __builtins__=builtins)
        sys.modules["__main__"] = module
        sys.argv = list(self._argv)
        sys.path.insert(0, os.path.dirname(os.path.realpath(path)))
        exec(compile(self._source, path, "exec", dont_inherit=True), vars(module))
