"""Strong components, bridges, reachability, routes and link streams against their peers."""

import json
import math
import statistics
import sys
import time
from collections.abc import Callable, Iterator
from functools import partial
from pathlib import Path
from typing import Any

import harness
import numpy as np
from harness import ROOT, Row, dataset, main, medians, timed
from scipy.sparse import csgraph, csr_array

JOB = Path(__file__).with_name("routes_job.py")
BREMEN = ROOT.parent / "shared" / "data" / "solvers" / "routes" / "bremen_time.gr.gz"
VERTICES, ARCS, QUERIES = 1 << 20, 10_000_000, 1_000_000
GRAPHS = (
    "Each graph has ten million edges and shuffled ids. The chain is 2.5 million cycles of three; "
    "the others have 2^20 vertices, and the acyclic one is the uniform one with each arc turned "
    "one way. Both sides start from adjacency lists in memory, and the peers are sequential."
)
SEARCHES = (
    "Plain searches are compiled by Numba, stop early and run on one core; their time is scaled up "
    "from a sample of the queries. Reading the queries from a file is not counted."
)
ROADS = (
    "The roads are those of Bremen by travel time, with 40,461 vertices. routingkit-cch is called "
    "from Python for each query, on one core, and gets KaHIP's order, since its own needs "
    "coordinates. The clustered targets are the 200 vertices nearest to one."
)
row = partial(Row, "Connectivity and routes")


def write_arcs(family: str, path: Path) -> None:
    rng = np.random.default_rng(0)
    arcs = rng.integers(VERTICES, size=(ARCS, 2))
    if family == "R-MAT":
        arcs[:] = 0
        for _ in range(VERTICES.bit_length() - 1):
            quadrant = rng.choice(4, ARCS, p=[0.57, 0.19, 0.19, 0.05])
            arcs = 2 * arcs + np.column_stack(np.divmod(quadrant, 2))
    elif family == "acyclic":
        arcs.sort(axis=1)
    elif "chain" in family:
        cycles = np.arange(3 * (ARCS // (40 if family == "short chain" else 4))).reshape(-1, 3)
        around = np.column_stack([cycles.ravel(), np.roll(cycles, 1, axis=1).ravel()])
        arcs = np.vstack([around, np.column_stack([cycles[:-1, 0], cycles[1:, 1]])])
    np.save(path, rng.permutation(arcs.max() + 1).astype(np.int32)[arcs])


def arcs_of(family: str) -> Path:
    return dataset(f"arcs-{family.replace(' ', '-')}.npy", partial(write_arcs, family))


def stored(name: str, make: Callable[[], np.ndarray]) -> Path:
    return dataset(f"{name}.npy", lambda path: np.save(path, make()))


def matrix_of(edges: np.ndarray) -> csr_array:
    """With the least of repeated arcs. SciPy keeps an explicit zero as an arc."""
    size = int(edges[:, :2].max()) + 1
    if edges.shape[1] == 2:
        return csr_array((np.ones(len(edges)), tuple(edges.T)), (size, size))
    edges = edges[edges[:, 2].argsort()]
    edges = edges[np.unique(edges[:, 0].astype(int) * size + edges[:, 1], return_index=True)[1]]
    ends = edges[:, :2].astype(np.int32).T
    return csr_array((edges[:, 2].astype(float), tuple(ends)), (size, size))


def ours(task: str, *paths: Path) -> dict[str, tuple[Any, float]]:
    """Each step's answer and median seconds."""
    command = [sys.executable, "-m", "planaria", "run", "-n", 2, JOB, task, *paths]
    runs = [json.loads(timed(command)[1]) for _ in range(harness.repeats)]
    return {
        name: (answer, statistics.median(run[name][1] for run in runs))
        for name, (answer, _) in runs[0].items()
    }


def theirs(work: Callable[[], Any], expected: float | None = None) -> float:
    """The median seconds of a peer, which must give our answer."""

    def measure() -> float:
        start = time.perf_counter()
        answer = work()
        seconds = time.perf_counter() - start
        if expected is not None and not math.isclose(answer, expected, rel_tol=1e-9):
            raise RuntimeError(f"the peer found {answer}, and Planaria {expected}")
        return seconds

    return medians(measure)[0]


def strong_count(matrix: csr_array) -> int:
    return csgraph.connected_components(matrix, connection="strong")[0]


def strong() -> Iterator[Row]:
    for family in ("R-MAT", "uniform", "acyclic", "chain"):
        count, seconds = ours("strong", path := arcs_of(family))["strong"]
        peer = theirs(partial(strong_count, matrix_of(np.load(path))), count)
        yield row(f"Strong components, {family}", seconds, "SciPy", peer, at_least=1, method=GRAPHS)
    found = ours("rounds", path := arcs_of("short chain"))
    count, seconds = found["strong"]
    peer = theirs(partial(strong_count, matrix_of(np.load(path))), count)
    work = f"Strong components, chain of {count:,}, with 1% left to one rank"
    yield row(work, seconds, "SciPy", peer)
    yield row(work, found["exchanges"][0], unit="exchanges")


def forests() -> Iterator[Row]:
    for family in ("R-MAT", "uniform"):
        yield from forests_of(family)


def forests_of(family: str) -> Iterator[Row]:
    import igraph

    def weighted() -> np.ndarray:
        weights = np.random.default_rng(1).integers(1, 1 << 20, ARCS, np.int32)
        return np.column_stack([np.sort(np.load(arcs_of(family)), axis=1), weights])

    path = stored(f"weighted-{family}", weighted)
    found, matrix = ours("forests", path), matrix_of(np.load(path))
    graph = igraph.Graph(matrix.shape[0])
    graph.add_edges(np.column_stack(matrix.nonzero()))
    count, seconds = found["bridges"]
    peer = theirs(lambda: len(graph.bridges()), count)
    work = f"Bridges and 2-edge cuts, {family}"
    yield row(work, seconds, "igraph's bridges", peer, at_least=1, method=GRAPHS)
    weight, seconds = found["forest"]
    peer = theirs(lambda: csgraph.minimum_spanning_tree(matrix).sum(), weight)
    yield row(f"Minimum spanning forest, {family}", seconds, "SciPy", peer, at_least=1)


def reachability() -> Iterator[Row]:
    from routes_peers import count_reachable

    draw = np.random.default_rng(2).integers
    for family, count in (("R-MAT", QUERIES), ("uniform", QUERIES), ("acyclic", QUERIES // 10)):
        matrix = matrix_of(np.load(path := arcs_of(family)))
        pairs = stored(f"pairs-{family}", partial(draw, matrix.shape[0], size=(count, 2)))
        sample = np.load(pairs)[:2000]
        found = ours("reach", path, pairs)
        ways = matrix, matrix.T.tocsr()
        rows = np.stack([way.indptr for way in ways]), np.stack([way.indices for way in ways])
        count_reachable(*rows, sample[:1])
        search = partial(count_reachable, *rows, sample)
        peer = count / len(sample) * theirs(search, found["sample"][0])
        work, name = f"Reachability, {count:,} pairs, {family}", "bidirectional search"
        yield row(work, found["queries"][1], name, peer, at_least=100, method=SEARCHES)
        yield row(f"Reachability, building the index, {family}", found["index"][1])


def kahip_order(matrix: csr_array) -> np.ndarray:
    from chszlablib import Decomposition, Graph

    pattern = csr_array((np.ones(matrix.nnz), matrix.indices, matrix.indptr), matrix.shape)
    both = (pattern + pattern.T).tolil()
    both.setdiag(0)
    both = both.tocsr()
    graph = Graph.from_csr(both.indptr, both.indices)
    return np.argsort(Decomposition.node_ordering(graph, mode="fast").ordering)


def roads() -> Iterator[Row]:
    if not BREMEN.exists():
        print(f"skipped the roads: they need {BREMEN}")
        return
    import routingkit_cch as kit
    from routes_peers import dijkstra

    read = partial(np.loadtxt, BREMEN, int, ("c", "p"), usecols=(1, 2, 3))
    path = stored("bremen", lambda: read() - np.array([1, 1, 0]))
    edges, rng = np.load(path), np.random.default_rng(3)
    matrix = matrix_of(edges)
    pairs_path = stored("bremen-pairs", lambda: rng.integers(matrix.shape[0], size=(QUERIES, 2)))
    near = stored("bremen-cluster", lambda: csgraph.dijkstra(matrix, indices=1000).argsort()[:200])
    found, pairs = ours("roads", path, pairs_path, near), np.load(pairs_path)
    yield row("Order and hierarchy of Bremen", found["index"][1], "the limit", 10, at_most=1)

    order = np.load(stored("bremen-order", partial(kahip_order, matrix))).tolist()
    tails, heads, weights = edges.T.tolist()
    hierarchy = kit.CCH(order, tails, heads, False)
    peer = theirs(lambda: kit.CCHMetric(hierarchy, weights))
    yield row("New weights in the same order", found["weights"][1], "routingkit-cch", peer)
    query, listed = kit.CCHQuery(kit.CCHMetric(hierarchy, weights)), pairs.tolist()
    total, seconds = found["distances"]
    peer = theirs(lambda: sum(query.run(s, t).distance or 0 for s, t in listed), total)
    yield row(
        "Distances, a million pairs", seconds, "routingkit-cch", peer, at_least=1, method=ROADS
    )
    peer = theirs(lambda: sum(len(query.run(s, t).node_path) for s, t in listed[: QUERIES // 50]))
    yield row("Paths, 20,000 pairs", found["paths"][1], "routingkit-cch", peer, at_least=1)
    total, seconds = found["table"]
    sources, targets = pairs[:1000].T.tolist()
    many = kit.CCHOneToMany(kit.CCHMetric(hierarchy, weights), targets)
    peer = theirs(lambda: sum(sum(filter(None, many.distances_from(s))) for s in sources), total)
    yield row("Distance table, 1,000 by 1,000", seconds, "routingkit-cch", peer, at_least=1)

    rows, sample = (matrix.indptr, matrix.indices), pairs[:500]
    for work, step, count, weights, targets, k in (
        ("4 nearest of clustered targets", "nearest", 100_000, matrix.data, np.load(near)[None], 4),
        (
            "A* with all weights 5% up",
            "guided",
            20_000,
            1.05 * matrix.data,
            sample[:, 1:].copy(),
            1,
        ),
    ):
        dijkstra(*rows, weights, sample[:1, 0].copy(), targets, k)
        search = partial(dijkstra, *rows, weights, sample[:, 0].copy(), targets, k)
        peer = count / len(sample) * theirs(search, found[f"{step} sample"][0])
        work = f"{work}, {count:,} queries"
        yield row(work, found[step][1], "Dijkstra", peer, at_least=20, method=SEARCHES)


def write_links(kind: str, path: Path) -> None:
    rng, size = np.random.default_rng(4), 4096
    if kind == "random contacts":
        ends, times = rng.integers(size, size=(2, 200_000)), rng.integers(1, 10**6, 200_000)
        links = np.column_stack([*ends, times, np.ones_like(times)])
    else:
        # Buses run along the rows and columns of a town, each line at its own interval.
        stops, parts = np.arange(size).reshape(64, 64), []
        for line in (*stops, *stops[::-1, ::-1], *stops.T[::4], *stops.T[::4, ::-1]):
            clock = np.cumsum(rng.integers(1, 4, len(line)))
            for start in range(rng.integers(1, 60), rng.integers(600, 1200), rng.integers(30, 90)):
                parts.append([line[:-1], line[1:], start + clock[:-1], np.diff(clock)])
        links = np.hstack(parts).T
    np.save(path, links[links[:, 2].argsort()].astype(np.int32))


def link_streams() -> Iterator[Row]:
    from routes_peers import latest_arrival

    for kind in ("timetable", "random contacts"):
        path = dataset(f"links-{kind.replace(' ', '-')}.npy", partial(write_links, kind))
        found, links = ours("stream", path), np.load(path)
        size, name = int(links[:, :2].max()) + 1, "a search from every vertex"
        latest_arrival(links[:1], size)
        peer = theirs(partial(latest_arrival, links, size), found["diameter"][0])
        work = f"Diameter of {len(links):,} links, {kind}"
        yield row(work, found["searches"][0], name, size, "searches", at_least=1)
        yield row(work, found["time"][1], name, peer)


if __name__ == "__main__":
    main(strong, forests, reachability, roads, link_streams)
