"""One timed generation, for bench_generators.py: ``generator_ranks.py KIND VERTICES OPTIONS``."""

import json
import resource
import sys
import time

import planaria
from planaria.algorithms import generators

kind, vertices, options = sys.argv[1], int(sys.argv[2]), json.loads(sys.argv[3])
as_graph = options.pop("as_graph", False)


def generate(ctx: planaria.Context, vertices: int) -> int:
    generated = getattr(generators, kind)(ctx, vertices, 20, seed=1, **options)
    return int(generated.graph().edge_count if as_graph else generated.edges().cache().size())


def peak_bytes(index: int) -> int:
    return resource.getrusage(resource.RUSAGE_SELF).ru_maxrss * 1024


with planaria.Context() as ctx:
    generate(ctx, 20_000)  # loads the compiled code, as importing does for the peer
    start = time.perf_counter()
    edges = generate(ctx, vertices)
    seconds = time.perf_counter() - start
    peak = max(ctx.shards(peak_bytes).gather())
    ctx.print(json.dumps({"edges": edges, "seconds": seconds, "peak": peak}))
