"""Messages, bytes, CPU and memory per rank at 16 to 1,024 in-process ranks; a model for 6,144.

But for the CPU time, these do not depend on the machine. The data per block is small and
fixed; whatever grows is the cost of having more ranks.
"""

import math
import multiprocessing
import operator
import os
import resource
import time
from collections.abc import Callable, Iterator, Sequence
from functools import partial
from multiprocessing.connection import Connection

import numpy as np
from harness import Row, main

from planaria import DIA, Columns, Context, Shards
from planaria.algorithms import Graph
from planaria.checkpoint import Store
from planaria.comm import Communicator, Kill
from planaria.comm.inprocess import run_ranks

RANKS = tuple(map(int, os.environ.get("PLANARIA_BENCH_RANKS", "16 64 256 1024").split()))
MODEL_RANKS = 6144
ITEMS = 1024  # per block: enough for nearly every block to have something for every other
LAWS: dict[str, Callable[[int], float]] = {  # from the slowest growth to the fastest
    "log p": math.log2,
    "√p": math.sqrt,
    "p": float,
    "p log p": lambda p: p * math.log2(p),
    "p √p": lambda p: p**1.5,
    "p²": lambda p: p * p,
}

Workload = Callable[[Context, Communicator], Callable[[], bool]]
"""Prepares its input, and gives the step to count, which says whether its answer is right."""


def _sum(ctx: Context, comm: Communicator) -> Callable[[], bool]:
    return lambda: ctx.shards(int).reduce(int, operator.add) == math.comb(ctx.blocks, 2)


def _ring(ctx: Context, comm: Communicator, kill: bool = False) -> Callable[[], bool]:
    blocks = ctx.blocks

    def pass_on(shards: Shards) -> Shards:
        return shards.exchange(lambda _, b: {(b + 1) % blocks: bytes(1024)}, ctx.shards(int))

    def step() -> bool:
        if kill:
            comm.arm([Kill(1, comm.exchanges + 2)])
        arrived = pass_on(first).reduce(len, operator.add)
        return arrived == blocks and [f.recovered_by for f in comm.failures] == ["log"] * kill

    first = pass_on(ctx.shards(int))
    first.reduce(len, operator.add)
    return step


def _store(ctx: Context, comm: Communicator) -> Callable[[], bool]:
    def step() -> bool:
        store, other = Store(comm, range_bytes=1024), (comm.rank + 1) % comm.size
        store.submit(np.full((256, 8), comm.rank))
        return bool(np.all(store.load(range(256 * other, 256 * other + 256)) == other))

    return step


def _pairs(ctx: Context) -> DIA:
    """Keys in no order that are all different, with values that are other keys."""
    size = ctx.blocks * ITEMS

    def block(index: int) -> list[Columns]:
        numbers = np.arange(index * ITEMS, (index + 1) * ITEMS)
        others = np.random.default_rng(index).integers(size, size=ITEMS)
        return [Columns(key=numbers * 2_654_435_761 % size, value=others)]

    return ctx.generate_blocks(block)


def _number(ctx: Context, comm: Communicator) -> Callable[[], bool]:
    size = ctx.blocks * 8
    return lambda: ctx.generate(size, bool).prefix_sum().max() == size - 1


def _reduce(ctx: Context, comm: Communicator) -> Callable[[], bool]:
    return lambda: _pairs(ctx).reduce_pair("sum").size() == ctx.blocks * ITEMS


def _sort(ctx: Context, comm: Communicator) -> Callable[[], bool]:
    return lambda: _pairs(ctx).sort(key="key").sum("key") == math.comb(ctx.blocks * ITEMS, 2)


def _graph(ctx: Context, comm: Communicator) -> Callable[[], bool]:
    graph = Graph(_pairs(ctx)).build()
    return lambda: graph.sum_over_in_edges(graph.full(1)).sum() == ctx.blocks * ITEMS


def count(workload: Workload, ranks: int) -> tuple[float, ...]:
    """Messages and KiB of the busiest rank, CPU milliseconds of the mean one, and its peak KiB."""

    def job(comm: Communicator) -> tuple[float, ...]:
        with Context(comm=comm) as ctx:
            step = workload(ctx, comm)
            before = comm.messages_sent, comm.bytes_sent, time.thread_time()
            if not step():
                raise RuntimeError(f"a wrong answer on {ranks} ranks")
            after = comm.messages_sent, comm.bytes_sent, time.thread_time()
            return tuple(np.subtract(after, before))

    def in_child(pipe: Connection) -> None:
        idle = resource.getrusage(resource.RUSAGE_SELF).ru_maxrss
        messages, sent, seconds = zip(*run_ranks(job, ranks).results.values(), strict=True)
        peak = resource.getrusage(resource.RUSAGE_SELF).ru_maxrss - idle
        pipe.send((max(messages), max(sent) / 1024, np.mean(seconds) * 1000, peak / ranks))

    # A fresh process for each count, whose peak is its own.
    forks = multiprocessing.get_context("fork")
    answer, pipe = forks.Pipe(duplex=False)
    child = forks.Process(target=in_child, args=(pipe,))
    child.start()
    pipe.close()
    counts = answer.recv()
    child.join()
    return counts


def extrapolate(
    sizes: Sequence[int], values: Sequence[float], laws: Sequence[str]
) -> tuple[str, float]:
    """The law f for which a + b f(p) fits the counts best, and that fit's value at MODEL_RANKS."""
    fits = []
    for name in laws:
        law = LAWS[name]
        x = np.array([law(ranks) for ranks in sizes])
        slope, base = np.polyfit(x, values, 1)
        if slope < 0:
            slope, base = 0, np.mean(values)
        error = np.sum((base + slope * x - values) ** 2)
        fits.append((error, name if slope else "1", float(base + slope * law(MODEL_RANKS))))
    return min(fits, key=lambda fit: fit[0])[1:]


def rows(
    title: str, workload: Workload, logarithmic: bool = False, sizes: Sequence[int] = RANKS
) -> Iterator[Row]:
    # Imports and compilation are not the ranks' time or memory.
    run_ranks(lambda comm: workload(Context(comm=comm), comm)(), 4)
    counts = zip(*(count(workload, ranks) for ranks in sizes), strict=True)
    # How much each may grow from the fewest ranks to the most: as log p, and as p. A table of
    # blocks by blocks on every rank would make memory grow as p².
    limits = {
        "messages": math.log(sizes[-1], sizes[0]) if logarithmic else None,
        "KiB sent": None,
        "ms of CPU": None,
        "KiB of memory": sizes[-1] / sizes[0],
    }
    # Every rank knows the members and the blocks' owners, so memory is at least linear.
    slowest = {"messages": "log p", "ms of CPU": "log p", "KiB of memory": "p"}
    for (unit, limit), values in zip(limits.items(), counts, strict=True):
        laws = list(LAWS)[list(LAWS).index(slowest[unit]) :]
        law, predicted = extrapolate(sizes, values, laws)
        # Bytes grow at least as the messages do, even where a sample of bounded size hides that.
        slowest.setdefault("KiB sent", law if law in LAWS else "log p")
        by_size = dict(zip(sizes, values, strict=True))
        series = {f"{ranks:,}": by_size.get(ranks, math.nan) for ranks in RANKS}
        yield Row(
            "Scale",
            title,
            values[-1],
            f"at {RANKS[0]} ranks",
            values[0],
            unit,
            at_most=limit,
            method=law,
            series=series | {f"{MODEL_RANKS:,} (model)": predicted},
        )


def sparse() -> Iterator[Row]:
    yield from rows("Sum of one number per block", _sum, logarithmic=True)
    yield from rows("1 KiB to the next block", _ring, logarithmic=True)
    yield from rows("The same, losing a rank", partial(_ring, kill=True), sizes=RANKS[:3])
    yield from rows("Prefix sum", _number, logarithmic=True)


def store() -> Iterator[Row]:
    yield from rows(
        "Store: submit 16 ranges of 1 KiB, load another rank's", _store, sizes=RANKS[:3]
    )


# These and a recovery cost each rank memory in proportion to p, and one process holds them all.
# For the reduction on 1,024 ranks that is some 14 GB.
def shuffle() -> Iterator[Row]:
    yield from rows(f"Reduce {ITEMS:,} distinct keys per block", _reduce)


def sort() -> Iterator[Row]:
    yield from rows(f"Sort {ITEMS:,} rows per block", _sort, sizes=RANKS[:3])


def graph() -> Iterator[Row]:
    yield from rows(f"One round over {ITEMS:,} random edges per block", _graph, sizes=RANKS[:2])


if __name__ == "__main__":
    main(sparse, store, shuffle, sort, graph)
