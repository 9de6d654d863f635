"""A source that can leave out columns and rows."""

from __future__ import annotations

from typing import Any

from .plan import Built, Facts, Plan, Planner, Reader


class Scan(Plan):
    def __init__(self, schema: Any, read: Reader) -> None:
        super().__init__(schema)
        self.read, self.reads_files = read, True

    def build(self, planner: Planner, names: list[str], conditions: list[Any]) -> Built:
        # A job that only reads the files needs none of this.
        from .expressions.terms import columns_in
        from .inputs import Given

        wanted = {*names, *columns_in(*conditions)}
        dia, rows = self.read([name for name in self.schema.names if name in wanted], conditions)
        return Given(dia, Facts(self.schema, rows=rows)).build(planner, names, conditions)
