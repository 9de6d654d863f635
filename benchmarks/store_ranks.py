"""The ranks' side of bench_store.py: times the store and raw mpi4py in turns, and prints JSON."""

import contextlib
import json
import os
import statistics
import sys
import time
from collections.abc import Callable
from pathlib import Path
from typing import Any

import numpy as np
import psutil
import xxhash
from mpi4py import MPI

from planaria.checkpoint import RankFailure, Store, share_out
from planaria.comm import Kill

BLOCK_BYTES = 64
BLOCKS = 16 * 2**20 // BLOCK_BYTES  # per rank
REPEATS = 25
WORLD = MPI.COMM_WORLD
RANK, SIZE = WORLD.rank, WORLD.size


def blocks_of(rank: int) -> np.ndarray:
    return np.random.default_rng(rank).integers(256, size=(BLOCKS, BLOCK_BYTES), dtype=np.uint8)


def seconds(action: Callable[[], object]) -> float:
    """From the first rank's start to the last rank's end; the ranks share one clock."""
    WORLD.Barrier()
    start = time.monotonic()
    kept = action()
    stop = time.monotonic()
    starts, stops = zip(*WORLD.allgather((start, stop)), strict=True)
    del kept
    return max(stops) - min(starts)


def submitted(own: np.ndarray, **options: Any) -> Store:
    store = Store(**options)
    store.submit(own)
    return store


def raw_submit(own: np.ndarray, replicas: int) -> list[np.ndarray]:
    """The same r-fold bytes into fresh memory, as one message per copy."""
    steps = [replica * SIZE // replicas for replica in range(replicas)]
    copies = [np.empty_like(own) for _ in steps]
    requests = [WORLD.Irecv(c, (RANK - s) % SIZE) for c, s in zip(copies, steps, strict=True)]
    requests += [WORLD.Isend(own, (RANK + step) % SIZE) for step in steps]
    MPI.Request.Waitall(requests)
    return copies


def raw_load(wanted: np.ndarray, shares: dict[int, list[range]]) -> np.ndarray | None:
    """Each taker receives its share into fresh memory, as one message from the next taker."""
    if RANK not in shares:
        return None
    takers = list(shares)
    source, target = (takers[(takers.index(RANK) + step) % len(takers)] for step in (1, -1))
    (mine,), (theirs,) = shares[RANK], shares[target]
    share = np.empty((len(mine), BLOCK_BYTES), np.uint8)
    WORLD.Sendrecv(wanted[theirs.start : theirs.stop], target, recvbuf=share, source=source)
    return share


def raw_checked_load(wanted: np.ndarray, shares: dict[int, list[range]]) -> np.ndarray | None:
    """`raw_load` with the least that a store adds: requests, a checksum and one agreement."""
    WORLD.alltoall(SIZE * [shares.get(RANK)])
    share = raw_load(wanted, shares)
    if share is not None:
        xxhash.xxh3_64_intdigest(share.data)
    WORLD.Agree(1)
    return share


def read_file(path: Path, share: list[range]) -> list[np.ndarray]:
    return [
        np.fromfile(path, np.uint8, len(run) * BLOCK_BYTES, offset=run.start * BLOCK_BYTES)
        for run in share
    ]


def drop_cache(path: Path) -> None:
    if RANK == 0:
        with path.open("rb") as file:
            os.fsync(file.fileno())
            os.posix_fadvise(file.fileno(), 0, 0, os.POSIX_FADV_DONTNEED)


def busiest_sender(store: Store, share: list[range], wanted: np.ndarray) -> int:
    """The most bytes that one rank sends for a load, whose result is checked."""
    before = store.sent_bytes
    loaded = store.load(share)
    right = all(np.array_equal(loaded, wanted[run.start : run.stop]) for run in share)
    if not store.comm.allreduce(right, min):
        raise SystemExit("the store gave back other bytes than it was given")
    return store.comm.allreduce(store.sent_bytes - before, max)


def memory_at_rest(own: np.ndarray) -> int:
    """The most by which a rank's resident memory has grown, once a submit is over."""
    submitted(own[:4096])  # MPI sets up its own buffers at the first exchange
    process = psutil.Process()
    before = process.memory_info().rss
    store = submitted(own)
    return store.comm.allreduce(process.memory_info().rss - before, max)


def main(path: Path) -> None:
    own, wanted = blocks_of(RANK), blocks_of(0)
    shares = share_out(range(BLOCKS), range(1, SIZE))
    share = shares.get(RANK, [])
    if RANK == 0:
        wanted.tofile(path)
    result: dict[str, float] = {"memory": memory_at_rest(own)}

    store = submitted(own)
    actions = {
        "submit": lambda: submitted(own),
        "raw_submit": lambda: raw_submit(own, store.replicas),
        "load": lambda: store.load(share),
        "raw_load": lambda: raw_load(wanted, shares),
        "raw_checked_load": lambda: raw_checked_load(wanted, shares),
        "file": lambda: read_file(path, share),
        "empty_load": lambda: store.load(()),
    }
    times: dict[str, list[float]] = {name: [] for name in actions}
    for _ in range(REPEATS):
        drop_cache(path)
        for name, action in actions.items():
            times[name].append(seconds(action))
    result |= {name: statistics.median(values) for name, values in times.items()}

    plain = submitted(own, range_bytes=None)
    # From here on rank 0 is really dead, so only the store's communicator may be used.
    store.comm.arm([Kill(0, store.comm.exchanges + 1)])
    with contextlib.suppress(RankFailure):
        store.comm.barrier()
    result["sender_permuted"] = busiest_sender(store, share, wanted)
    result["sender_plain"] = busiest_sender(plain, share, wanted)
    if RANK == 1:
        print(json.dumps(result))


if __name__ == "__main__":
    main(Path(sys.argv[1]))
