"""Jobs that use every operator and algorithm, and checkpoints of them from a released version.

``python tests/released/checkpoints.py ARCHIVE.tar.xz`` writes such checkpoints, for a new format.
"""

import itertools
import operator
import os
import sys
import tarfile
import tempfile
from contextlib import suppress
from decimal import Decimal
from pathlib import Path
from unittest import mock

import numpy as np
import pyarrow as pa

sys.path.insert(0, str(Path(__file__).parents[1]))

from planaria import algorithms as alg
from planaria.algorithms.connectivity import components
from planaria.framework import Suspended
from planaria.framework.engine.durable.durability import Durability
from planaria.framework.engine.runtime import Runtime
from support import run

IDENTITY = '{"script": "released"}'
STOPS = (40, 70, 95)  # percent of a job's steps
EDGES = [(u, (u * u * step + step) % 23, 1 + u % 4) for u in range(23) for step in (1, 2, 5, 7)]


def operators(ctx):
    rows = ctx.from_numpy({"key": np.arange(40) * 7 % 11, "value": np.arange(40) / 3})
    pairs = rows.map(tuple)
    results = [
        rows.reduce_by_key("key", {"value": "mean", "n": "count"}),
        rows.reduce_to_index("key", "sum", 12),
        pairs.reduce_pair(operator.add),
        pairs.group_by_key(operator.itemgetter(0), lambda key, items: (key, len(items))),
        rows.inner_join(rows.distinct("key"), "key", "key"),
        rows.sort("key").merge(rows.sort("key"), "key"),
        pairs.concat(pairs).rebalance().zip_with_index(),
        rows.prefix_sum(column="value").zip(ctx.generate(40)),
        pairs.window(3, len).sample(9, seed=1).checkpoint(),
    ]
    return [(dia.size(), dia.all_gather()) for dia in results]


def graph(ctx):
    return alg.Graph(ctx.distribute(EDGES))


def named_graph(ctx):
    return alg.Graph(ctx.distribute([(f"v{u}", f"v{v}") for u, v, _ in EDGES]))


JOBS = {
    "operators": operators,
    "pagerank": lambda ctx: alg.pagerank(
        graph(ctx), iterations=4, weighted=True, checkpoint_every=2
    ).scores.to_dict(),
    "components": lambda ctx: alg.connected_components(named_graph(ctx)).labels.to_dict(),
    "paths": lambda ctx: alg.shortest_paths(graph(ctx), 0, checkpoint_every=1).to_dict(),
    "communities": lambda ctx: alg.label_propagation(graph(ctx), iterations=2).labels.to_dict(),
    "counts": lambda ctx: [
        count(graph(ctx))
        for count in (alg.count_triangles, alg.count_four_cycles, alg.count_five_cycles)
    ],
    "cores": lambda ctx: alg.core_numbers(graph(ctx), local_edges=5).to_dict(),
    "mincut": lambda ctx: alg.minimum_cut(graph(ctx), local_edges=5).side.to_dict(),
    "orient": lambda ctx: alg.orient_edges(
        graph(ctx), local_edges=5, checkpoint_every=1
    ).edges.all_gather(),
    "generators": lambda ctx: [
        alg.count_triangles(model(ctx, 50, 6, seed=1).graph()) for model in (alg.gnm, alg.rmat)
    ],
}


def tables(ctx):
    rows = ctx.from_arrow(
        pa.table({"key": [1, None, 2, 1] * 5, "price": [Decimal("1.50"), None] * 10})
    ).cache()
    totals = rows.aggregate("key", total=("price", "sum"), mean=("price", "mean"), n="count")
    results = [totals.sort("key"), rows.join(totals, "key", how="left"), rows.sort("key").limit(3)]
    return rows.size(), [dia.to_arrow().to_pylist() for dia in results]


def tasks(ctx):
    squares = ctx.generate(12).map_tasks(lambda n: n * n)
    return squares.sum(), squares.map_tasks(str).all_gather(), squares.size()


SINCE_FORMAT_2 = {
    "tables": tables,
    "tasks": tasks,
    "search": lambda ctx: alg.minimum_vertex_cover(graph(ctx)).solution.to_dict(),
    "multiterminal": lambda ctx: alg.multiterminal_cut(graph(ctx), [[0], [7], [15]]).value,
    "cut-tree": lambda ctx: alg.cut_tree(graph(ctx)).edges.all_gather(),
    "strong": lambda ctx: alg.strong_components(graph(ctx)).labels.to_dict(),
    "distances": lambda ctx: alg.distances(graph(ctx), [(0, 9), (4, 2)]).all_gather(),
}


def write(job, folder, last_step):
    """Stop after so many steps, and give the number of those that ran."""
    steps = itertools.count(1)
    with (
        mock.patch.object(Durability, "due", lambda _: True),
        mock.patch.object(Runtime, "stop_requested", property(lambda _: next(steps) == last_step)),
        suppress(Suspended),
    ):
        run(job, 1, blocks=2, checkpoint_dir=folder)
    return next(steps) - 1


def anonymous(member):
    return member.replace(mtime=0, uid=0, gid=0, uname="", gname="", deep=False)


if __name__ == "__main__":
    os.environ["PLANARIA_IDENTITY"], components.LOCAL_LIMIT = IDENTITY, 0
    with tempfile.TemporaryDirectory() as scratch, tarfile.open(sys.argv[1], "w:xz") as archive:
        for name, job in (JOBS | SINCE_FORMAT_2).items():
            total = write(job, Path(scratch, name), None)
            for stop in STOPS:
                folder = Path(scratch, f"{name}-{stop}")
                write(job, folder, total * stop // 100)
                archive.add(folder, folder.name, filter=anonymous)
