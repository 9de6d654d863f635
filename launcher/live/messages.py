"""What a session's process and its launcher say to each other, besides the orders for the ranks."""

from typing import Any

from ...comm.events import Ending, Event, Progress
from ..job import Options, Outcome


class Open(Event):
    """The first message."""

    options: Options


class Forget(Event):
    """No replay will need these constants."""

    constants: list[int]


class Reply(Event):
    """The end of a request: a value, an ``ending`` if the ranks broke down over it, or neither."""

    number: int
    value: bytes | None
    ending: Ending | None
    overview: dict[str, Any]


class Status(Event):
    """What the progress line should say."""

    stage: str
    ranks: str
    progress: Progress | None


class Over(Event):
    """The last message. Nothing of the session is left."""

    outcome: Outcome
