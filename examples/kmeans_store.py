"""k-means in plain message-passing style, surviving failures with the store alone.

    planaria run -n 4 --kill 0@10 examples/kmeans_store.py
    PLANARIA_KILL=0@10 mpirun --with-ft ulfm -n 4 python examples/kmeans_store.py

The points never change, so they are submitted once. The centres are small and known to all.
After a failure the survivors share out the dead ranks' points and repeat the iteration. Only
if all replicas of some points have died do they read the input again.
"""

import argparse
import json

import numpy as np

from planaria.checkpoint import DataLoss, RankFailure, Store, share_out

BLOCK_POINTS = 64
DIMENSIONS = 8


def read_blocks(ids: list[range], clusters: int) -> np.ndarray:
    """Stands in for slow input: the points of the given blocks, drawn around fixed centres."""
    truth = np.random.default_rng(0).uniform(-10, 10, (clusters, DIMENSIONS))
    numbers = [block for run in ids for block in run]
    blocks = np.empty((len(numbers), BLOCK_POINTS, DIMENSIONS))
    for points, number in zip(blocks, numbers, strict=True):
        random = np.random.default_rng([1, number])
        points[:] = random.normal(truth[np.arange(BLOCK_POINTS) % clusters], scale=4)
    # Multiples of 1/1024 add up without rounding, so the result is the same whoever adds them.
    return np.round(blocks * 1024) / 1024


def cluster_sums(blocks: np.ndarray, centres: np.ndarray) -> np.ndarray:
    """For each centre, the sum of its nearest points and, in the last column, their number."""
    points = blocks.reshape(-1, DIMENSIONS)
    distances = np.stack([((points - centre) ** 2).sum(axis=1) for centre in centres])
    nearest = distances.argmin(axis=0)
    columns = [*points.T, np.ones(len(points))]
    return np.stack([np.bincount(nearest, column, len(centres)) for column in columns], axis=1)


def read_and_submit(store: Store, blocks: int, clusters: int) -> np.ndarray:
    """Read this rank's share of the input, and put it in the store."""
    while True:
        ids = share_out(range(blocks), store.comm.members)[store.comm.rank]
        own = read_blocks(ids, clusters)
        try:
            store.submit(own, ids)
        except RankFailure:
            continue  # Nothing is protected yet, so the survivors read the input again.
        return own


def kmeans(store: Store, blocks: int, clusters: int, iterations: int) -> np.ndarray:
    """Lloyd's algorithm, starting from the first points of block 0."""
    comm, own = store.comm, read_and_submit(store, blocks, clusters)
    centres = read_blocks([range(1)], clusters)[0, :clusters]
    inherited, recovered, done = own[:0], True, 0
    while done < iterations:
        try:
            if not recovered:
                store.repair()
                inherited = store.load(store.inherited())
                recovered = True
            sums = comm.allreduce(cluster_sums(own, centres) + cluster_sums(inherited, centres))
        except RankFailure:
            recovered = False
            continue
        except DataLoss:
            own = read_and_submit(store, blocks, clusters)
            inherited, recovered = own[:0], True
            continue
        sizes = sums[:, -1:]
        centres = np.where(sizes > 0, sums[:, :-1] / np.maximum(sizes, 1), centres)
        done += 1
    return centres


def main() -> None:
    parser = argparse.ArgumentParser(description="Fault-tolerant k-means on generated points.")
    parser.add_argument("--blocks", type=int, default=256, help=f"of {BLOCK_POINTS} points each")
    parser.add_argument("--clusters", type=int, default=5, help=f"1 to {BLOCK_POINTS}")
    parser.add_argument("--iterations", type=int, default=20)
    options = parser.parse_args()
    if not 1 <= options.clusters <= BLOCK_POINTS or options.blocks < 1:
        parser.error(f"--clusters must be 1 to {BLOCK_POINTS}, and --blocks at least 1")

    store = Store()
    centres = kmeans(store, options.blocks, options.clusters, options.iterations)
    result = {"survivors": store.comm.members, "centres": centres.tolist()}
    store.comm.by_leader(lambda: print(json.dumps(result), flush=True))


if __name__ == "__main__":
    main()
