"""Table operators wait as a plan, so that later ones can still narrow and filter earlier ones.

A plan becomes primitives when anything else uses its DIA. Joins measure their inputs at that point.
"""

from __future__ import annotations

import math
from collections import Counter
from collections.abc import Callable, Sequence
from dataclasses import dataclass, replace
from typing import Any, ClassVar, TypeAlias

Reader: TypeAlias = Callable[[list[str], list[Any]], tuple[Any, float]]
"""(columns, conditions) -> a DIA with at least those columns and the rows that meet them; and
how many rows it has at most. It need not apply the conditions."""


@dataclass(frozen=True)
class Facts:
    """What is known of a DIA without running it.

    ``schema`` is Arrow's. The rows are in the blocks of the hashes of the columns ``placed``.
    ``rows`` is an estimate, and ``kept`` the share of a stored table's rows that it stands for.
    Where the schema depends on the batches, ``if_empty()`` may give one for a result without rows.
    """

    schema: Any = None
    placed: tuple[str, ...] = ()
    rows: float = math.inf
    kept: float = 1.0
    if_empty: Callable[[], Any] | None = None


@dataclass(frozen=True)
class Built:
    """Part of a plan as primitives. Its batches are `Columns` of exact `ArrowColumn`."""

    dia: Any
    facts: Facts

    def then(self, dia: Any, **changes: Any) -> Built:
        """A later DIA, of which the same is known but for these changes."""
        return Built(dia, replace(self.facts, **changes))


class Plan:
    """One table operator. ``schema`` is that of its result."""

    is_row_wise: ClassVar[bool] = False

    def __init__(self, schema: Any, *inputs: Plan) -> None:
        self.schema, self.inputs = schema, inputs
        self.depth: int = 1 + max((plan.depth for plan in inputs), default=0)
        self.reads_files: bool = self.is_row_wise and inputs[0].reads_files
        """Whether it only reads, filters and computes, and so keeps no data alive."""

    def needs(self, names: Sequence[str]) -> list[list[str]]:
        """The columns of each input from which these of the result are made."""
        return []

    def build(self, planner: Planner, names: list[str], conditions: list[Any]) -> Built:
        """Exactly these columns, of the rows that meet the conditions. None of those can fail."""
        raise NotImplementedError


class Planner:
    """Builds a plan. What several operators read is built once, with the columns of them all."""

    def __init__(self, root: Plan, narrow: Callable[[Built, list[str], list[Any]], Built]) -> None:
        self._narrow = narrow
        self._readers: Counter[Plan] = Counter()
        self._names: dict[Plan, set[str]] = {root: set(root.schema.names)}
        self._shared: dict[Plan, Built] = {}
        plans = [root]
        for plan in plans:
            for child in plan.inputs:
                self._readers[child] += 1
                plans += [child] * (self._readers[child] == 1)
        for plan in sorted(plans, key=lambda plan: -plan.depth):
            for child, names in zip(plan.inputs, plan.needs(self._wanted(plan)), strict=True):
                self._names.setdefault(child, set()).update(names)

    def build(self, plan: Plan, names: Sequence[str], conditions: Sequence[Any] = ()) -> Built:
        """See `Plan.build`."""
        names = list(dict.fromkeys(names))
        if self._readers[plan] < 2 or plan.reads_files:
            return plan.build(self, names, list(conditions))
        if plan not in self._shared:
            built = plan.build(self, self._wanted(plan), [])
            self._shared[plan] = built.then(built.dia.cached())
        return self._narrow(self._shared[plan], names, list(conditions))

    def _wanted(self, plan: Plan) -> list[str]:
        return [name for name in plan.schema.names if name in self._names[plan]]
