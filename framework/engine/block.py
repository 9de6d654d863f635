"""The block on which a rank is working, as the functions that it calls can see it."""

import reprlib
from collections.abc import Iterable, Iterator
from contextvars import ContextVar
from typing import Any

from ...comm.activity import Activity
from .digests import Hasher

_BRIEF = reprlib.Repr()
_BRIEF.maxstring = _BRIEF.maxother = _BRIEF.maxlong = 160
_BRIEF.maxtuple = _BRIEF.maxlist = _BRIEF.maxdict = 12


class CurrentBlock:
    __slots__ = ("activity", "index", "input", "suspect")

    def __init__(self, index: int, activity: Activity, suspect: bool) -> None:
        self.index, self.activity = index, activity
        self.suspect = suspect
        """Whether a rank has died on this block, so that each item is worth noting."""
        self.input: Hasher | None = None
        """While a source is at work, the digest of what it has read."""


current_block: ContextVar[CurrentBlock | None] = ContextVar("block", default=None)


def observe(data: Any) -> None:
    """Make what a source has read from a file part of its block's digest."""
    block = current_block.get()
    if block is not None and block.input is not None:
        block.input.add(data)


def briefly(item: Any) -> str:
    """An item, as a message shows it."""
    return _BRIEF.repr(tuple(item) if isinstance(item, tuple) else item)


def noted(items: Iterable[Any]) -> Iterable[Any]:
    """The same items. On a suspect block, the host learns which one is in hand."""
    block = current_block.get()
    return _noting(items, block.activity) if block is not None and block.suspect else items


def _noting(items: Iterable[Any], activity: Activity) -> Iterator[Any]:
    for item in items:
        activity.item(briefly(item))
        yield item
        activity.item("")
