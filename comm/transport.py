"""What a communicator needs from the layer that moves its bytes."""

from abc import ABC, abstractmethod
from collections.abc import Callable, Mapping, Sequence
from typing import Any, NoReturn

from .wire import Frames, allocate


class Transport(ABC):
    rank: int
    size: int
    survives_failures: bool = True
    """Whether :meth:`agree` works, and the job goes on, once a process has died."""
    takes_turns = False
    """Whether the ranks are threads of a test, which should go the same way each time."""
    waiting_since: float | None = None
    room: Callable[[int], Any] = staticmethod(allocate)
    """Gives the memory into which a large buffer is received."""

    @abstractmethod
    def transfer(
        self, tag: int, sends: Mapping[int, Frames], sources: Sequence[int]
    ) -> tuple[dict[int, Frames], bool]:
        """Send and receive, finishing with every live peer whatever happens to the others.

        Returns what arrived whole, and whether everything was sent and received.
        """

    @abstractmethod
    def agree(self, bits: int) -> int | None:
        """The AND of 31 bits over all live processes, the same on each.

        ``None``, also on each, if the attempt brought a new death to light.
        """

    @abstractmethod
    def failed(self) -> set[int]:
        """The ranks that this process knows to be dead."""

    @abstractmethod
    def die(self, tag: int, last_sends: Mapping[int, Frames]) -> NoReturn:
        """Start some sends and end this rank without warning."""

    @abstractmethod
    def depart(self) -> NoReturn:
        """Stop taking part, without disturbing an MPI that cannot survive a death."""
