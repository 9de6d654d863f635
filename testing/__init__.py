"""Failure tests for your own jobs."""

from typing import TYPE_CHECKING, Any

if TYPE_CHECKING:
    from .survival import assert_survives

__all__ = ["assert_survives"]


def __getattr__(name: str) -> Any:
    # pytest imports this package for the plugin in every project, and most have no use for NumPy.
    if name in __all__:
        from . import survival

        return getattr(survival, name)
    raise AttributeError(f"module {__name__!r} has no attribute {name!r}")
