"""The part of a DIA that knows its schema, and builds its plan when something uses it."""

from __future__ import annotations

import math
from collections.abc import Callable, Sequence
from contextlib import suppress
from dataclasses import replace
from functools import partial
from typing import Any, Self

from ...columns import Columns, take
from ...primitives import Primitives
from .plan import Facts, Plan, Reader

# Plans are built by recursion.
_DEEPEST = 64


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
