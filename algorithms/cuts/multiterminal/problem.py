"""The multiterminal cut as a problem for `branch_and_bound`.

A node is a contraction of one part of the kernel. It is reduced, and bounded by `Relaxation`, whose
shares also suggest a cut and whose prices rule out labels. If that settles few vertices, the one
most in doubt is merged into each terminal in turn.
"""

from __future__ import annotations

import math
from collections.abc import Iterator
from typing import NamedTuple

import numpy as np

from ....framework import readonly
from ....tags import stored_as
from ...search import SearchProblem, Solution, Subproblem
from .instance import Instance
from .reductions import reduce
from .relaxation import Relaxation, Start

NODE_STEPS = 1 << 25
"""A node may spend this much on the relaxation, in edges times labels times iterations."""
_FIRST_ITERATIONS, _MOST_ITERATIONS = 32, 4096
_PYTHON_STEPS = 1 << 21
# The relaxation is worth going on with while it might close this share of the gap that is left.
_PROMISING = 1 / 8
# Merging this share of the free vertices is progress enough for a node.
_SETTLED = 1 / 8
_INEXACT_CHILDREN, _INEXACT_RETIRED = 6, 0.1


@stored_as("multiterminal-node")
class Node(NamedTuple):
    """A part, what its vertices are merged into, and about how many edges that leaves.

    Attributes:
        retired: Terminals that get no further vertex, in the inexact mode.
        start: Where the relaxation stopped after so many ``iterations``, if it is to go on.
    """

    part: int
    merged_into: np.ndarray
    edges: int
    retired: tuple[int, ...] = ()
    start: Start | None = None
    iterations: int = 0


class Multiterminal(SearchProblem):
    """A solution's state is the label of each vertex of its part."""

    budget = 2 * NODE_STEPS

    def __init__(self, constant: int, instances: list[Instance], inexact: bool) -> None:
        self.constant, self.parts = constant, len(instances)
        self._instances, self._inexact = instances, inexact

    def roots(self) -> Iterator[Subproblem]:
        for part, instance in enumerate(self._instances):
            node = Node(part, instance.merged_into, len(instance.rows.slots) // 2)
            yield Subproblem(0, node, part)

    def guess(self, seed: int) -> Iterator[Solution]:
        """Give all free vertices to one terminal: in block 0 the heaviest, as isolating cuts do."""
        for part, instance in enumerate(self._instances):
            if seed < instance.terminals:
                degrees = instance.rows.degrees()[: instance.terminals]
                labels = np.arange(instance.size)
                labels[instance.terminals :] = np.argsort(-degrees, kind="stable")[seed]
                yield Solution(*instance.improved(labels), part)

    def work(self, state: Node) -> int:
        steps = state.edges * self._instances[state.part].terminals * _MOST_ITERATIONS // 8
        return _PYTHON_STEPS + min(steps, NODE_STEPS)

    def expand(self, state: Node, best: float) -> Iterator[Subproblem | Solution]:
        whole = self._instances[state.part]
        instance, paid = _without(whole.relabelled(state.merged_into), state.retired)
        if state.start is None:
            instance = reduce(instance)
        terminals = np.arange(instance.terminals)
        if instance.size == instance.terminals:
            yield Solution(*whole.moved(instance.merged_into))
            return

        relaxed = Relaxation(instance, state.start)
        steps = (len(relaxed.flows) + len(relaxed.shares)) * instance.terminals
        done, count, going = 0, _FIRST_ITERATIONS, True
        while going and done * steps < NODE_STEPS:
            relaxed.advance(count)
            done += count
            labels = np.append(terminals, relaxed.shares.argmax(axis=1))
            found = Solution(*whole.moved(instance.moved(labels)[1][instance.merged_into]))
            if found.value < best:
                best = found.value
                yield found
            left = best - paid - relaxed.bound
            if left <= 0:
                return
            going = relaxed.gap > _PROMISING * left or relaxed.value > best - paid - 1
            going &= state.iterations + done < _MOST_ITERATIONS
            count = min(max(count, done // 2), max(_FIRST_ITERATIONS, NODE_STEPS // steps))
        found = Solution(*whole.moved(instance.improved(labels)[1][instance.merged_into]))
        if found.value < best:
            best = found.value
            yield found
        if paid + relaxed.bound < best:
            node = Node(
                state.part, instance.merged_into, len(instance.rows.slots) // 2, state.retired
            )
            if going and not self._inexact:
                start = relaxed.shares, relaxed.flows
                node = node._replace(start=start, iterations=state.iterations + done)
            for child in self._children(node, instance, relaxed, int(best) - paid):
                yield Subproblem(paid + relaxed.bound, child)

    def _children(
        self, node: Node, instance: Instance, relaxed: Relaxation, best: int
    ) -> Iterator[Node]:
        allowed, terminals = relaxed.allowed(best), instance.terminals
        settled = allowed.sum(axis=1) == 1
        if node.start is not None and settled.mean() < 4 * _SETTLED:
            yield node
            return
        labels = np.arange(instance.size, dtype=np.int32)
        labels[terminals:][settled] = allowed[settled].argmax(axis=1)
        node = node._replace(start=None, iterations=0)
        if settled.mean() >= _SETTLED:
            yield node._replace(merged_into=labels[node.merged_into])
            return

        degrees = instance.rows.degrees()
        doubt = (1.001 - relaxed.shares.max(axis=1)) * degrees[terminals:]
        vertex = int(np.where(settled, -1, doubt).argmax())
        # A label that could not outweigh the strongest terminal, even with all free neighbours, is
        # no better than that.
        pulls = relaxed.pulls[vertex]
        worthy = pulls + relaxed.free_weight[vertex] > pulls.max()
        worthy[pulls.argmax()] = True
        choices = np.argsort(-relaxed.shares[vertex], kind="stable")
        choices = choices[(worthy & allowed[vertex])[choices]]
        if self._inexact:
            choices = choices[:_INEXACT_CHILDREN]
            node = node._replace(
                retired=_give_up(node.retired, degrees[:terminals], relaxed, labels)
            )
        for choice in choices.tolist():
            labels[terminals + vertex] = choice
            yield node._replace(merged_into=labels[node.merged_into])

    def finish(self, states: list[np.ndarray]) -> list[np.ndarray]:
        return states


def _without(instance: Instance, retired: tuple[int, ...]) -> tuple[Instance, int]:
    """The instance with the weight 0 on all edges of these terminals, and what those weighed."""
    if not retired:
        return instance, 0
    offsets, heads, weights, _ = instance.rows
    gone = np.isin(np.arange(instance.size), retired)
    cut = gone[heads] | np.repeat(gone, np.diff(offsets))
    rows = instance.rows._replace(weights=readonly(np.where(cut, 0, weights)))
    return instance._replace(rows=rows), int(weights[cut].sum()) // 2


def _give_up(
    retired: tuple[int, ...], degrees: np.ndarray, relaxed: Relaxation, labels: np.ndarray
) -> tuple[int, ...]:
    """Retire the lightest terminals, and give the heaviest its neighbours that touch no other."""
    active = [each for each in np.argsort(degrees, kind="stable").tolist() if each not in retired]
    touched, free = relaxed.pulls > 0, labels[len(degrees) :]
    free[touched[:, active[-1]] & (touched.sum(axis=1) == 1) & (free >= len(degrees))] = active[-1]
    return (*retired, *active[: min(len(active) - 2, math.ceil(_INEXACT_RETIRED * len(active)))])
