"""The jobs of a chaos campaign, and the inputs that they read."""

import json
import sys
from pathlib import Path

import numpy as np

from support import ROOT, execute, planaria

HERE = Path(__file__).parent
UNSEEDED = "unseeded"
"""The one job that may end with `NotDeterministic`."""
# Programs on the store alone, which report no stages, with the part of their lines that must match.
WITHOUT_CONTEXT = {
    "kmeans_store.py": lambda line: json.dumps(json.loads(line)["centres"]),
    "stencil.py": str,
}
GRAPH_PROBLEMS = [
    "vertex-cover", "independent-set", "clique", "dominating-set", "max-cut", "cluster-editing",
]  # fmt: skip


def make_inputs(folder: Path):
    random = np.random.default_rng(1)
    for name, vertices, degree in [("large", 15_000, 16), ("small", 2000, 12)]:
        model = ["--vertices", vertices, "--degree", degree, "--temperature", 0.5, "--seed", 1]
        done = planaria("generate", "girg", *model, "-n", 2, "-o", folder / f"{name}.txt")
        assert done.status == 0, done.stderr
    edges = np.loadtxt(folder / "small.txt", dtype=int)
    generator = Path(sys.executable).with_name("tpchgen-cli")
    assert execute([generator, "parquet", "-s", 0.01, "-o", folder / "tpch"]).status == 0
    weighted = np.column_stack([edges, random.integers(1, 9, len(edges))])
    np.savetxt(folder / "weighted.txt", weighted, fmt="%d")
    words = random.zipf(1.3, (20_000, 10)) % 20_000
    np.savetxt(folder / "words.txt", words, fmt="w%d")
    points = random.normal(size=(10_000, 3)) + random.integers(0, 4, (10_000, 1))
    labelled = np.column_stack([points, points.sum(axis=1) + random.normal(size=10_000) > 4])
    np.savetxt(folder / "points.csv", labelled, "%.5g", ",", header="x,y,z,label", comments="")
    (folder / "genome.txt").write_bytes(bytes(random.choice(list(b"acgt"), 10_000).tolist()))
    (folder / "records.raw").write_bytes(random.bytes(100 * 30_000))
    users = "".join(f"u{user},c{user % 17}\n" for user in range(500))
    (folder / "users.csv").write_text("user,country\n" + users)
    request = '127.0.0.1 - u%d [01/Jan/2026:00:00:00 +0000] "GET / HTTP/1.1" 200 %d'
    np.savetxt(folder / "access.log", random.integers(0, 600, (15_000, 2)), request)
    make_questions(folder, edges, random)


def make_questions(folder: Path, edges, random):
    """Queries about the small graph, and instances for the solvers."""
    ids = random.permutation(np.unique(edges))
    tiny = random.integers(0, 40, (110, 2))
    tables = {
        "pairs": ids[:600].reshape(-1, 2),
        "sources": ids[:50],
        "targets": ids[50:90],
        "terminals": ids[:6].reshape(3, 2),
        "tiny": tiny[tiny[:, 0] != tiny[:, 1]],
        "items": random.integers(20, 99, (25, 2)),
        "towns": random.integers(0, 100, (10, 2)),
    }
    for name, table in tables.items():
        np.savetxt(folder / f"{name}.txt", table, fmt="%d")
    np.savetxt(folder / "updates.txt", ids[:40].reshape(-1, 2), fmt="+ %d %d")
    sets = [" ".join(map(str, random.choice(60, 4, replace=False) + 1)) for _ in range(150)]
    (folder / "sets.hgr").write_text("\n".join(["p hs 60 150", *sets, ""]))


def jobs(folder: Path):
    """Each job's command, of which a session has none, and the arguments after the options."""
    large, small, weighted, words = (
        folder / f"{name}.txt" for name in ("large", "small", "weighted", "words")
    )
    out = ["-o", "out"]
    size = ["--vertices", 40_000, "--degree", 10, *out]
    source = large.read_text().split()[0]
    examples = ROOT / "examples"
    root, tiny = weighted.read_text().split()[0], folder / "tiny.txt"
    pairs = ["--pairs", folder / "pairs.txt"]
    ends = ["--sources", folder / "sources.txt", "--targets", folder / "targets.txt", "-k", 3]
    questions = {
        "maxflow": [weighted, "--undirected", *pairs],
        "cut-tree": [weighted],
        "mincut --all": [small, "--core", 6],
        "multiterminal": [weighted, "--terminals", folder / "terminals.txt"],
        "arborescence": [weighted, "--root", root],
        "connectivity": [tiny],
        "bridges": [large],
        "spanning-forest": [weighted],
        "components --strong": [large],
        "reachable": [small, *pairs],
        "distances": [weighted, "--undirected", *pairs],
        "nearest": [weighted, "--undirected", *ends],
        "solve hitting-set": [folder / "sets.hgr"],
        **{f"solve {problem}": [tiny] for problem in GRAPH_PROBLEMS},
    }
    scripts = {
        "knapsack": [folder / "items.txt", 700],
        "salesman": [folder / "towns.txt", 1000],
        "kmeans": [folder / "points.csv", "--iterations", 8],
        "kmeans_store": ["--iterations", 1500],
        "hits": [small, "out"],
        "logistic_regression": [folder / "points.csv"],
        "log_join": [folder / "users.csv", folder / "access.log"],
        "stencil": ["--steps", 6000],
        "suffix_array": [folder / "genome.txt", "out"],
        "terasort": [folder / "records.raw", "out"],
        "widest_paths": [weighted, root, "out"],
        "wordcount": [words],
    }
    return {
        "pagerank": (["pagerank"], [large, *out]),
        "pagerank with checkpoints": (["pagerank"], [large, "--checkpoint-every", 5, *out]),
        "components": (["components"], [large, *out]),
        "bfs": (["bfs"], [large, "--source", source, "--undirected", *out]),
        "shortest-paths": (
            ["shortest-paths"],
            [weighted, "--source", root, "--undirected", *out],
        ),
        "communities": (["communities"], [large, "--checkpoint-every", 3, *out]),
        "clustering": (["clustering"], [large, *out]),
        "triangles": (["count", "triangles"], [large]),
        "4-cycles": (["count", "4-cycles"], [large]),
        "5-cycles": (["count", "5-cycles"], [small]),
        "cores": (["cores"], [large, *out]),
        "orient": (["orient"], [large, *out]),
        "mincut": (["mincut"], [large, "--core", 6, "--local-edges", 1000, *out]),
        **{name: (name.split(), [*arguments, *out]) for name, arguments in questions.items()},
        "mincut with updates": (["mincut"], [weighted, "--updates", folder / "updates.txt", *out]),
        "temporal-diameter": (["temporal-diameter"], [weighted]),
        "task sweep": (["run"], [HERE / "task_sweep.py"]),
        UNSEEDED: (["run"], [HERE / "unseeded.py"]),
        **{f"session on {cells}": (None, [cells, folder]) for cells in ("tables", "graphs")},
        "info": (["info"], [weighted]),
        "heuristic mincut": (["mincut"], [large, "--core", 6, "--heuristic", *out]),
        "convert": (["convert"], [large, "out.graph", "--simple"]),
        "wordcount": (["wordcount"], [words, *out]),
        **{
            f"tpch from {first}": (
                ["run"],
                [examples / "tpch" / "run.py", folder / "tpch", *range(first, 23, 4), "-o", "."],
            )
            for first in range(1, 5)
        },
        **{model: (["generate", model], size) for model in ("girg", "hrg", "rmat", "gnm")},
        **{
            f"{name}.py": (["run"], [examples / f"{name}.py", *arguments])
            for name, arguments in scripts.items()
        },
    }
