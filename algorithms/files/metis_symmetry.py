"""Checking that each arc of a METIS file has its reverse, and adding those that are missing."""

from __future__ import annotations

from collections.abc import Iterable, Iterator
from functools import partial
from typing import Any, NamedTuple

import numpy as np

from ...framework import DIA, Columns, concat
from ...tags import stored_as


@stored_as("metis-mismatch")
class Mismatch(NamedTuple):
    """``vertex`` lists ``neighbour``, which does not answer, or does with another weight."""

    vertex: int
    neighbour: int
    weights: tuple[float, float] | None
    repeated: bool

    def __str__(self) -> str:
        u, v = self.vertex, self.neighbour
        if self.weights:
            return (
                f"vertex {u} gives its edge to {v} the weight {self.weights[0]}, but {v} gives it "
                f"{self.weights[1]}. METIS graphs are undirected; make the two agree."
            )
        answer = f"more often than {v} lists {u}" if self.repeated else f"but {v} does not list {u}"
        return (
            f"vertex {u} lists {v} as a neighbour, {answer}.\n"
            "METIS files hold each edge twice; pass --symmetrize to add the missing ones."
        )


def imbalance(_: int, batches: Iterable[Columns]) -> int:
    """A sum in which each arc cancels its reverse, modulo 2**64: a check without a shuffle."""
    total = 0
    for arcs in batches:
        tails, heads = arcs["tail"], arcs["head"]
        parts = [np.minimum(tails, heads), np.maximum(tails, heads)]
        if "weight" in arcs.names:
            parts.append((arcs["weight"] + 0.0).view(np.int64))
        mixed = np.zeros(len(arcs), np.uint64)
        for part in parts:
            mixed += part.astype(np.uint64)
            for factor in (0xBF58476D1CE4E5B9, 0x94D049BB133111EB):
                mixed ^= mixed >> np.uint64(31)
                mixed *= np.uint64(factor)
        mixed ^= mixed >> np.uint64(31)
        total += int((mixed.view(np.int64) * np.sign(heads - tails)).sum())
    return total


def match_arcs(arcs: DIA, vertices: int, symmetrize: bool) -> tuple[DIA, Mismatch | None]:
    """Each edge once, in order of its ends, and the first mismatch that cannot be mended."""
    per_block = -(-vertices // arcs.ctx.blocks)
    tallies = arcs.exchange(partial(_to_lower_end, per_block), _tally, name="match arcs").cache()
    mismatch = tallies.summarize(partial(_first_mismatch, symmetrize), _earlier).value()
    return tallies.map_batches(_edges), mismatch


def _to_lower_end(per_block: int, _: int, batches: Iterable[Columns]) -> Iterator[tuple[int, Any]]:
    for arcs in batches:
        owners = (np.minimum(arcs["tail"], arcs["head"]) - 1) // per_block
        order = np.argsort(owners, kind="stable")
        blocks, starts = np.unique(owners[order], return_index=True)
        for block, rows in zip(blocks.tolist(), np.split(order, starts[1:]), strict=True):
            yield block, arcs[rows]


def _tally(_: int, pieces: list[Any]) -> Iterator[Columns]:
    """For each distinct edge and weight, how often its lower and its higher end list it."""
    if not pieces:
        return
    arcs = concat(piece.load() for piece in pieces)
    tails, heads = arcs["tail"], arcs["head"]
    edges = arcs.assign(tail=np.minimum(tails, heads), head=np.maximum(tails, heads))
    order = np.lexsort([edges[name] for name in reversed(edges.names)])
    edges = edges[order]
    changes = np.any([edges[name][1:] != edges[name][:-1] for name in edges.names], axis=0)
    starts = np.flatnonzero(np.concatenate([[True], changes]))
    yield edges[starts].assign(
        up=np.add.reduceat((tails <= heads)[order], starts, dtype=np.int64),
        down=np.add.reduceat((tails >= heads)[order], starts, dtype=np.int64),
    )


def _first_mismatch(symmetrize: bool, _: int, batches: Iterable[Columns]) -> Mismatch | None:
    for tally in batches:
        odd = tally[tally["up"] != tally["down"]]
        upward = odd["up"] > odd["down"]
        same_edge = (np.diff(odd["tail"]) == 0) & (np.diff(odd["head"]) == 0)
        for index in np.flatnonzero(same_edge & (upward[1:] != upward[:-1]))[:1].tolist():
            up, down = (odd[index], odd[index + 1])[:: 1 if upward[index] else -1]
            if symmetrize or index == 0:
                return Mismatch(up.tail, up.head, (up.weight, down.weight), False)
        if len(odd) and not symmetrize:
            row = odd[0]
            ends = (row.tail, row.head) if upward[0] else (row.head, row.tail)
            return Mismatch(*ends, None, min(row.up, row.down) > 0)
    return None


def _earlier(left: Mismatch | None, right: Mismatch | None) -> Mismatch | None:
    return left or right


def _edges(tally: Columns) -> Columns:
    copies = np.repeat(np.arange(len(tally)), np.maximum(tally["up"], tally["down"]))
    return tally.select(*tally.names[:-2])[copies]
