"""Planaria: a dataflow engine for MPI whose jobs survive the death of their ranks."""

from importlib import import_module
from typing import TYPE_CHECKING, Any

from . import moved

if TYPE_CHECKING:
    from .launcher.function import run
    from .launcher.live.connect import connect
    from .framework.operators.tables.expressions.col import col
    from .framework import (
        DIA,
        BlockCrashed,
        Columns,
        Context,
        InputError,
        InputWarning,
        NotDeterministic,
        PlanariaError,
        PlanMismatch,
        Shards,
        TaskFailed,
        Text,
        Unrecoverable,
    )

__version__ = "0.2.0"
__all__ = [
    "DIA",
    "BlockCrashed",
    "Columns",
    "Context",
    "InputError",
    "InputWarning",
    "NotDeterministic",
    "PlanMismatch",
    "PlanariaError",
    "Shards",
    "TaskFailed",
    "Text",
    "Unrecoverable",
    "col",
    "connect",
    "run",
]
_HOMES = {
    "col": ".framework.operators.tables.expressions.col",
    "connect": ".launcher.live.connect",
    "run": ".launcher.function",
}
_PACKAGES = ("algorithms", "checkpoint", "comm", "framework", "testing")

moved.install()


def __getattr__(name: str) -> Any:
    # Names load on first use, so that the launcher starts without NumPy or MPI.
    if name in _PACKAGES:
        return import_module(f".{name}", __name__)
    if name in __all__:
        return getattr(import_module(_HOMES.get(name, ".framework"), __name__), name)
    raise AttributeError(f"module {__name__!r} has no attribute {name!r}")


def __dir__() -> list[str]:
    return sorted({*globals(), *__all__, *_PACKAGES})
