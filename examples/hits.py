"""A new graph algorithm, Kleinberg's hubs and authorities: planaria run hits.py GRAPH OUTPUT"""

import sys

import planaria
from planaria.algorithms import read_graph

with planaria.Context() as ctx:
    graph = read_graph(ctx, sys.argv[1]).distinct()
    backwards = graph.reversed()
    hubs = graph.full(1 / graph.vertex_count)
    for _ in range(1000):
        # Good hubs point to good authorities, and good authorities are pointed to by good hubs.
        authorities = graph.sum_over_in_edges(hubs)
        authorities /= authorities.sum()
        previous, hubs = hubs, backwards.sum_over_in_edges(authorities)
        hubs /= hubs.sum()
        if abs(hubs - previous).sum() < 1e-10:
            break
    else:
        raise planaria.PlanariaError("The scores did not converge.")
    authorities.write(sys.argv[2])
    ctx.print("best hubs:", hubs.top(3))
