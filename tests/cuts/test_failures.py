"""The three algorithms give the same result whichever rank dies, and whenever."""

import random

import networkx as nx
import pytest
from cuts.oracles import (
    chained,
    check_orientation,
    check_side,
    cut_summary,
    least_cut,
    load,
    orientation_summary,
    shuffled,
    weighted,
)

from planaria.algorithms import core_numbers, minimum_cut, orient_edges
from planaria.comm import Kill
from support import planaria, run, sweep

RNG = random.Random(3)
PARTS = [nx.gnm_random_graph(40, 300 + 20 * seed, seed) for seed in range(4)]
GRAPH = shuffled(weighted(chained(PARTS, 4, RNG), lambda: RNG.randint(4, 12) / 4))
JOBS = {
    "exact": lambda graph, **options: cut_summary(minimum_cut(graph, **options)),
    "heuristic": lambda graph, **options: cut_summary(
        minimum_cut(graph, heuristic=True, core=9, **options)
    ),
    "cores": lambda graph, **options: core_numbers(graph, **options).to_dict(),
    "orient": lambda graph, **options: orientation_summary(orient_edges(graph, **options)),
}


def job_of(name, **options):
    return lambda ctx: JOBS[name](load(ctx, GRAPH), local_edges=20, **options)


@pytest.mark.long
@pytest.mark.parametrize("name", JOBS)
def test_checkpoints_and_two_deaths_change_nothing(name):
    plain = run(job_of(name), ranks=1, blocks=4).value
    job = job_of(name, checkpoint_every=1)
    total = run(job, ranks=3, blocks=4).report["exchanges"]
    done = run(job, ranks=3, blocks=4, kills=[Kill(0, total // 2), Kill(2, total - 3)])
    assert done.value == plain
    assert len(done.report["failures"]) == 2
    assert {failure["recovered_by"] for failure in done.report["failures"]} <= {"log", "store"}


@pytest.mark.long
@pytest.mark.timeout(3600)
@pytest.mark.parametrize("name", JOBS)
def test_every_rank_may_die_at_every_exchange(name):
    assert sweep(job_of(name), ranks=2, blocks=4) == run(job_of(name), ranks=1, blocks=4).value


def check_cut(result, rows):
    assert result["value"] == least_cut(GRAPH)
    check_side(GRAPH, result["value"], result["side_size"], [vertex for (vertex,) in rows])


def check_cores(result, rows):
    assert dict(rows) == nx.core_number(GRAPH)
    assert result["degeneracy"] == max(core for _, core in rows)


@pytest.mark.parametrize(
    "command",
    [
        "mincut",
        pytest.param("cores", marks=pytest.mark.long),
        pytest.param("orient", marks=pytest.mark.long),
    ],
)
def test_same_bytes_after_sigkill_early_in_the_middle_and_late(command, tmp_path):
    nx.write_weighted_edgelist(GRAPH, tmp_path / "graph.txt")
    certificate = tmp_path / "certificate"
    arguments = [command, tmp_path / "graph.txt", "--local-edges", 20, "--blocks", 4, "-n", 4]
    arguments += ["--json", *["--certificate", certificate] * (command == "orient")]
    clean = planaria(*arguments, "-o", tmp_path / "clean").json
    total = clean["exchanges"]
    kills = [f"--kill=0@{total // 8}", f"--kill=2@{total // 2}", f"--kill=1@{total - 4}"]
    killed = planaria(*arguments, *kills, "-o", tmp_path / "killed").json

    assert [(f["rank"], f["recovered_by"]) for f in killed["failures"]] == [
        (rank, "log") for rank in (0, 2, 1)
    ]
    assert (killed["survivors"], killed["result"]) == (1, clean["result"])
    assert (tmp_path / "killed").read_bytes() == (tmp_path / "clean").read_bytes()
    rows = [
        tuple(map(int, line.split("\t"))) for line in (tmp_path / "killed").read_text().splitlines()
    ]
    if command == "orient":
        members = list(map(int, certificate.read_text().split()))
        check_orientation(GRAPH, killed["result"]["max_out_degree"], rows, members)
    else:
        {"mincut": check_cut, "cores": check_cores}[command](killed["result"], rows)
