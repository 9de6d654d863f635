"""What all solvers share: kills, the commands, and the public instances."""

import json

import numpy as np
import pytest
from exact.oracles import graph_of, random_edges, side_by_side, solved

from planaria import algorithms
from planaria.algorithms.exact.cluster_editing.parts import ClusterEditing
from planaria.algorithms.exact.hitting_set.parts import HittingSet
from planaria.algorithms.exact.max_cut.parts import MaxCut
from support import Kill, bits, planaria, run, shared_file

SOLVERS = {
    "vertex-cover": (algorithms.minimum_vertex_cover, 50, 9),
    "independent-set": (algorithms.maximum_independent_set, 50, 9),
    "clique": (algorithms.maximum_clique, 60, 14),
    "dominating-set": (algorithms.minimum_dominating_set, 45, 6),
    "max-cut": (algorithms.maximum_cut, 20, 6),
    "cluster-editing": (algorithms.edit_clusters, 18, 7),
}
LONG = pytest.mark.long


def instance(name):
    """A hard part, and a forest for the distributed rounds."""
    solver, size, degree = SOLVERS[name]
    rng = np.random.default_rng(2)
    return solver, *side_by_side(
        [(n, random_edges(rng, n, d)) for n, d in ((size, degree), (30, 1))]
    )


@pytest.mark.parametrize("step", [60, pytest.param(3, marks=LONG)])
@pytest.mark.parametrize("name", [*SOLVERS][1:])
def test_a_kill_changes_nothing(name, step):
    solver, size, edges = instance(name)

    def job(ctx):
        found = solver(graph_of(ctx, size, edges), local_edges=0)
        return {**vars(found), "solution": found.solution.to_numpy()}

    calm = run(job, 2, blocks=3)
    assert calm.value["optimal"] and calm.value["rounds"]
    for exchange in range(calm.report["exchanges"] - 25, 0, -step):
        outcome = run(job, 2, [Kill(exchange % 2, exchange)], blocks=3)
        assert bits(outcome.value) == bits(calm.value)
        assert outcome.ways == ["log"]


@pytest.mark.parametrize(
    ("name", "part"),
    [("dominating-set", HittingSet), ("max-cut", MaxCut), ("cluster-editing", ClusterEditing)],
)
def test_a_part_that_is_too_large_gets_a_true_bound(name, part, monkeypatch):
    solver, size, edges = instance(name)
    optimum = solved(solver, size, edges)["value"]
    monkeypatch.setattr(part, "largest", 16)
    found = solved(solver, size, edges)
    low, high = sorted([found["value"], found["bound"]])
    assert low <= optimum <= high and (high - low) < optimum / 2
    assert found["optimal"] == (low == high) == (found["note"] is None)


@pytest.mark.parametrize("name", SOLVERS)
def test_graphs_without_edges(name):
    for size in (0, 3):
        found = solved(SOLVERS[name][0], size, np.empty((0, 2), np.int64))
        expected = {"independent-set": size, "dominating-set": size, "clique": min(size, 1)}
        assert found["value"] == found["bound"] == expected.get(name, 0)


@pytest.mark.parametrize(
    ("name", "value", "lines"),
    [
        ("vertex-cover", 3, None),
        pytest.param("independent-set", 3, None, marks=LONG),
        pytest.param("clique", 3, ["a", "b", "c"], marks=LONG),
        pytest.param("dominating-set", 2, None, marks=LONG),
        pytest.param("max-cut", 5, None, marks=LONG),
        pytest.param("cluster-editing", 2, None, marks=LONG),
        pytest.param("hitting-set", 3, None, marks=LONG),
    ],
)
def test_the_commands_on_real_ranks(name, value, lines, tmp_path):
    (tmp_path / "in.txt").write_text("a b\nb c\nc a\nc d\nd e\nd f\n")
    options = "-n", 2, "--kill", "0@9", "--time-limit", 200, "--json"
    done = planaria("solve", name, tmp_path / "in.txt", "-o", tmp_path / "out", *options)
    assert done.status == 0, done.stderr
    assert [failure["rank"] for failure in done.json["failures"]] == [0]
    result, written = done.json["result"], (tmp_path / "out").read_text().splitlines()
    assert (result["value"], result["bound"], result["optimal"]) == (value, value, True)
    if name == "cluster-editing":
        assert [line.split("\t")[1] for line in written[:3]] == ["a"] * 3 and len(written) == 6
    elif name != "max-cut":
        assert len(written) == value and set(written) <= set(lines or "abcdef")


@LONG
def test_a_command_goes_on_from_where_its_time_ran_out(tmp_path):
    edges = random_edges(np.random.default_rng(0), 400, 12)
    np.savetxt(tmp_path / "in.txt", edges, "%d")
    words = "solve", "vertex-cover", tmp_path / "in.txt", "-n", 2, "--json"
    saving = "--time-limit", 3, "--checkpoint-dir", tmp_path / "saved", "--resume"
    first, second = (planaria(*words, *saving).json["result"] for _ in range(2))
    assert not second["optimal"] and second["rounds"] > first["rounds"]
    assert first["bound"] <= second["bound"] < second["value"] <= first["value"]
    assert planaria(*words, "--round-limit", second["rounds"]).json["result"] == second


@LONG
@pytest.mark.parametrize("kind", ["vertex-cover", "hitting-set", "cluster-editing", "max-cut"])
@pytest.mark.filterwarnings("ignore::planaria.InputWarning")
def test_public_instances(kind):
    for name, known in json.loads(shared_file("solvers/expected.json").read_text())[kind].items():
        path, hard = shared_file(f"solvers/{kind}/{name}"), "rudy" in name or "h_300" in name

        def job(ctx, path=path, hard=hard):
            if kind == "hitting-set":
                solver, given = algorithms.minimum_hitting_set, algorithms.read_sets(ctx, path)
            else:
                solver, given = SOLVERS[kind][0], algorithms.read_graph(ctx, path, directed=False)
            found = solver(given, round_limit=14 if hard else None)
            return found.value, found.bound

        value, bound = run(job, 1, blocks=8).value
        assert value == known["optimum"], name
        assert bound == value or (hard and (bound > value) == (kind == "max-cut")), name
