"""Flows, cut trees, all minimum cuts, updates, multiterminal cuts, arborescences and separators."""

import json
import signal
import sys
import time
from collections.abc import Callable, Iterator
from functools import partial
from pathlib import Path
from typing import Any

import numpy as np
from bench_cuts import write_twins
from harness import ROOT, Row, dataset, main, medians, timed
from scipy import optimize, sparse

from planaria import Context, algorithms

JOB = Path(__file__).with_name("flows_job.py")
PUBLIC = ROOT.parent / "shared" / "data"
PAIRS, PEER_PAIRS, UPDATES, CAP = 1000, 8, 1000, 30
row = partial(Row, "Flows and further cuts")


def saved(name: str, make: Callable[[], tuple[np.ndarray, Any]]) -> Path:
    """A file with the edges and the queries that ``make`` gives."""

    def write(path: Path) -> None:
        edges, queries = make()
        np.savez(path, edges=edges, queries=queries)

    return dataset(f"flows-{name}.npz", write)


def edges_of(graph: algorithms.Graph, core: int | None = None) -> np.ndarray:
    """The edges as rows with ids; with ``core``, those of that core's largest component."""
    if core is not None:
        graph = algorithms.largest_component(algorithms.k_core(graph, core))
    edges, names = graph.edges().cache(), ["tail", "head", "weight"][: 2 + graph.weighted]
    return np.column_stack([edges.to_numpy(name) for name in names]).astype(np.int64)


def scale_free(vertices: int, core: int = 0) -> np.ndarray:
    with Context() as ctx:
        edges = edges_of(algorithms.girg(ctx, vertices, 20, exponent=2.6, seed=1).graph(), core)
    return np.unique(edges, return_inverse=True)[1].reshape(-1, 2)


def public(file: str, core: int | None = None, weights: str = "unit", **_: object) -> np.ndarray:
    with Context() as ctx:
        graph = algorithms.read_graph(ctx, PUBLIC / "graphs" / file, weighted=weights == "file")
        return edges_of(graph.simple(), core)


def expected(kind: str) -> list[dict[str, Any]]:
    return json.loads((PUBLIC / "expected-cuts.json").read_text())[kind]


class Ours:
    """Gives the seconds of our task on some inputs, after a first one that loads the code."""

    def __init__(self, task: str, *paths: Path) -> None:
        self._arguments, self.answers = (task, *paths), []

    def __call__(self) -> float:
        _, output = timed([sys.executable, "-m", "planaria", "run", "-n", 2, JOB, *self._arguments])
        self.answers, seconds = zip(*map(json.loads, output.splitlines()[1:]), strict=True)
        return sum(seconds)


def peer(solve: Callable[[], object], answer: Callable[[], object]) -> Callable[[], float]:
    """Times ``solve``, which must give what ``answer`` does."""

    def measure() -> float:
        start = time.perf_counter()
        found = solve()
        seconds = time.perf_counter() - start
        if found != answer():
            raise RuntimeError(f"a peer found {found}, and Planaria {answer()}")
        return seconds

    return measure


def capped(measure: Callable[[], float]) -> float:
    """The seconds of a peer that is written in Python, or `CAP` if it takes longer."""

    def stop(*_: object) -> None:
        raise TimeoutError

    signal.signal(signal.SIGALRM, stop)
    signal.alarm(CAP)
    try:
        return measure()
    except TimeoutError:
        return CAP
    finally:
        signal.alarm(0)


def matrix_of(edges: np.ndarray) -> sparse.csr_array:
    both = np.vstack([edges[:, :2], edges[:, 1::-1]]).astype(np.int32)
    return sparse.csr_array((np.ones(len(both), np.int32), tuple(both.T)))


def with_pairs(vertices: int) -> Path:
    def make() -> tuple[np.ndarray, np.ndarray]:
        edges = scale_free(vertices)
        return edges, np.random.default_rng(1).choice(edges.max() + 1, (PAIRS, 2), replace=False)

    return saved(f"pairs-{vertices}", make)


def flows() -> Iterator[Row]:
    import networkit
    from ortools.graph.python.max_flow import SimpleMaxFlow

    path = with_pairs(100_000)
    ours, matrix = Ours("flows", with_pairs(3000), path), matrix_of(np.load(path)["edges"])
    pairs, arcs = np.load(path)["queries"][:PEER_PAIRS].tolist(), matrix.tocoo()
    kit = networkit.Graph(matrix.shape[0])
    kit.addEdges(tuple(np.load(path)["edges"].T.astype(np.uint64).copy()))
    kit.indexEdges()
    tools = SimpleMaxFlow()
    tools.add_arcs_with_capacity(arcs.row, arcs.col, arcs.data)

    def by_networkit(source: int, sink: int) -> float:
        solver = networkit.flow.EdmondsKarp(kit, source, sink)
        solver.run()
        return solver.getMaxFlow()

    solvers = {
        "NetworKit": by_networkit,
        "SciPy": lambda *pair: sparse.csgraph.maximum_flow(matrix, *pair).flow_value,
        "OR-Tools": lambda *pair: (tools.solve(*pair), tools.optimal_flow())[1],
    }
    peers = (
        peer(
            lambda solve=solve: [solve(*pair) for pair in pairs],
            lambda: ours.answers[0][:PEER_PAIRS],
        )
        for solve in solvers.values()
    )
    seconds, *others = medians(ours, *peers)
    best, name = min(zip(others, solvers, strict=True))
    method = (
        "A GIRG with exponent 2.6, and random pairs. The peer is the fastest of NetworKit, SciPy "
        f"and OR-Tools, timed on the first {PEER_PAIRS} pairs and scaled up."
    )
    work = "1,000 maximum flows, a million edges"
    yield row(work, seconds, name, best * PAIRS / PEER_PAIRS, at_least=20, method=method)


def trees() -> Iterator[Row]:
    import igraph

    path = saved("email", lambda: (public("email-Eu-core.txt"), 0))
    ours, graph = (
        Ours("tree", with_pairs(3000), path),
        igraph.Graph(np.load(path)["edges"].tolist()),
    )
    seconds, other = medians(
        ours, peer(lambda: sum(graph.gomory_hu_tree().es["flow"]), lambda: ours.answers[0])
    )
    yield row("Cut tree, email-Eu-core", seconds, "igraph", other, at_least=50)
    (seconds,) = medians(Ours("tree", with_pairs(3000), with_pairs(100_000)))
    yield row("Cut tree, a million edges", seconds, "a minute", 60, at_most=1)


def all_cuts() -> Iterator[Row]:
    from chszlablib import Decomposition, Graph

    def twins() -> tuple[np.ndarray, int]:
        path = dataset("twin-cores-hyperbolic.npy", partial(write_twins, "hyperbolic"))
        return np.load(path).T, 0

    def many() -> tuple[np.ndarray, int]:
        edges = scale_free(1_450_000, 10)
        more = np.random.default_rng(1).integers(edges.max(), size=(edges.max() // 2, 2))
        return np.vstack([edges, more]), 0

    def compare(path: Path) -> Row:
        ours, matrix = Ours("all", small, path), matrix_of(np.load(path)["edges"])
        graph = Graph.from_csr(matrix.indptr, matrix.indices)
        solve = partial(Decomposition.mincut, graph, "cactus", threads=2)
        seconds, other = medians(ours, peer(lambda: solve().cut_value, lambda: ours.answers[0][0]))
        method = (
            "The graph with one cut is the hyperbolic one of the minimum cut. The other is the "
            "10-core of a GIRG, with half a random edge more for each vertex, so that the least "
            "degree is the minimum cut. VieCut has 2 threads."
        )
        work = f"All minimum cuts ({ours.answers[0][1]:,}), ten million edges"
        return row(work, seconds, "VieCut", other, at_least=1, method=method)

    small = saved("core-small", lambda: (scale_free(20_000, 10), 0))
    yield compare(saved("twins-0", twins))
    yield compare(saved("core-many", many))


def mixed_updates(vertices: int) -> tuple[np.ndarray, np.ndarray]:
    """Rows ``(deletes, u, v)``. The edges of the deletions are taken at random."""
    edges, rng = scale_free(vertices, 10), np.random.default_rng(1)
    old = edges[rng.choice(len(edges), UPDATES // 2, replace=False)]
    new = rng.choice(edges.max() + 1, (UPDATES // 2, 2), replace=False)
    signs = np.repeat([1, 0], UPDATES // 2)
    return edges, rng.permutation(np.column_stack([signs, np.vstack([old, new])]))


def updates() -> Iterator[Row]:
    paths = [saved(f"updates-{size}", partial(mixed_updates, size)) for size in (20_000, 150_000)]
    seconds, anew = medians(Ours("updates", *paths), Ours("cut", *paths))
    method = (
        "The 10-core of a GIRG, with random insertions and deletions in equal shares. Computing "
        "anew is one of our exact minimum cuts, without building its graph, times the updates."
    )
    work = f"Minimum cut after each of 1,000 updates, {len(np.load(paths[1])['edges']):,} edges"
    yield row(work, seconds, "computing anew", anew * UPDATES, at_least=100, method=method)


def highs(path: Path) -> int:
    """One variable for each vertex and label, and for each edge and label."""
    edges, terminals = np.load(path)["edges"], np.load(path)["queries"]
    ids, ends = np.unique(edges[:, :2], return_inverse=True)
    size, count, labels = len(ids), len(edges), len(terminals)
    signs = sparse.csr_array(
        (np.tile([1, -1], count), (np.repeat(np.arange(count), 2), ends.ravel()))
    )
    eye = sparse.eye_array
    rows = sparse.block_array(
        [
            [sparse.kron(signs, eye(labels)), -eye(count * labels)],
            [sparse.kron(eye(size), np.ones((1, labels))), None],
        ]
    )
    sides = (np.repeat(pair, [count * labels, size]) for pair in ([-np.inf, 1], [0, 1]))
    least = np.zeros((size + count, labels))
    least[np.searchsorted(ids, terminals), np.arange(labels)[:, None]] = 1
    weights = edges[:, 2] if edges.shape[1] > 2 else np.ones(count)
    solved = optimize.milp(
        np.repeat(np.append(np.zeros(size), weights), labels),
        constraints=optimize.LinearConstraint(rows, *sides),
        integrality=np.repeat([1, 0], [size * labels, count * labels]),
        bounds=optimize.Bounds(least.ravel(), 1),
        options={"mip_rel_gap": 0},
    )
    return round(solved.fun)


def multiterminal() -> Iterator[Row]:
    paths = [
        saved(
            f"terminals-{at}",
            lambda case=case: (public(**case["graph"]), case["args"]["terminals"]),
        )
        for at, case in enumerate(expected("multiterminal_cut"))
    ]
    ours = Ours("multiterminal", paths[1], *paths)
    seconds, other = medians(ours, peer(lambda: tuple(map(highs, paths)), lambda: ours.answers))
    method = "Public graphs of 170 to 9,044 edges, with 4 or 5 terminals. Both prove every optimum."
    yield row("Multiterminal cut, four graphs", seconds, "HiGHS", other, at_least=1, method=method)


def random_arcs(vertices: int, symmetric: bool) -> tuple[np.ndarray, int]:
    rng = np.random.default_rng(1)
    arcs = rng.integers([vertices, vertices, 10**6], size=(10 * vertices // (1 + symmetric), 3))
    return np.vstack([arcs, arcs[:, [1, 0, 2]]]) if symmetric else arcs, 0


def arborescences() -> Iterator[Row]:
    import networkx as nx

    def compare(vertices: int) -> Row:
        path = saved(f"arcs-{vertices}", partial(random_arcs, vertices, False))
        ours, graph = Ours("arborescence", warm, path), nx.MultiDiGraph()
        arcs = np.load(path)["edges"].tolist()
        graph.add_weighted_edges_from(arc for arc in arcs if arc[1] not in (0, arc[0]))
        reached = graph.subgraph(nx.descendants(graph, 0) | {0}).copy()
        solve = partial(nx.minimum_spanning_arborescence, reached)
        theirs = peer(lambda: solve().size("weight"), lambda: ours.answers[0])
        seconds, other = medians(ours, partial(capped, theirs))
        method = "Uniformly random arcs and weights, ten for each vertex."
        work = f"Arborescence, {len(arcs):,} arcs"
        name = "NetworkX" if other < CAP else "NetworkX, stopped unfinished"
        return row(work, seconds, name, other, at_least=100, method=method)

    warm = saved("arcs-warm", partial(random_arcs, 11_000, True))
    yield from map(compare, (1000, 2000))
    for kind in ("independent", "symmetric"):
        path = saved(f"arcs-{kind}", partial(random_arcs, 10**6, kind == "symmetric"))
        (seconds,) = medians(Ours("arborescence", warm, path))
        yield row(f"Arborescence, ten million arcs, {kind} weights", seconds)


def connectivity() -> Iterator[Row]:
    import igraph
    import networkx as nx

    cases = enumerate(expected("vertex_connectivity"))
    paths = [
        saved(f"separator-{at}", lambda case=case: (public(**case["graph"]), 0))
        for at, case in cases
    ]
    graphs = [nx.Graph(np.load(path)["edges"].tolist()) for path in paths]
    ours, others = (
        Ours("connectivity", paths[3], *paths),
        list(map(igraph.Graph.from_networkx, graphs)),
    )
    seconds, *times = medians(
        ours,
        peer(lambda: tuple(map(nx.node_connectivity, graphs)), lambda: ours.answers),
        peer(lambda: tuple(each.vertex_connectivity() for each in others), lambda: ours.answers),
    )
    method = "Cores of public graphs, with 170 to 3,058 edges."
    for name, other in zip(("NetworkX", "igraph"), times, strict=True):
        yield row(
            f"Vertex connectivity, six graphs, against {name}",
            seconds,
            name,
            other,
            at_least=20,
            method=method,
        )


if __name__ == "__main__":
    on_public_graphs = (trees, multiterminal, connectivity) if PUBLIC.exists() else ()
    main(flows, all_cuts, updates, arborescences, *on_public_graphs)
