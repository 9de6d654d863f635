"""Names for Planaria's classes in stored data, which stay the same wherever the code moves.

A pickle would name a class by its module. A stored one calls `lookup` with the class's tag
instead, so this module's path is part of the stored formats, and no other is.
"""

import pkgutil
from collections.abc import Callable
from importlib import import_module
from typing import Any, TypeVar

T = TypeVar("T")

_by_tag: dict[str, Any] = {}
_reduced: dict[Any, tuple[Any, ...]] = {}

untagged: set[str] = set()
"""Planaria's classes and functions that were stored by their path. The tests want none."""


def stored_as(tag: str) -> Callable[[T], T]:
    """Register a class or function that occurs in messages, caches or the results of actions.

    A released tag never changes, nor does the meaning of what is pickled with it.
    """

    def register(value: Any) -> Any:
        known = _by_tag.get(tag, value)
        if (known.__module__, known.__qualname__) != (value.__module__, value.__qualname__):
            raise ValueError(f"the tag {tag!r} belongs to {known.__qualname__}")
        _by_tag[tag], _reduced[value] = value, (lookup, (tag,))
        return value

    return register


def lookup(tag: str) -> Any:
    """What has this tag. If its module is not loaded yet, all are tried."""
    if tag not in _by_tag:
        for layer in ("planaria.framework", "planaria.algorithms"):
            for module in pkgutil.walk_packages(import_module(layer).__path__, f"{layer}."):
                if not module.name.endswith("kernels") and ".jit" not in module.name:
                    import_module(module.name)
                if tag in _by_tag:
                    return _by_tag[tag]
        raise LookupError(f"stored data names a {tag!r}, which needs a newer Planaria")
    return _by_tag[tag]


def reduce(value: Any) -> tuple[Any, ...] | None:
    """For a pickler's ``reducer_override``: how to store a class or function, if it has a tag."""
    found = _reduced.get(value)
    if found is None and value is not lookup and str(value.__module__).startswith("planaria."):
        untagged.add(f"{value.__module__}.{value.__qualname__}")
    return found
