"""Table operators wait as a plan, so that later ones can still narrow and filter earlier ones.

A plan becomes primitives when anything else uses its DIA. Joins measure their inputs at that point.
"""

from __future__ import annotations

import math
from collections import Counter
from collections.abc import Callable, Sequence
from contextlib import suppress
from dataclasses import dataclass, replace
from functools import partial
from typing import Any, ClassVar, Self, TypeAlias

from ...columns import Columns, take
from ...primitives import Primitives

# Plans are built by recursion.
_DEEPEST = 64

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


class Planned(Primitives):
    """A DIA that may have a known schema, and may still be a plan."""

    _known = Facts()
    _plan: Plan | None = None
    _built: Any = None
    _older: int | None = None
    """The number of the job's operators before its plan was built."""
    _example: tuple[Columns, int] | None = None
    _unsorted: Any = None
    """After ``sort``, and until the result is used: its input and its order."""

    @property
    def _facts(self) -> Facts:
        """What is known, for a table operator. This may import Arrow."""
        if self._example is not None:
            from ...columns.records import schema_of

            (rows, count), self._example = self._example, None
            with suppress(TypeError):
                self._known = Facts(schema_of(rows), rows=count)
        return self._known

    @property
    def _schema_if_empty(self) -> Any:
        """The Arrow schema that an output has if there turn out to be no rows; or None."""
        facts = self._facts
        return facts.if_empty() if facts.schema is None and facts.if_empty else facts.schema

    @property
    def _hold(self) -> Any:
        if self._built is None:
            from .rows import build_plan

            assert self._plan is not None
            self._older = self.ctx._engine.plan.size
            built = build_plan(self._plan)
            self._built, self._known = built.dia._hold, built.facts
        if self._plan is not None and not self._plan.reads_files:
            self._plan = None
        self._unsorted = None
        return self._built

    @_hold.setter
    def _hold(self, hold: Any) -> None:
        self._built, self._plan, self._unsorted = hold, None, None

    def explain(self) -> str:
        """Describe the stages that lead here, and where recovery would start.

        Table operators are planned for it, and the inputs of their joins are run and measured.
        """
        text = super().explain()
        if self._older is None:
            return text
        names, stack = {}, [self._hold.node]
        while stack:
            node = stack.pop()
            if node.id > self._older and node.id not in names:
                names[node.id] = node.name
                stack += node.parents
        # Names of one word are the steps between operators.
        done = [
            name for _, name in sorted(names.items()) if not name.isalpha() and name not in text
        ]
        return "\n".join([text, *(f"already run: {name}" for name in done)])

    def cached(self) -> Self:
        """Like :meth:`cache`, but on a new handle, for operators that read an input twice."""
        return super().cached()._as_known(self)

    def _declare(self, schema: Any, read: Reader | None = None, rows: float = math.inf) -> Self:
        """For sources: say that all batches fit this Arrow schema. Returns ``self``.

        With ``read``, table operators do not use this DIA but ask for what they need of it.
        """
        if schema.names:
            bare = schema.remove_metadata()
            self._known, self._example = Facts(bare, rows=rows), None
            if read is not None:
                from .scan import Scan

                self._plan = Scan(bare, read)
        return self

    def _like(self, rows: Columns) -> Self:
        """For sources: say that this is a DIA of these rows, without importing Arrow yet."""
        if all(getattr(column, "dtype", None) != "O" for column in rows.held().values()):
            self._example = take(rows, []), len(rows)
        return self

    def _as_known(self, source: Planned, moved: bool = False) -> Self:
        """Say that the items are some of those of ``source``, in the same blocks unless moved."""
        self._known = replace(source._known, placed=()) if moved else source._known
        self._example = source._example
        return self

    def _if_empty(self, make: Callable[..., Columns], *sources: Planned) -> Self:
        """Say that ``make`` gives the columns of the result from one row of each source."""
        known = [self._wrap(None)._as_known(source) for source in sources]  # type: ignore[arg-type]
        # A loop must not build a chain of these.
        if all(dia._known.schema is not None or dia._example for dia in known):
            self._known = Facts(if_empty=partial(_tried_on_nulls, make, known))
        return self

    def _planned(self, plan: Plan) -> Self:
        dia = self._wrap(None)  # type: ignore[arg-type]
        dia._plan, dia._known = plan, Facts(plan.schema)
        if plan.depth > _DEEPEST:
            dia._hold = dia._hold
        return dia

    def _snapshot(self) -> Self:
        """A handle that a later ``cache()`` of this one leaves as it is."""
        dia = self._wrap(self._built)._as_known(self)
        dia._plan = self._plan
        return dia


def _tried_on_nulls(make: Callable[..., Columns], sources: Sequence[Planned]) -> Any:
    from ...columns.records import nulls, schema_of

    try:
        schemas = [source._facts.schema for source in sources]
        return schema_of(make(*(Columns({f.name: nulls(1, f.type) for f in s}) for s in schemas)))
    except (KeyError, TypeError, ValueError):
        return None
