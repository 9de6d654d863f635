"""Finishing on one rank what distributed rounds have left of a graph."""

from __future__ import annotations

import operator
from collections.abc import Callable
from functools import partial
from typing import Any, NamedTuple

import numpy as np

from ...framework import InputError, Shards, Summary, offsets_of
from ...tags import stored_as
from . import Adjacency
from .relabel import readonly

LOCAL_EDGES = 100_000
"""Up to this many edges, one rank is done sooner than another distributed round."""


@stored_as("remainder-rows")
class RemainderRows(NamedTuple):
    """One block's rows of the remainder, with whatever else the solver needs to know of them."""

    numbers: np.ndarray
    lengths: np.ndarray
    neighbours: np.ndarray
    extra: np.ndarray


class Remainder(NamedTuple):
    """The pieces of all blocks as one graph with vertices from 0, in their former order.

    ``offsets`` and ``targets`` are read-only like a block's, so the same compiled code serves both.
    """

    offsets: np.ndarray
    targets: np.ndarray
    extra: np.ndarray
    block_starts: np.ndarray


def check_local_edges(local_edges: int) -> None:
    if local_edges < 0:
        raise InputError(f"local_edges is {local_edges}; give a number of edges, 0 or more.")


def kept_entries(
    adjacency: Adjacency, tails: np.ndarray, heads: np.ndarray
) -> tuple[np.ndarray, np.ndarray]:
    """Find the entries between two masks of slots: how many each tail has, and where they are."""
    from .row_kernels import select_entries

    rows = np.flatnonzero(tails[adjacency.own])
    lengths = np.empty(len(rows), np.int64)
    entries = np.empty(adjacency.degrees()[rows].sum(), np.int64)
    count = select_entries(
        adjacency.offsets, adjacency.slots, rows, readonly(heads), lengths, entries
    )
    return lengths, entries[:count]


def induced_rows(
    adjacency: Adjacency, keep: np.ndarray, extra: Callable[[np.ndarray], np.ndarray]
) -> RemainderRows:
    """Cut out the rows and entries between kept slots. ``extra`` receives the chosen entries."""
    lengths, entries = kept_entries(adjacency, keep, keep)
    numbers = adjacency.first + np.flatnonzero(keep[adjacency.own])
    return RemainderRows(
        numbers, lengths, adjacency.numbers[adjacency.slots[entries]], extra(entries)
    )


def solve_remainder(
    adjacency: Shards,
    piece: Callable[..., RemainderRows],
    solve: Callable[[Remainder], Any],
    *others: Shards,
    name: str,
) -> Summary:
    """Join every block's ``piece(adjacency, *others)`` on one rank, and ``solve`` it there."""
    return adjacency.summarize(
        partial(_listed, piece), operator.add, *others, finish=partial(_solve, solve), name=name
    )


def _listed(piece: Callable[..., RemainderRows], *inputs: Any) -> list[RemainderRows]:
    return [piece(*inputs)]


def _solve(solve: Callable[[Remainder], Any], pieces: list[RemainderRows]) -> Any:
    numbers, lengths, targets, extra = (np.concatenate(part) for part in zip(*pieces, strict=True))
    count = len(numbers)
    span = int(numbers[-1]) + 1 if count else 0
    if span > 4 * (count + len(targets)):
        targets = np.searchsorted(numbers, targets)
    elif span > count:
        renumbered = np.empty(span, np.int32)
        renumbered[numbers] = np.arange(count)
        targets = renumbered[targets]
    return solve(
        Remainder(
            readonly(offsets_of(lengths)),
            readonly(targets.astype(np.int32, copy=False)),
            extra,
            np.cumsum([0] + [len(piece.numbers) for piece in pieces]),
        )
    )
