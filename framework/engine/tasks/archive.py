"""A sweep's results in the folder of durable checkpoints, to which each rank appends its own."""

import os
import time
from collections.abc import Callable, Iterator

from ...errors import PlanariaError
from ..durable.folder import Appender, Folder, sweep_prefix
from ..runtime import Runtime
from ..storage.serialized import Serialized

_SYNC_SECONDS = 1.0


class Archive:
    def __init__(self, runtime: Runtime, folder: Folder, sweep: str) -> None:
        self._runtime, self._folder, self._prefix = runtime, folder, sweep_prefix(sweep)
        self._appender = Appender(folder, self._prefix + os.urandom(6).hex())
        self._synced = time.monotonic()
        self._broken = False

    def add(self, number: int, result: Serialized) -> None:
        """From now on it outlives this process, unless the folder is at a URL."""
        self._trying(lambda: self._appender.add((number, result)))

    def sync(self, now: bool = False) -> None:
        """Have what was added outlive this host too, if that is due."""
        if now or time.monotonic() - self._synced >= _SYNC_SECONDS:
            self._trying(self._appender.sync)
            self._synced = time.monotonic()

    def close(self) -> None:
        self.sync(now=True)
        self._appender.close()

    def _trying(self, write: Callable[[], None]) -> None:
        try:
            if not self._broken:
                write()
        except PlanariaError as error:
            self._broken = True
            self._runtime.notice(
                f"the results of tasks are no longer saved, so a resumed job would repeat them: "
                f"{error}"
            )

    def share(self) -> list[str]:
        """The files that this rank should read. Collective."""
        runtime, comm = self._runtime, self._runtime.comm

        def listed() -> list[str]:
            names = self._folder.names() if comm.rank == comm.leader else []
            return [name for name in names if name.startswith(self._prefix)]

        names = runtime.together(listed, list.__add__, "a checkpoint")
        return names[comm.members.index(comm.rank) :: len(comm.members)]

    def read(self, names: list[str]) -> Iterator[tuple[int, Serialized]]:
        for name in names:
            yield from self._folder.read_appended(name)
