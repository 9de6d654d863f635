"""The memory of a graph algorithm: ``planaria run graph_ranks.py WORK SMALL_GRAPH GRAPH``.

It prints, for each rank, how far its peak resident size lies above that on the small graph.
"""

import json
import sys
from pathlib import Path

import planaria
from planaria import algorithms as alg

WORK = {
    "pagerank": lambda graph: alg.pagerank(graph, iterations=20).scores.max(),
    "components": lambda graph: alg.connected_components(graph).count,
    "bfs": lambda graph: alg.bfs(graph, graph.ids().min()).min(),
    "triangles": alg.count_triangles,
}


def peak_bytes() -> int:
    lines = Path("/proc/self/status").read_text().splitlines()
    return next(1024 * int(line.split()[1]) for line in lines if line.startswith("VmHWM"))


work, *paths = sys.argv[1:]
with planaria.Context() as ctx:
    peaks = []
    for path in paths:
        graph = alg.read_graph(ctx, path, directed=work != "bfs")
        graph = graph.simple() if work == "triangles" else graph
        WORK[work](graph.build(keep_input=False))
        peaks.append(peak_bytes())
    above = planaria.comm.world().allgather(peaks[1] - peaks[0])
    ctx.print(json.dumps(list(above.values())))
