"""Lloyd's k-means on a CSV file of numbers. Prints one centre per line.

planaria run -n 4 examples/kmeans.py points.csv --clusters 8
"""

import argparse

import numpy as np

import planaria

parser = argparse.ArgumentParser(description=__doc__)
parser.add_argument("points")
parser.add_argument("--clusters", type=int, default=8)
parser.add_argument("--iterations", type=int, default=100)
args = parser.parse_args()


def assign(points: np.ndarray) -> planaria.Columns:
    """Each point with its nearest centre. Operators capture ``centres`` as it is at the time."""
    distances = (centres**2).sum(axis=1) - 2 * points @ centres.T
    return planaria.Columns(cluster=distances.argmin(axis=1), point=points)


with planaria.Context() as ctx:
    table = ctx.read_csv(args.points)
    points = table.map_batches(lambda rows: np.column_stack([rows[n] for n in rows.names])).cache()
    centres = points.sample(args.clusters, seed=0).to_numpy().astype(float)
    for _ in range(args.iterations):
        means = points.map_batches(assign).reduce_by_key("cluster", "mean").all_gather()
        previous = centres.copy()
        for cluster, mean in means:
            centres[cluster] = mean
        if np.array_equal(centres, previous):
            break
    for centre in centres.tolist():
        ctx.print(*centre, sep="\t")
