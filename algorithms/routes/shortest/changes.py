"""Weights that differ from query to query: numbered scenarios, each of which raises some arcs."""

from __future__ import annotations

from collections.abc import Iterable
from operator import add
from typing import Any

import numpy as np

from ....framework import Summary
from ...files.queries import NUMBER, PAIRS, Field, Layout, Queries, QueryBatch, each_batch
from ...graph.relabel import pack
from ..rows import row_numbers
from .network import Network

_SCENARIO = Field("scenario", NUMBER)
CHANGES = Layout((_SCENARIO, Field("tail"), Field("head"), Field("weight", NUMBER, np.inf)))
PAIRS_IN_SCENARIOS = Layout((*PAIRS.fields, _SCENARIO))

Changes = tuple[np.ndarray, np.ndarray, np.ndarray]
"""The scenario, ascending, the arc and the weight of each change."""
NO_CHANGES: Changes = np.empty(0, np.int64), np.empty(0, np.int64), np.empty(0)


def replicate_changes(listed: Queries, network: Summary[Network]) -> Summary[Changes]:
    """Check the changes, and give them to every host."""
    return listed.batches.summarize(_find_arcs, add, network, finish=_by_scenario, name="changes")


def spans_of(batch: QueryBatch, changes: Changes) -> np.ndarray:
    """In two rows, where each query's changes start and stop."""
    if len(batch.fields) < len(PAIRS_IN_SCENARIOS.fields):
        return np.zeros((2, len(batch)), np.int64)
    scenarios = _scenarios(batch, batch.fields[2])
    spans = np.stack(
        [changes[0].searchsorted(scenarios), changes[0].searchsorted(scenarios, "right")]
    )
    known = (spans[0] < spans[1]) | (scenarios == 0)
    batch.require(known, "no change has this scenario. For the usual weights give 0.")
    return spans


def _scenarios(batch: QueryBatch, numbers: np.ndarray) -> np.ndarray:
    if numbers.dtype.kind == "f":
        whole = (numbers == np.floor(numbers)) & (abs(numbers) < 2**53)
        batch.require(whole, "a scenario is named by an integer.")
    return numbers.astype(np.int64)


def _find_arcs(_: int, block: Iterable[list[QueryBatch]], network: Network) -> list[Changes]:
    found, keys = [], None
    for batch in each_batch(block):
        if keys is None:
            keys = np.append(pack(row_numbers(network.offsets[0]), network.ends[0]), 1 << 62)
        scenarios = _scenarios(batch, batch.fields[0])
        batch.require(
            scenarios != 0, "the scenario 0 has the usual weights; choose another number."
        )
        tails, heads = (network.ranks[numbers] for numbers in batch.fields[1:3])
        ways = [pack(tails, heads)] + ([] if network.directed[0] else [pack(heads, tails)])
        # No shortest path takes a loop, so the network has none.
        proper, wanted = tails != heads, np.stack(ways, axis=1)
        arcs, weights = keys.searchsorted(wanted), batch.fields[3].astype(float)
        batch.require(~proper | (keys[arcs] == wanted)[:, 0], "the graph has no such edge.")
        usual = np.zeros(len(batch))
        usual[proper] = network.weights[0, arcs[proper, 0]]
        for query in np.flatnonzero(weights < usual)[:1].tolist():
            raise batch.error(
                query,
                f"the weight {weights[query]:.15g} is below the graph's, {usual[query]:.15g}. "
                "Changes can only raise weights; give the graph the least that can occur.",
            )
        each: Any = proper * len(ways)
        found.append((scenarios.repeat(each), arcs[proper].ravel(), weights.repeat(each)))
    return found


def _by_scenario(parts: list[Changes]) -> Changes:
    scenarios, arcs, weights = map(np.concatenate, zip(NO_CHANGES, *parts, strict=True))
    order = scenarios.argsort(kind="stable")
    return scenarios[order], arcs[order], weights[order]
