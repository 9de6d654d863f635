"""Graph algorithms against the GAP benchmark suite, and their memory under ``--memory``.

``--gap FOLDER``, or ``PLANARIA_BENCH_GAP``, names the folder of GAP's built programs. Without it
GAP is not run, and the rows compare with `BASELINE`.
"""

import argparse
import json
import os
import re
import subprocess
import sys
from collections.abc import Callable, Iterator
from pathlib import Path
from typing import Any

from harness import Row, dataset, main, medians, planaria, timed

SECTION, LIMITED = "Graph algorithms against GAP", "Graphs larger than memory"
VERTICES, SIDE, SOURCE, LIMIT = 1 << 20, 700, 5, 16 << 20
BASELINE = {
    "pr": 0.25,
    "cc": 0.055,
    "bfs": 0.029,
    "sssp": 0.10,
    "tc": 2.0,
    "memory": 20.0,
}
"""GAP on these inputs, with 2 threads of an AMD EPYC (family 25): seconds, and bytes per edge."""
gap = os.environ.get("PLANARIA_BENCH_GAP")


def hyperbolic(vertices: int = VERTICES) -> Path:
    size = "--vertices", vertices, "--degree", 20, "--seed", 1
    return dataset(
        f"hrg-{vertices}.el", lambda path: planaria("generate", "hrg", *size, "--json", "-o", path)
    )


def grid() -> Path:
    def make(path: Path) -> None:
        import numpy as np

        random = np.random.default_rng(0)
        ids = random.permutation(SIDE * SIDE).reshape(SIDE, SIDE)
        tails = np.concatenate((ids[:, :-1], ids[:-1]), None)
        heads = np.concatenate((ids[:, 1:], ids[1:]), None)
        edges = np.column_stack((tails, heads, random.integers(1, 256, len(tails))))
        np.savetxt(path, random.permutation(edges), "%d")

    return dataset(f"grid-{SIDE}.wel", make)


def star(leaves: int) -> Path:
    lines = (f"{leaf}\t0\n" for leaf in range(1, leaves + 1))
    return dataset(f"star-{leaves}.el", lambda path: path.write_text("".join(lines)))


def run_gap(program: str, *args: object) -> str:
    return timed([Path(str(gap), program), *args], {"OMP_NUM_THREADS": "2"})[1]


def converted(path: Path, undirected: bool) -> Path:
    """The graph in GAP's own format, which spares each run the parsing."""
    weighted = path.suffix == ".wel"
    flags = ["-s"] * undirected + ["-w"] * weighted
    name = f"{path.stem}{'-undirected' * undirected}.{'wsg' if weighted else 'sg'}"
    return dataset(name, lambda made: run_gap("converter", "-f", path, *flags, "-b", made))


def compare(
    work: str,
    command: list[object],
    programs: list[list[object]],
    answer: tuple[Callable[[dict[str, Any]], object], str],
    target: float,
    method: str = "",
    undirected: bool = True,
) -> Iterator[Row]:
    """``answer`` finds the same number in our result, and by a pattern in GAP's output."""
    path = next(word for word in command if isinstance(word, Path))
    answers = set()

    def ours() -> float:
        report = planaria(*command, "-n", 2, "--json")[1]
        answers.add(str(answer[0](report["result"])))
        return float(report["seconds"]["compute"])

    def peer() -> float:
        if not gap:
            return BASELINE[str(programs[0][0])]
        seconds = []
        for program, *options in programs:
            output = run_gap(str(program), "-f", converted(path, undirected), "-an1", *options)
            answers.add(re.findall(answer[1], output, re.MULTILINE)[0])
            seconds.append(float(re.findall(r"Average Time: +(\S+)", output)[0]))
        return min(seconds)

    seconds, peer_seconds = medians(ours, peer, warm_up=True)
    assert len(answers) == 1, f"the answers differ: {answers}"
    yield Row(SECTION, work, seconds, peer_name(), peer_seconds, at_most=target, method=method)


def peer_name() -> str:
    return "GAP" if gap else "GAP (not run; its stated baseline)"


def pagerank() -> Iterator[Row]:
    method = (
        f"A hyperbolic graph with {VERTICES:,} vertices, degree 20 and shuffled ids, directed for "
        "PageRank and components. Both sides start from their adjacency in memory, and run once in "
        "a new process; ours includes loading its code. GAP's time is that of the faster of `pr` "
        "and `pr_spmv`, which use 32-bit floats where we use 64."
    )
    command = ["pagerank", hyperbolic(), "--iterations", 20]
    programs: list[list[object]] = [[name, "-i", 20, "-t", 0] for name in ("pr", "pr_spmv")]
    answer = (lambda result: result["top"][0][0]), r"^(\d+):"
    return compare("PageRank, 20 iterations", command, programs, answer, 1.5, method, False)


def components() -> Iterator[Row]:
    answer = (lambda result: result["largest"]), r"^\d+:(\d+)"
    command = ["components", hyperbolic()]
    return compare("Components", command, [["cc"]], answer, 1.5, undirected=False)


def bfs() -> Iterator[Row]:
    command = ["bfs", hyperbolic(), "--undirected", "--source", SOURCE]
    answer = (lambda result: result["reached"]), r"has (\d+) nodes and \d+ edges"
    return compare("BFS", command, [["bfs", "-r", SOURCE]], answer, 4)


def shortest_paths() -> Iterator[Row]:
    command = ["shortest-paths", grid(), "--undirected", "--source", SOURCE]
    programs: list[list[object]] = [
        ["sssp", "-r", SOURCE, "-d", delta] for delta in (64, 256, 1024)
    ]
    answer = (lambda result: result["reached"]), r"reaches (\d+) nodes"
    method = (
        f"{SIDE} x {SIDE} vertices with shuffled ids and weights from 1 to 255. GAP has the best "
        "of three deltas. Planaria finishes this graph on one rank."
    )
    return compare("Shortest paths on a grid", command, programs, answer, 10, method)


def triangles() -> Iterator[Row]:
    answer = (lambda result: result["count"]), r"^(\d+) triangles"
    return compare("Triangles", ["count", "triangles", hyperbolic()], [["tc"]], answer, 1)


def peaks(work: str, small: Path, path: Path, *options: object) -> list[int]:
    script = Path(__file__).with_name("graph_ranks.py")
    command = [sys.executable, "-m", "planaria", "run", "-q", *options, script, work, small, path]
    return list(json.loads(timed(command)[1]))


def memory() -> Iterator[Row]:
    path = hyperbolic()
    with path.open("rb") as lines:
        edges = sum(1 for _ in lines)
    # The first run may have to compile.
    ours = [sum(peaks("pagerank", hyperbolic(1024), path, "-n", 2)) for _ in range(2)][-1]
    theirs = BASELINE["memory"]
    if gap:
        command = [Path(gap, "pr"), "-f", path, "-n1"]
        with subprocess.Popen(command, stdout=subprocess.DEVNULL) as process:
            theirs = os.wait4(process.pid, 0)[2].ru_maxrss * 1024 / edges
    method = (
        "The peaks of both ranks, less those on a tiny graph, from the text file on. 16 bytes per "
        "edge are the two copies of the shuffle that protect the graph."
    )
    work = "PageRank, peak memory per edge"
    yield Row(SECTION, work, ours / edges, peer_name(), theirs, "bytes", None, 1.5, method)


def limited() -> Iterator[Row]:
    method = (
        "The hyperbolic graph above, which is 10 times the limit at 16 bytes per edge, on 2 ranks "
        "with the default blocks. The largest peak of a rank, less that on a tiny graph."
    )
    names = {"pagerank": "PageRank", "bfs": "BFS"}
    cases = [
        (names.get(work, work.capitalize()), work, hyperbolic(1024), hyperbolic(), 2)
        for work in ("pagerank", "components", "bfs", "triangles")
    ]
    cases.append(("PageRank of a star, 4 ranks", "pagerank", star(5000), star(2_000_000), 4))
    for name, work, small, path, ranks in cases:
        runs = [peaks(work, small, path, "-n", ranks, "--memory", LIMIT) for _ in range(2)]
        above, limit = max(runs[-1]) / 2**20, LIMIT / 2**20
        yield Row(LIMITED, name, above, "the limit", limit, "MiB", None, 1.5, method)
        method = ""


if __name__ == "__main__":
    parser = argparse.ArgumentParser(add_help=False)
    parser.add_argument("--gap", default=gap)
    known, sys.argv[1:] = parser.parse_known_args()
    gap = known.gap
    main(pagerank, components, bfs, shortest_paths, triangles, memory, limited)
