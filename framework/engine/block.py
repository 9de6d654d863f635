"""The block on which a rank is working, as the functions that it calls can see it."""

import reprlib
from collections.abc import Iterable, Iterator, Sequence
from contextvars import ContextVar
from operator import length_hint
from typing import Any

from ...comm.activity import Activity
from .digests import Hasher

ITEM = "_planaria_item"
"""The attribute of an exception that shows the item on which it was raised."""
_BRIEF = reprlib.Repr()
_BRIEF.maxstring = _BRIEF.maxother = _BRIEF.maxlong = 160
_BRIEF.maxtuple = _BRIEF.maxlist = _BRIEF.maxdict = 12


class CurrentBlock:
    __slots__ = ("activity", "draws", "index", "input", "profile", "reread", "suspect")

    def __init__(self, index: int, activity: Activity, suspect: bool) -> None:
        self.index, self.activity = index, activity
        self.suspect = suspect
        """Whether a rank has died on this block, so that each item is worth noting."""
        self.profile: Any = None
        """The rank's `Profile`, if the job has an event log."""
        self.input: Hasher | None = None
        """While a source is at work, the digest of what it has read."""
        self.reread = False
        """Whether the script may read that source more than once."""
        self.draws = False
        """Whether a function has taken a random stream that belongs to this block."""


current_block: ContextVar[CurrentBlock | None] = ContextVar("block", default=None)


def observe(data: Any, decoded: bool = False) -> None:
    """Make what a source has read from a file part of its block's digest.

    What is ``decoded`` is far larger than the file, and is hashed anyway where it is cached or
    sent. So it only counts in a source that the script may read again.
    """
    block = current_block.get()
    if block is not None and block.input is not None and (block.reread or not decoded):
        block.input.add(data)


def current_profile() -> Any:
    block = current_block.get()
    return None if block is None else block.profile


def per_item(count: int) -> None:
    """Tell the report that a function in Python is about to be called for so many items."""
    if (profile := current_profile()) is not None:
        profile.per_item(count)


def briefly(item: Any) -> str:
    """An item, as a message shows it."""
    return _BRIEF.repr(tuple(item) if isinstance(item, tuple) else item)


class ItemWatch:
    """Knows which item a function has in hand, at no cost for each item.

    An exception inside the ``with`` block gets that item attached. On a suspect block the host
    is told of each, in case the rank dies.
    """

    def __init__(self) -> None:
        self._current: tuple[Sequence[Any], Iterator[Any]] | None = None

    def __call__(self, batches: Iterable[Sequence[Any]]) -> Iterator[Iterator[Any]]:
        """The items of each list or range."""
        block = current_block.get()
        for batch in batches:
            per_item(len(batch))
            self._current = batch, (rest := iter(batch))
            yield _noting(rest, block.activity) if block is not None and block.suspect else rest
            self._current = None

    def __enter__(self) -> "ItemWatch":
        return self

    def __exit__(self, kind: object, error: BaseException | None, traceback: object) -> None:
        if isinstance(error, Exception) and self._current and len(self._current[0]):
            batch, rest = self._current
            vars(error).setdefault(ITEM, briefly(batch[len(batch) - length_hint(rest) - 1]))


def _noting(items: Iterable[Any], activity: Activity) -> Iterator[Any]:
    for item in items:
        activity.item(briefly(item))
        yield item
        activity.item("")
