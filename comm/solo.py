"""The transport of a job with one rank and no MPI."""

import os
import signal
from collections.abc import Mapping, Sequence
from typing import NoReturn

from .transport import Transport
from .wire import Frames


class SoloTransport(Transport):
    rank, size = 0, 1

    def transfer(
        self, tag: int, sends: Mapping[int, Frames], sources: Sequence[int]
    ) -> tuple[dict[int, Frames], bool]:
        return {}, True

    def agree(self, bits: int) -> int:
        return bits

    def failed(self) -> set[int]:
        return set()

    def die(self, tag: int, last_sends: Mapping[int, Frames]) -> NoReturn:
        while True:
            os.kill(os.getpid(), signal.SIGKILL)

    def depart(self) -> NoReturn:
        os._exit(3)
