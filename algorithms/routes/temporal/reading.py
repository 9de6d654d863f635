"""Reading a link stream: an edge list with a time, and perhaps a travel time, on each edge."""

from __future__ import annotations

import os
from collections.abc import Iterable, Iterator, Sequence
from functools import partial
from typing import Any

from ....framework import DIA, Columns, Context, InputError, concat
from ...files import read_edges
from ...files.link_columns import link_columns


def read_links(
    ctx: Context,
    path: str | os.PathLike[str],
    columns: Sequence[str | int] | None = None,
    **options: Any,
) -> tuple[DIA, bool]:
    r"""``Columns(tail, head, time[, travel])``, and whether the file says that they are directed.

    The file is an edge list or a Parquet table, and the ``options`` are those of `read_graph`.
    ``columns`` gives the three or four by title or by number from 1. Without it, a text must have
    just these, in that order, or be one of KONECT's, whose fourth column is the time.

    >>> _ = open("trains.csv", "w").write("from,to,time,travel\nBonn,Köln,480,25\n")
    >>> read_links(ctx, "trains.csv")[0].all_gather()
    [('Bonn', 'Köln', 480, 25)]
    """
    path = os.path.expanduser(path)
    if columns is None:
        columns = ctx.once(partial(link_columns, path, options), name="detect columns")
        options = {**options, "_width": len(columns)}
    if len(columns) not in (3, 4):
        raise InputError("--columns takes TAIL,HEAD,TIME or TAIL,HEAD,TIME,TRAVEL.", path)
    timed, *travels = (
        read_edges(ctx, path, columns=[*columns[:2], column], weighted=True, **options)
        for column in columns[2:]
    )
    links = timed.edges.map_blocks(_side_by_side, *(each.edges for each in travels), name="links")
    return links, timed.directed


def _side_by_side(_: int, *readings: Iterable[Columns]) -> Iterator[Columns]:
    """The same file gives a block the same lines each time, though not in the same batches."""
    timed, *travels = map(concat, readings)
    if len(timed):
        links = Columns(tail=timed["tail"], head=timed["head"], time=timed["weight"])
        yield links.assign(travel=travels[0]["weight"]) if travels else links
