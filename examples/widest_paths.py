"""A traversal of one's own, the most that one path can carry from a vertex to each other one:
planaria run widest_paths.py GRAPH SOURCE OUTPUT"""

import sys

import numpy as np

import planaria
from planaria.algorithms import Frontier, read_graph

with planaria.Context() as ctx:
    graph = read_graph(ctx, sys.argv[1])
    source = sys.argv[2] if graph.named else int(sys.argv[2])
    widths = Frontier(graph, {source: np.inf}, default=0.0)
    while widths:
        # A path is as wide as its narrowest edge, and a vertex keeps its widest path.
        widths.advance(lambda width, capacity: np.minimum(width, capacity), np.maximum)
    widths.values.write(sys.argv[3])
    ctx.print("reached:", (widths.values > 0).sum())
