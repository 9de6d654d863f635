"""The exact minimum cut against VieCut, and the edge orientation against HeiOrient."""

import json
import sys
import time
from collections.abc import Callable, Iterator
from functools import partial
from pathlib import Path
from typing import Any

import numpy as np
from harness import Row, dataset, main, medians, timed

JOB = Path(__file__).with_name("cuts_job.py")
CORE = 10
LINKS = 6
HALVES = {
    "hyperbolic": ("hrg", 1 << 19, 24, {"exponent": 2.7}),
    "ordered": ("hrg", 1 << 18, 40, {"exponent": 5}),
    "uniform": ("gnm", 1 << 19, 20.5, {}),
}
METHOD = (
    f"Each graph has about 10 million edges: the {CORE}-cores of two random graphs, joined by "
    f"{LINKS} edges, so that the minimum cut is below the minimum degree. The ordered graph is "
    "hyperbolic with exponent 5 and ids by angle; the others have shuffled ids. Both "
    "sides start from adjacency lists in memory, with their compiled code loaded. VieCut has 2 "
    "threads; HeiOrient is sequential."
)


def write_twins(family: str, path: Path) -> None:
    from planaria import Context, algorithms

    generator, vertices, degree, options = HALVES[family]
    halves, starts = [], [0]
    with Context() as ctx:
        for seed in (1, 2):
            graph = getattr(algorithms, generator)(ctx, vertices, degree, seed=seed, **options)
            core = algorithms.largest_component(algorithms.k_core(graph.graph(), CORE))
            edges = np.stack([core.numbered_edges().to_numpy(end) for end in ("tail", "head")])
            if family == "ordered":
                angles = graph.points().to_numpy("angle")[core.ids().to_numpy()]
                edges = np.argsort(np.argsort(angles))[edges]
            halves.append(edges + starts[-1])
            starts.append(starts[-1] + core.vertex_count)
    rng = np.random.default_rng(0)
    links = np.stack([rng.integers(starts[half], starts[half + 1], LINKS) for half in (0, 1)])
    ids = np.arange(starts[-1]) if family == "ordered" else rng.permutation(starts[-1])
    np.save(path, ids.astype(np.int32)[np.hstack([*halves, links])])


def peer_graph(path: Path) -> Any:
    from chszlablib import Graph
    from scipy.sparse import csr_array

    edges = np.load(path)
    matrix = csr_array((np.ones(edges.size, bool), tuple(np.hstack([edges, edges[::-1]]))))
    return Graph.from_csr(matrix.indptr, matrix.indices)


def compare(work: str, task: str, family: str, peer_name: str, peer: Callable[[Any], int]) -> Row:
    path = dataset(f"twin-cores-{family}.npy", partial(write_twins, family))
    graph, answers = peer_graph(path), set()

    def ours() -> float:
        _, output = timed([sys.executable, "-m", "planaria", "run", "-n", 2, JOB, task, path])
        answer, seconds = json.loads(output)
        answers.add(answer)
        return seconds

    def theirs() -> float:
        start = time.perf_counter()
        answers.add(peer(graph))
        return time.perf_counter() - start

    our_seconds, peer_seconds = medians(
        ours, theirs, warm_up=True, least=5 if task == "orient" else 3
    )
    if len(answers) != 1 or (task == "cut" and not 0 < min(answers) <= LINKS):
        raise RuntimeError(f"{work} of the {family} graph gave {sorted(answers)}")
    work = f"{work}, {family} graph"
    return Row(
        "Cuts and orientation",
        work,
        our_seconds,
        peer_name,
        peer_seconds,
        at_least=1,
        method=METHOD,
    )


def viecut(graph: Any) -> int:
    from chszlablib import Decomposition

    return Decomposition.mincut(graph, "exact", threads=2).cut_value


def heiorient(graph: Any) -> int:
    from chszlablib import Orientation

    return Orientation.orient_edges(graph, "combined").max_out_degree


def both(family: str) -> Iterator[Row]:
    yield compare("Exact minimum cut", "cut", family, "VieCut", viecut)
    yield compare("Edge orientation", "orient", family, "HeiOrient", heiorient)


def hyperbolic() -> Iterator[Row]:
    return both("hyperbolic")


def ordered() -> Iterator[Row]:
    return both("ordered")


def uniform() -> Iterator[Row]:
    return both("uniform")


if __name__ == "__main__":
    main(hyperbolic, ordered, uniform)
