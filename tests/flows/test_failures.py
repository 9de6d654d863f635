"""Every algorithm gives the same bytes whichever rank dies, and does little work again."""

import random

import networkx as nx
import pytest
from flows.cases import load
from flows.test_updates import random_updates

from planaria import algorithms
from planaria.algorithms.flows.network import Workspace
from planaria.comm import Kill
from support import planaria, run, sweep

RNG = random.Random(1)
GRAPH = nx.circulant_graph(60, [1, 2, 7])
nx.set_edge_attributes(GRAPH, {edge: RNG.randint(2, 3) for edge in GRAPH.edges}, "weight")
PAIRS = [RNG.sample(range(60), 2) for _ in range(40)]
UPDATES = list(random_updates(GRAPH.copy(), 30, RNG, [1, 2]))
TERMINALS = [list(range(first, first + 5)) for first in (0, 15, 30, 45)]


def flow(graph):
    found = algorithms.maximum_flow(graph, 0, 30)
    return found.value, found.side.to_dict(), found.flow.all_gather()


def all_cuts(graph):
    cuts = algorithms.all_minimum_cuts(graph, local_edges=50)
    return cuts.count, cuts.side.to_dict(), cuts.nodes.to_dict(), cuts.cactus.all_gather()


JOBS = {
    "flow": flow,
    "pairs": lambda graph: algorithms.maximum_flows(graph, PAIRS).values.all_gather(),
    "tree": lambda graph: algorithms.cut_tree(graph).edges.all_gather(),
    "all": all_cuts,
    "updates": lambda graph: algorithms.minimum_cut_updates(graph, UPDATES).values.all_gather(),
    "multiterminal": lambda graph: algorithms.multiterminal_cut(graph, TERMINALS).labels.to_dict(),
    "arborescence": lambda graph: algorithms.minimum_arborescence(
        graph, 0, local_edges=9
    ).edges.all_gather(),
    "connectivity": lambda graph: algorithms.vertex_connectivity(graph).separator.to_dict(),
}


def job_of(name):
    return lambda ctx: JOBS[name](load(ctx, GRAPH))


@pytest.mark.parametrize("name", ["pairs", "tree", "connectivity"])
def test_a_late_death_repeats_one_stage_of_flows_at_most(name, monkeypatch):
    made, make = [], Workspace.of
    monkeypatch.setattr(Workspace, "of", lambda network: made.append(1) or make(network))
    clean = run(job_of(name), ranks=2, blocks=4)
    calm = len(made)
    killed = run(job_of(name), ranks=2, blocks=4, kills=[Kill(0, clean.report["exchanges"] - 4)])
    assert (killed.value, killed.ways) == (clean.value, ["log"])
    assert 4 <= calm <= len(made) - calm <= calm + 2


@pytest.mark.long
@pytest.mark.parametrize("name", JOBS)
def test_every_rank_may_die_throughout(name):
    alone = run(job_of(name), ranks=1, blocks=4).value
    step = run(job_of(name), ranks=2, blocks=4).report["exchanges"] // 12 | 1
    assert sweep(job_of(name), ranks=2, blocks=4, step=step) == alone


COMMANDS = {
    "cut-tree": "cut-tree --pairs pairs --values more",
    "flow": "maxflow --undirected --source 0 --sink 30 --flow more",
    "pairs": "maxflow --undirected --pairs pairs",
    "all": "mincut --all --local-edges 50 --cactus more",
    "updates": "mincut --updates updates --local-edges 50",
    "multiterminal": "multiterminal --terminals terminals",
    "arborescence": "arborescence --root 0 --local-edges 9",
    "connectivity": "connectivity",
}


@pytest.mark.long
@pytest.mark.parametrize("name", COMMANDS)
def test_same_bytes_after_sigkill(name, tmp_path):
    nx.write_weighted_edgelist(GRAPH, tmp_path / "graph.txt")
    for file, rows in {"pairs": PAIRS, "updates": UPDATES, "terminals": TERMINALS}.items():
        (tmp_path / file).write_text("".join(" ".join(map(str, row)) + "\n" for row in rows))

    def outcome(*kills):
        words = *COMMANDS[name].split(), "graph.txt", "--blocks", 4, "-n", 3, "--json", "-o", "out"
        report = planaria(*words, *kills, cwd=tmp_path).json
        files = [path for path in (tmp_path / "out", tmp_path / "more") if path.exists()]
        contents = [path.read_bytes() for path in files]
        for path in files:
            path.unlink()
        return report, contents

    clean, expected = outcome()
    total = clean["exchanges"]
    killed, contents = outcome(f"--kill=0@{total * 2 // 3}", f"--kill=2@{total - 4}")
    assert [(f["rank"], f["recovered_by"]) for f in killed["failures"]] == [(0, "log"), (2, "log")]
    assert (killed["result"], contents) == (clean["result"], expected)
    assert len(contents) == 1 + ("more" in COMMANDS[name])
    assert all(contents)
    assert killed["exchanges"] <= total + 24
