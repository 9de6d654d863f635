"""The exact solvers on public instances, against CP-SAT, chszlablib, HiGHS and RC2.

The instances are in ``../shared/data/solvers``; without them only the generated cases run.
"""

import json
import subprocess
import sys
from collections.abc import Iterator
from functools import partial
from pathlib import Path
from typing import Any

import numpy as np
from harness import ROOT, Row, dataset, main, medians, planaria

SECTION = "Exact solvers"
INSTANCES = ROOT.parent / "shared" / "data" / "solvers"
PEERS = Path(__file__).with_name("solver_peers.py")
CAP = 6
OURS = "Planaria's time is the whole process on 2 ranks, with its compiled code on disk."
CAPPED = (
    f"{OURS} A peer's is its model and solve alone. It is stopped after {CAP} s on an instance, "
    "which then counts as that, so its true total is higher. CP-SAT has 2 workers; the others are "
    "sequential."
)
HARD = "gnm", "--vertices", 200, "--degree", 20, "--seed", 1
LARGE = "girg", "--vertices", 2_500_000, "--degree", 8, "--dimension", 2, "--seed", 1


def instances(kind: str) -> dict[Path, int]:
    known = INSTANCES / "expected.json"
    listed = json.loads(known.read_text())[kind] if known.exists() else {}
    return {INSTANCES / kind / name: entry["optimum"] for name, entry in listed.items()}


def solved(kind: str, path: Path, optimum: int, limit: float, proof: bool = True) -> float:
    seconds, report = planaria("solve", kind, path, "-n", 2, "--time-limit", limit, "--json")
    result = report["result"]
    if result["value"] != optimum or (proof and not result["optimal"]):
        raise RuntimeError(f"{path.name} has the optimum {optimum}, but gave {result}")
    return seconds


def by_peer(peer: str, path: Path, optimum: int, unfinished: set[Path]) -> float:
    command = [sys.executable, str(PEERS), peer, str(path), str(CAP)]
    try:
        done = subprocess.run(command, capture_output=True, check=True, timeout=CAP + 1.5)
        value, seconds = json.loads(done.stdout.splitlines()[-1])
    except subprocess.TimeoutExpired:
        value, seconds = None, CAP
    if value is None:
        unfinished.add(path)
    elif value != optimum:
        raise RuntimeError(f"{peer} gave {value} for {path.name}, not {optimum}")
    return min(seconds, CAP)


def proofs(
    title: str, kind: str, known: dict[Path, int], limit: int, peers: dict[str, float | None]
) -> Iterator[Row]:
    if not known:
        return
    ours = medians(*(partial(solved, kind, *instance, limit) for instance in known.items()))
    work = f"{title}: the slowest of {len(known)} proofs"
    yield Row(SECTION, work, max(ours), "the limit", limit, at_most=1, method=OURS)
    for peer, target in peers.items():
        unfinished: set[Path] = set()
        theirs = medians(*(partial(by_peer, peer, *pair, unfinished) for pair in known.items()))
        name = f"{peer}, {len(unfinished)} unfinished"
        work = f"{title}: all {len(known)}"
        yield Row(SECTION, work, sum(ours), name, sum(theirs), at_least=target, method=CAPPED)


def vertex_cover() -> Iterator[Row]:
    peers = {"CP-SAT": 1.0, "chszlablib": 1.0}
    return proofs("Vertex cover", "vertex-cover", instances("vertex-cover"), 120, peers)


def hitting_set() -> Iterator[Row]:
    known = {
        path: size for path, size in instances("hitting-set").items() if "bremen" not in path.name
    }
    return proofs("Hitting set", "hitting-set", known, 60, {"HiGHS": 1.0, "RC2": None})


def cluster_editing() -> Iterator[Row]:
    return proofs("Cluster editing", "cluster-editing", instances("cluster-editing"), 120, {})


def max_cut() -> Iterator[Row]:
    known = instances("max-cut")
    dense = {path: known.pop(path) for path in [*known] if "rudy" in path.name}
    yield from proofs("Maximum cut, sparse", "max-cut", known, 120, {})
    if dense:
        seconds = medians(*(partial(solved, "max-cut", *pair, 1, False) for pair in dense.items()))
        work = f"Maximum cut, dense: the slowest of {len(dense)} optima, unproved"
        method = f"{OURS} The time limit is 1 s."
        yield Row(SECTION, work, max(seconds), "the limit", 10, at_most=1, method=method)


def generated(name: str, *model: object) -> Path:
    return dataset(name, lambda path: planaria("generate", *model, "-o", path, "--json"))


def proved(results: list[dict[str, Any]], *arguments: object) -> float:
    seconds, report = planaria("solve", *arguments, "--json")
    results.append(report["result"])
    if not results[-1]["optimal"] or results[-1] != results[0]:
        raise RuntimeError(f"{arguments} gave {results}")
    return seconds


def scaling() -> Iterator[Row]:
    from planaria import Context
    from planaria.algorithms import read_graph
    from planaria.algorithms.exact.result import Limits
    from planaria.algorithms.exact.rows import Rows
    from planaria.algorithms.exact.vertex_cover.cover import search_kernel
    from planaria.algorithms.exact.vertex_cover.reduction import reduce

    path, results = generated("hard-independent-set.pgraph", *HARD), []
    search = partial(proved, results, "independent-set", path, "--blocks", 8, "-n")
    one, two = medians(partial(search, 1), partial(search, 2))
    graph = "The largest independent set of a uniform graph with 200 vertices and degree 20."
    method = f"{graph} Whole processes, which search the same {results[0]['nodes']:,} nodes."
    yield Row(SECTION, "Search on 2 ranks", two, "1 rank", one, at_least=1.7, method=method)

    with Context(blocks=64) as ctx:
        edges = read_graph(ctx, path).numbered_edges().cache()
        ends = [*edges.to_numpy("tail"), *edges.to_numpy("head")]
        arcs = np.array([ends, np.roll(ends, len(ends) // 2)])
        found, _ = search_kernel(ctx, reduce(Rows.from_arcs(200, *arcs)), Limits(), 0, True)
    method = (
        f"{graph} Counted work: the sum over {found.rounds} rounds of the busiest block's, against "
        f"an even share. 64 blocks search {found.nodes:,} nodes."
    )
    even = found.work / 64 / 1e6
    work, unit = "Search on 64 blocks, critical path", "million steps"
    yield Row(SECTION, work, even / found.balance, "even shares", even, unit, method=method)


def large() -> Iterator[Row]:
    path = generated("girg-solvers.pgraph", *LARGE)
    for kind in ("vertex-cover", "clique", "dominating-set"):
        results: list[dict[str, Any]] = []
        (seconds,) = medians(partial(proved, results, kind, path, "-n", 2))
        left = f"{results[0]['replicated_edges']:,} {'members' if 'dom' in kind else 'edges'}"
        work = f"Proved {kind.replace('-', ' ')} of ten million edges, {left} replicated"
        method = f"A GIRG of 2.5 million vertices in two dimensions, from a binary file. {OURS}"
        yield Row(SECTION, work, seconds, method=method)


if __name__ == "__main__":
    main(vertex_cover, hitting_set, cluster_editing, max_cut, scaling, large)
