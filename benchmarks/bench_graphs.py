"""PageRank, components and triangles against NetworKit, and the step to 100 million edges.

``PLANARIA_BENCH_EDGES`` (default 10485760) sets the smaller size, for a quick trial.
"""

import json
import os
import statistics
import sys
import tempfile
from collections.abc import Iterator
from functools import partial
from pathlib import Path
from typing import Any, NamedTuple

import harness
from harness import Row, dataset, main, medians, planaria, timed

SECTION, SCALING = "Graph algorithms", "Ten times the edges"
DEGREE = 20
VERTICES = int(os.environ.get("PLANARIA_BENCH_EDGES", 10 << 20)) * 2 // DEGREE
ITERATIONS = 20
FAMILIES = {"rmat": "R-MAT", "girg": "GIRG"}


class Measured(NamedTuple):
    seconds: float
    megabytes: float
    report: dict[str, Any]


def generate(kind: str, vertices: int) -> tuple[object, ...]:
    return "generate", kind, "--vertices", vertices, "--degree", DEGREE, "--seed", 1


def edge_list(kind: str, vertices: int = VERTICES) -> Path:
    def make(path: Path) -> None:
        planaria(*generate(kind, vertices), "-n", 2, "--json", "-o", path)

    return dataset(f"{kind}-{vertices}.txt", make)


def ours(*args: object) -> Measured:
    """Run a command on 2 ranks. The memory is the greatest resident size of any rank."""
    with tempfile.TemporaryDirectory() as folder:
        log = Path(folder, "events")
        seconds, report = planaria(*args, "-n", 2, "--json", "--events", log)
        events = map(json.loads, log.read_text().splitlines())
        return Measured(seconds, max(event.get("rss", 0) for event in events) / 1e6, report)


def peer(*args: object) -> tuple[float, dict[str, Any]]:
    seconds, output = timed([sys.executable, Path(__file__).with_name("graph_peers.py"), *args])
    return seconds, json.loads(output)


def described(kind: str) -> str:
    return f"{FAMILIES[kind]} with {VERTICES:,} vertices, degree {DEGREE} and shuffled ids"


def pagerank() -> Iterator[Row]:
    path = edge_list("girg")
    runs: list[Measured] = []
    answers = []

    def measure_ours() -> float:
        runs.append(ours("pagerank", path, "--iterations", ITERATIONS))
        return runs[-1].seconds

    def measure_peer() -> float:
        seconds, answer = peer("pagerank", path, ITERATIONS)
        answers.append(answer)
        return seconds

    seconds, peer_seconds = medians(measure_ours, measure_peer, warm_up=True, least=7)
    # NetworKit takes unused ids for isolated vertices, which scales all other scores alike.
    tops = runs[-1].report["result"]["top"], answers[-1]["top"]
    scale = tops[0][0][1] / tops[1][0][1]
    for (vertex, score), (expected, expected_score) in zip(*tops, strict=True):
        assert vertex == expected and abs(score / scale / expected_score - 1) < 1e-4, tops
    method = (
        f"{described('girg')}, as a directed text edge list; R-MAT below has the same size. Whole "
        "process, reading included. Seven runs."
    )
    work = f"PageRank, {ITERATIONS} iterations"
    yield Row(SECTION, work, seconds, "NetworKit", peer_seconds, at_least=4, method=method)
    peak = max(run.megabytes for run in runs)
    yield Row(SECTION, "PageRank, memory per rank", peak, "limit", 1000, "MB", at_most=1)


def without_reading(work: str, command: list[str], key: str, peers: str) -> Iterator[Row]:
    def measure_ours(path: Path, answers: set[int]) -> float:
        report = ours(*command, path).report
        answers.add(report["result"][key])
        return float(report["seconds"]["compute"])

    def measure_peer(path: Path, answers: set[int]) -> float:
        answer = peer(work, path)[1]
        answers.add(answer[key])
        return float(answer["seconds"])

    for kind, family in FAMILIES.items():
        answers: set[int] = set()
        measures = (partial(m, edge_list(kind), answers) for m in (measure_ours, measure_peer))
        seconds, peer_seconds = medians(*measures, warm_up=True)
        assert len(answers) == 1, f"the answers differ: {answers}"
        method = (
            "Both sides start from their adjacency structure in memory. "
            f"NetworKit's time is that of the faster of {peers}."
        )
        name = f"{work.capitalize()}, {family}"
        yield Row(SECTION, name, seconds, "NetworKit", peer_seconds, at_least=1.5, method=method)


def components() -> Iterator[Row]:
    peers = "ConnectedComponents and ParallelConnectedComponents"
    return without_reading("components", ["components"], "largest", peers)


def triangles() -> Iterator[Row]:
    peers = "LocalClusteringCoefficient in turbo mode and, except on R-MAT, TriangleEdgeScore"
    return without_reading("triangles", ["count", "triangles"], "count", peers)


def scaling() -> Iterator[Row]:
    def commands(vertices: int, output: Path) -> dict[str, tuple[object, ...]]:
        path = edge_list("girg", vertices)
        return {
            "PageRank": ("pagerank", path, "--iterations", ITERATIONS),
            "Components": ("components", path),
            "Generation": (*generate("girg", vertices), "-o", output),
        }

    harness.DATA.mkdir(parents=True, exist_ok=True)
    method = f"{described('girg')}, against ten times the vertices. Whole process."
    with tempfile.TemporaryDirectory(dir=harness.DATA) as folder:
        small, large = (commands(n, Path(folder, "edges")) for n in (VERTICES, 10 * VERTICES))
        for work in small:
            ours(*small[work])
            runs = [[ours(*size[work]) for size in (small, large)] for _ in range(harness.repeats)]
            for field, unit, limit in (("seconds", "s", 13), ("megabytes", "MB", 11)):
                before, after = (
                    statistics.median(getattr(run, field) for run in size)
                    for size in zip(*runs, strict=True)
                )
                name = f"{work}, {'time' if unit == 's' else 'memory per rank'}"
                peer_name = "a tenth of the edges"
                yield Row(SCALING, name, after, peer_name, before, unit, None, limit, method)


if __name__ == "__main__":
    main(pagerank, components, triangles, scaling)
