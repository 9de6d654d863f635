"""Distributed immutable arrays that recover from in-memory message logs."""

from .broadcast import Broadcast
from .columns import Batch, Columns, Row, Text, concat, items, nbytes, take
from .context import DIA, Context, Shards
from .engine.caught import RemoteTraceback
from .engine.storage.parcels import Piece
from .engine.storage.storage import Spool
from .errors import (
    BlockCrashed,
    DiskFull,
    InputError,
    InputWarning,
    NotDeterministic,
    PlanariaError,
    PlanMismatch,
    Suspended,
    TaskFailed,
    Unrecoverable,
)
from .io import TextChunk, TextFile, check_output, file_info, warn_of_guess
from .primitives import Summary
from .ranges import offsets_of, share
from .room import Room
from .views import readonly

__all__ = [
    "DIA",
    "Batch",
    "BlockCrashed",
    "Broadcast",
    "Columns",
    "Context",
    "DiskFull",
    "InputError",
    "InputWarning",
    "NotDeterministic",
    "Piece",
    "PlanMismatch",
    "PlanariaError",
    "RemoteTraceback",
    "Room",
    "Row",
    "Shards",
    "Spool",
    "Summary",
    "Suspended",
    "TaskFailed",
    "Text",
    "TextChunk",
    "TextFile",
    "Unrecoverable",
    "check_output",
    "concat",
    "file_info",
    "items",
    "nbytes",
    "offsets_of",
    "readonly",
    "share",
    "take",
    "warn_of_guess",
]
