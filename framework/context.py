"""The three classes that a script works with, put together from their operator families.

Each gives instances of the others, so they meet here, above all that they are made of.
"""

from __future__ import annotations

from collections.abc import Callable, Iterable
from typing import Any, NoReturn

from .io import FileOutputs, FileSources
from .job import Job
from .operators.actions import Actions
from .operators.ordered.arguments import whole_number
from .operators.shards import ShardOperators
from .operators.sources import Sources
from .operators.tables import TableOperators
from .operators.tasks import TaskOperators


class DIA(TableOperators, TaskOperators, Actions, FileOutputs):
    """An ordered sequence of items, spread over the job's blocks.

    Operators are lazy and give a new DIA. Actions compute, and return the same value on every
    rank. The items of a block come in batches: lists, NumPy arrays or :class:`Columns`.
    """

    ctx: Context

    def shards(self, fn: Callable[..., Any] | None = None) -> Shards:
        """One value per block: ``fn(index, batches)``, by default the list of its batches."""
        return Shards(self.ctx, self._local(fn or _listed, [self], "shards", single=True))

    def head(self, n: int = 10) -> list[Any]:
        """The first ``n`` items, as a list that shows itself as a table, in a notebook too.

        Only the first batches of the first blocks are read, and a ``sort`` just before is not
        carried out. A shuffle or a ``cache()`` on the way is computed in full, and is kept.

        >>> ctx.from_numpy({"id": [7, 8], "share": [0.25, 0.75]}).head()
           id   share
        int64  double
            7    0.25
            8    0.75
        """
        from .head import head

        n = whole_number("n", n)
        return head(self.limit(n) if self._unsorted else self, n, self._fields)

    def __repr__(self) -> str:
        from ..showing import fields_in_a_line

        fields = self._fields
        return f"<{self._title}{f'; {fields_in_a_line(fields)}' if fields else ''}>"

    def _repr_html_(self) -> str:
        from ..showing import schema_page

        return schema_page(self._title, self._fields)

    @property
    def _title(self) -> str:
        # Building a plan is work for all ranks, and one alone may be printing.
        origin = "table operators" if self._built is None else self._built.node.name
        return f"DIA from {origin}, {self.ctx.blocks} blocks"

    @property
    def _fields(self) -> list[tuple[str, str]] | None:
        """The columns' names and types, if they are known without running anything."""
        # On a copy, since asking changes what later operators know, and only one rank may ask.
        schema = self._snapshot()._facts.schema
        return None if schema is None else [(field.name, str(field.type)) for field in schema]

    def __iter__(self) -> NoReturn:
        raise TypeError("a DIA is spread over the ranks; iterate over its all_gather() or take(n)")


class Shards(ShardOperators):
    """A distributed structure with one arbitrary value per block, such as a part of a matrix.

    It is lazy and recovers as a DIA does. Further inputs of an operator reach its function after
    the block's own value.

    >>> squares = ctx.shards(lambda index: index**2)
    >>> squares.map(lambda square, index: square + index, ctx.shards(int)).gather()
    [0, 2, 6, 12]
    """

    ctx: Context

    def to_dia(self, fn: Callable[[Any], Iterable[Any]] | None = None) -> DIA:
        """A DIA with the batches of ``fn(value)``; by default each value is one batch."""
        return DIA(self.ctx, self._as_batches(fn))


class Context(Job[DIA, Shards], FileSources[DIA, Shards], Sources[DIA, Shards]):
    """A job. Every rank makes one, defines the same operators and calls the same actions.

    An option that is not given comes from the launcher's flag of the same name, or from the
    variable ``PLANARIA_<NAME>``.

    :param blocks: the number of blocks of every DIA; by default four per rank, or two beyond 256
        ranks. Results are the same on any number of ranks for the same number of blocks.
    :param tolerate: how many failure domains may die at once and be recovered by the log;
        by default 1. With 0 nothing is logged.
    :param memory: bytes per rank, or a size such as ``"4G"``, past which data spills to disk.
    :param spill_dir: where it spills; by default the folder for temporary files.
    :param recovery_interval: make only every k-th shuffle a recovery point.
    :param replicas: the copies that :meth:`DIA.checkpoint` keeps; by default 4.
    :param seed: for random operators that are given none.
    :param checkpoint_dir: a folder for durable checkpoints.
    :param checkpoint_seconds: write one at this interval, besides at each ``checkpoint()``.
    :param resume: go on from the newest whole checkpoint in that folder, if there is one.
    :param comm: the ranks to run on; by default all.
    """

    _dia, _shards = DIA, Shards


def _listed(index: int, batches: Iterable[Any]) -> list[Any]:
    return list(batches)
