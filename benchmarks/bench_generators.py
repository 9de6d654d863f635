"""The graph generators against NetworKit, with and without fault tolerance, and at scale."""

import json
import os
import statistics
import sys
from collections.abc import Iterator
from functools import partial
from pathlib import Path

import harness
from bench_graphs import SCALING
from harness import DATA, Row, main, medians, planaria, timed

SECTION = "Generators"
VERTICES = int(os.environ.get("PLANARIA_BENCH_VERTICES", 1 << 20))
DEGREE = 20
NETWORKIT = f"""
import time, networkit
networkit.setNumberOfThreads(2)
networkit.setSeed(1, True)
start = time.perf_counter()
graph = networkit.generators.HyperbolicGenerator({VERTICES}, {DEGREE}, 2.5).generate()
print(time.perf_counter() - start, graph.numberOfEdges())
"""


def generated(kind: str, vertices: int, **options: object) -> dict[str, float]:
    script = Path(__file__).with_name("generator_ranks.py")
    command = [sys.executable, "-m", "planaria", "run", "-n", 2, script]
    _, output = timed([*command, kind, vertices, json.dumps(options)])
    measured: dict[str, float] = json.loads(output.splitlines()[-1])
    check_degree(kind, measured["edges"], vertices, 0.02)
    return measured


def check_degree(who: str, edges: float, vertices: int, tolerance: float) -> None:
    if abs(2 * edges / vertices / DEGREE - 1) > tolerance:
        raise RuntimeError(f"{who} gave degree {2 * edges / vertices:.2f} instead of {DEGREE}")


def seconds(kind: str, **options: object) -> float:
    return generated(kind, VERTICES, **options)["seconds"]


def networkit() -> float:
    taken, edges = map(float, timed([sys.executable, "-c", NETWORKIT])[1].split())
    check_degree("NetworKit", edges, VERTICES, 0.1)  # it does not fit the radius to its vertices
    return taken


def geometric() -> Iterator[Row]:
    peer, edges, graph, threshold, warm = medians(
        networkit,
        partial(seconds, "hrg"),
        partial(seconds, "hrg", as_graph=True),
        partial(seconds, "girg"),
        partial(seconds, "girg", dimension=2, temperature=0.5),
        least=5,
    )
    yield Row(
        SECTION,
        "Hyperbolic graph, edges",
        edges,
        "NetworKit",
        peer,
        at_least=1.5,
        method=f"{VERTICES:,} vertices, degree {DEGREE}, exponent 2.5; from the call until all "
        "edges are in memory, with the compiled code already loaded.",
    )
    yield Row(
        SECTION,
        "Hyperbolic graph, with adjacency",
        graph,
        "NetworKit",
        peer,
        at_least=1.5,
        method="NetworKit returns adjacency lists, so this row also builds the partitioned Graph.",
    )
    method = (
        "The C++ girgs is not run here: its time is taken as a multiple of NetworKit's hyperbolic "
        "generator, from a separate measurement at 2^20 vertices, and that multiple is the target."
    )
    for work, ours, girgs in [
        ("GIRG, dimension 1, threshold", threshold, 0.3),
        ("GIRG, dimension 2, temperature 0.5", warm, 2.6),
    ]:
        yield Row(SECTION, work, ours, "NetworKit hyperbolic", peer, at_most=girgs, method=method)
        method = ""


def rmat_overhead() -> Iterator[Row]:
    output = DATA / "generated-rmat.txt"

    def whole_process(tolerate: int) -> float:
        size = ["--vertices", VERTICES, "--degree", DEGREE]
        job = ["-n", 8, "--tolerate", tolerate, "--json"]
        taken, report = planaria("generate", "rmat", *size, *job, "-o", output)
        check_degree("rmat", report["result"]["edges"], VERTICES, 0)
        output.unlink()
        return taken

    on, off = medians(partial(whole_process, 1), partial(whole_process, 0), warm_up=True, least=9)
    yield Row(
        "Fault tolerance",
        "R-MAT, fault tolerance on",
        on,
        "--tolerate 0",
        off,
        at_most=1.05,
        method=f"{VERTICES:,} vertices written to a file by 8 ranks, whole process. Nothing is "
        "shuffled, so nothing is backed up.",
    )


def scaling() -> Iterator[Row]:
    sizes = VERTICES, 10 * VERTICES
    runs = [[generated("girg", size) for size in sizes] for _ in range(harness.repeats)]
    small, large = (f"{size * DEGREE / 2e6:.3g} million edges" for size in sizes)
    method = "A threshold GIRG with all edges kept in memory; the memory is a rank's peak."
    for work, key, unit, divisor, limit in [
        ("time", "seconds", "s", 1, 13),
        ("memory", "peak", "MiB", 2**20, 11),
    ]:
        base, ours = (statistics.median(run[k][key] for run in runs) / divisor for k in (0, 1))
        name = f"Generating {large}, {work}"
        yield Row(SCALING, name, ours, small, base, unit, at_most=limit, method=method)
        method = ""


if __name__ == "__main__":
    main(geometric, rmat_overhead, scaling)
