"""Failure-aware communication: exchange, agreement, failure domains and failure injection.

Importing this package loads neither MPI nor NumPy; :func:`world` does.
"""

from .communicator import Communicator, Failure
from .environment import launched
from .errors import CommunicationError, RankFailure
from .injection import Kill, parse_kills
from .process import leave, world

__all__ = [
    "CommunicationError",
    "Communicator",
    "Failure",
    "Kill",
    "RankFailure",
    "launched",
    "leave",
    "parse_kills",
    "world",
]
