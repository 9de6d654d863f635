import random
from pathlib import Path

import numpy as np
import pytest
from graphs.cases import Case
from graphs.everything import JOBS

from planaria.algorithms import Graph, pagerank, read_edges
from planaria.algorithms.connectivity import components, giants
from support import Kill, bits, planaria, run, sweep

rng = random.Random(1)
CASE = Case([], [(rng.randrange(30), rng.randrange(30), rng.random()) for _ in range(90)], True)
ITERATIVE = ["pagerank", "components", "bfs", "shortest-paths", "communities"]


@pytest.fixture(autouse=True)
def distributed_rounds(monkeypatch):
    monkeypatch.setattr(components, "LOCAL_LIMIT", 0)


def ranking(ctx, **options):
    return pagerank(CASE.load(ctx), **{"iterations": 2, **options}).scores.to_dict()


def test_pagerank_has_the_same_bits_on_any_number_of_ranks():
    results = [bits(run(ranking, ranks, blocks=7).value) for ranks in (1, 2, 3, 7)]
    assert results[1:] == results[:-1]


@pytest.mark.long
@pytest.mark.parametrize("delivered", [0, 0.5, 1])
def test_pagerank_survives_every_rank_at_every_exchange(delivered):
    assert sum(sweep(ranking, blocks=3, delivered=[delivered]).values()) == pytest.approx(1)


@pytest.mark.parametrize("step", [11, pytest.param(1, marks=pytest.mark.long)])
def test_pagerank_survives_a_second_kill_during_recovery(step):
    clean = run(ranking, 4, blocks=4)
    for first in range(1, clean.report["exchanges"] + 1, step):
        for delay in (1, 2):
            kills = [Kill(first % 4, first), Kill((first + delay) % 4, first + 1)]
            assert bits(run(ranking, 4, kills, blocks=4).value) == bits(clean.value), kills
            protected = run(ranking, 4, kills, blocks=4, tolerate=2)
            assert (bits(protected.value), protected.ways) == (bits(clean.value), ["log"] * 2)


@pytest.mark.parametrize("step", [29, pytest.param(1, marks=pytest.mark.long)])
@pytest.mark.parametrize("name", JOBS)
def test_every_algorithm_survives_a_sweep_of_kills(name, step):
    assert sweep(lambda ctx: JOBS[name](CASE.load(ctx)), blocks=3, step=step)


def test_components_by_giants_survive_a_sweep_of_kills(monkeypatch):
    def job(ctx):
        return JOBS["components"](CASE.load(ctx))

    expected = run(job, 1).value
    monkeypatch.setattr(components, "GIANT_VERTICES", 0)
    monkeypatch.setattr(giants, "REST_RATIO", 0)
    assert sweep(job, 2, blocks=3, step=9) == expected


def test_a_graph_of_names_survives_a_sweep_of_kills():
    case = Case(["alone"], [(f"v{u}", f"v{v}") for u, v, _ in CASE.edges], False)
    labels = sweep(lambda ctx: JOBS["components"](case.load(ctx)), 2, blocks=2, step=5)
    assert labels["alone"] == "alone"


@pytest.mark.long
@pytest.mark.parametrize("name", ITERATIVE)
def test_with_checkpoints_two_kills_at_once_recover_from_the_store(name):
    first_round = []

    def job(ctx):
        ctx.progress = lambda *_: first_round.append(ctx.report()["exchanges"])
        return JOBS[name](CASE.load(ctx), checkpoint_every=1)

    clean = run(job, 4, blocks=4)
    assert bits(clean.value) == bits(run(lambda c: JOBS[name](CASE.load(c)), 1, blocks=4).value)
    start, end = min(first_round) + 1, clean.report["exchanges"]
    for exchange in range(start, end, (end - start) // 4):
        outcome = run(job, 4, [Kill(0, exchange), Kill(2, exchange)], blocks=4)
        assert bits(outcome.value) == bits(clean.value)
        assert "sources" not in outcome.ways, exchange
        assert exchange > start or outcome.ways == ["store", "store"]


@pytest.fixture
def edge_list(tmp_path):
    path = tmp_path / "edges.txt"
    path.write_text("".join(f"{u} {v} {weight}\n" for u, v, weight in CASE.edges))
    return path


def test_the_pagerank_command_writes_the_same_bytes_after_real_kills(edge_list, tmp_path):
    def ranked(*options):
        output = tmp_path / "scores.tsv"
        output.unlink(missing_ok=True)
        common = "--iterations", 12, "--blocks", 8, "--json", "-o", output
        done = planaria("pagerank", edge_list, *common, *options)
        assert done.status == 0, done.stderr
        return output.read_bytes(), done.json

    expected, _ = ranked("-n", 1)
    scores, report = ranked("-n", 4, "--kill", "0@12")
    assert (scores, report["survivors"]) == (expected, 3)
    (failure,) = report["failures"]
    assert (failure["rank"], failure["exchange"], failure["recovered_by"]) == (0, 12, "log")

    def late(ctx):
        reached = []
        ctx.progress = lambda *_: reached.append(ctx.report()["exchanges"])
        ranking(ctx, iterations=12, checkpoint_every=5)
        return reached[8]

    exchange = run(late, 4).value
    kills = "--kill", f"1@{exchange}", "--kill", f"2@{exchange}"
    scores, report = ranked("-n", 4, "--tolerate", 1, "--checkpoint-every", 5, *kills)
    assert scores == expected
    # A slow machine backs up a later round than the checkpoint's.
    ways = [failure["recovered_by"] for failure in report["failures"]]
    assert ways in (["store", "store"], ["log", "log"])


@pytest.mark.parametrize("name", [pytest.param(name, marks=pytest.mark.long) for name in JOBS])
def test_real_kills_early_midway_and_late(name, edge_list):
    check_real_kills(edge_list, [name], [0.05, 0.5, 0.9])


@pytest.mark.long
def test_real_kills_in_one_job_of_several_algorithms(edge_list):
    check_real_kills(edge_list, ["components", "shortest-paths", "triangles"], [0.7])


def check_real_kills(edge_list, names, moments):
    def spans(ranks, kills=()):
        script = Path(__file__).with_name("everything.py")
        done = planaria(
            "run", "-n", ranks, "--blocks", 9, "--json", *kills, script, edge_list, *names
        )
        assert done.status == 0, done.stderr
        return [line.split() for line in done.stdout.splitlines()[:-1]], done.json

    # A recovery adds exchanges, so each kill's place is known only from a run with the earlier
    # ones. In process those runs are cheap, and they count exchanges as real ones do.
    ranks = len(names) * len(moments) + 1
    kills = []

    def job(ctx, last):
        edges, marks = read_edges(ctx, edge_list), []
        for name in names[: last + 1]:
            marks.append(ctx.report()["exchanges"])
            JOBS[name](edges.graph())
        return marks[-1], ctx.report()["exchanges"]

    for place in range(len(names)):
        for moment in moments:
            start, end = run(lambda ctx, p=place: job(ctx, p), ranks, kills, blocks=9).value
            kills.append(Kill(len(kills), start + 1 + int(moment * (end - start))))

    clean, _ = spans(1)
    lines, report = spans(ranks, [f"--kill={kill.rank}@{kill.exchange}" for kill in kills])
    assert [line[:2] for line in lines] == [line[:2] for line in clean]
    assert [failure["recovered_by"] for failure in report["failures"]] == ["log"] * len(kills)
    for *_, before, after in lines:
        hits = [f for f in report["failures"] if int(before) < f["exchange"] <= int(after)]
        assert len(hits) == len(moments)


@pytest.mark.parametrize("name", ["pagerank", "components", "4-cycles"])
def test_a_graph_that_spills_survives_a_kill(name, tmp_path):
    ends = np.random.default_rng(0).integers(3000, size=(30_000, 2))

    def job(ctx):
        return JOBS[name](Graph(ctx.from_numpy(ends)))

    options = {"blocks": 4, "memory": 1 << 18, "spill_dir": str(tmp_path)}
    spilled = run(job, 2, [Kill(0, 30)], **options)
    assert (spilled.value, spilled.ways) == (run(job, 1, **options).value, ["log"])
    assert spilled.value == pytest.approx(run(job, 1, blocks=4).value, rel=1e-12)
