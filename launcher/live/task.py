"""What the ranks of a session run."""

from dataclasses import replace
from typing import Any

from ..job import Ending
from ..tasks import Task


class SessionTask(Task):
    name = "session"

    def identity(self) -> dict[str, Any]:
        return {"command": self.name}

    def run(self) -> None:
        from ...framework import Context
        from ...framework.live.server import Server

        ctx = Context()
        try:
            Server(ctx._engine).serve()
        except BaseException:
            # Whatever has gone wrong, a relaunch may follow, and should find the caches.
            ctx._engine.close(keep_log=True)
            raise
        ctx.close()

    def describe(self, error: BaseException) -> Ending:
        ending = super().describe(error)
        return replace(ending, status=ending.status or 1)
