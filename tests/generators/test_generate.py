"""What all generators promise: the same output however the job runs, and clear errors."""

from functools import partial

import numpy as np
import pytest

from planaria.algorithms.files import read_graph
from planaria.algorithms.generators import GeometricGraph, girg, gnm, hrg, rmat
from planaria.algorithms.generators.geometric import cells as layout
from planaria.framework import InputError
from support import planaria, run, sweep

GENERATORS = {
    "gnm": gnm,
    "rmat": rmat,
    "girg": partial(girg, dimension=2, temperature=0.5),
    "hrg": hrg,
}
each_generator = pytest.mark.parametrize("kind", GENERATORS)


def output_of(graph):
    parts = [graph.edges()]
    if isinstance(graph, GeometricGraph):
        parts.append(graph.points())
    blocks = [part.shards().gather() for part in parts]
    batches = [[batch for block in part for batch in block] for part in blocks]
    return [np.concatenate([b[name] for b in part]) for part in batches for name in part[0].names]


def same(one, other):
    return all(np.array_equal(a, b) for a, b in zip(one, other, strict=True))


@each_generator
def test_output_depends_on_the_seed_alone(kind):
    def job(ctx, seed=1):
        return output_of(GENERATORS[kind](ctx, 40_000, 6, seed=seed))

    first = run(job, ranks=1, blocks=1).value
    assert same(first, run(job, ranks=3, blocks=7, seed=5).value)
    assert same(first, run(job, ranks=2, blocks=40, memory="256K").value)
    other = run(partial(job, seed=2), ranks=1).value
    assert np.isin(other[0] << 32 | other[1], first[0] << 32 | first[1]).mean() < 0.01


def test_without_a_seed_graphs_differ_and_follow_the_seed_of_the_job():
    def job(ctx):
        return [output_of(gnm(ctx, 100, 4)) for _ in range(2)]

    first, second = run(job, ranks=1).value
    assert not same(first, second)
    assert same(first, run(job, ranks=2).value[0])
    assert not same(first, run(job, ranks=1, seed=1).value[0])


@each_generator
def test_blocks_share_the_work_and_send_nothing(kind):
    def job(ctx):
        edges = GENERATORS[kind](ctx, 50_000, 6, seed=1).edges()
        return edges.shards(lambda index, batches: sum(map(len, batches))).gather()

    outcome = run(job, ranks=2, blocks=8)
    assert max(outcome.value) < 1.5 * np.mean(outcome.value)
    assert outcome.report["bytes"] == {"shuffled": 0, "backed_up": 0}


@pytest.mark.parametrize("kind", ["gnm", "rmat", "hrg"])
def test_one_block_of_the_largest_graph_needs_no_other(kind):
    def job(ctx):
        edges = GENERATORS[kind](ctx, 2**32, 16, seed=1).edges()

        def first_batch(index, batches):
            return next(iter(batches)) if index == 1 else None

        return edges.shards(first_batch).gather()[1]

    batch = run(job, ranks=1, blocks=2).value
    assert 10_000 < len(batch) <= 1 << 18
    assert (batch["tail"] < batch["head"]).all()
    assert 0.99 * 2**32 < batch["head"].max() < 2**32


@each_generator
def test_graph_keeps_the_isolated_vertices(kind):
    def job(ctx):
        generated = GENERATORS[kind](ctx, 500, 1, seed=1)
        graph = generated.graph()
        assert (graph.vertex_count, graph.directed) == (500, False)
        assert (graph.edge_count, graph.repeat_count) == (generated.edges().size(), 0)

    run(job, ranks=2)


@each_generator
def test_any_rank_may_die_at_any_exchange(kind, monkeypatch):
    monkeypatch.setattr(layout, "TILE_VERTICES", 32)
    output = sweep(lambda ctx: output_of(GENERATORS[kind](ctx, 300, 6, seed=1)), blocks=4)
    assert len(output[0]) > 700


@pytest.mark.long
@each_generator
def test_command_writes_the_same_bytes_after_real_kills(kind, tmp_path):
    options = ["--vertices", 20_000, "--degree", 8, "--seed", 3, "-o", tmp_path / "edges"]
    if kind == "girg":
        options += ["--dimension", 2, "--temperature", 0.5]
    if kind in ("girg", "hrg"):
        options += ["--points", tmp_path / "points"]

    def job(ctx):
        graph = GENERATORS[kind](ctx, 20_000, 8, seed=3)
        edges = graph.edges().write_lines(tmp_path / "clean-edges")
        if "--points" in options:
            graph.points().write_lines(tmp_path / "clean-points")
        return edges

    clean = run(job, ranks=2)
    last = clean.report["exchanges"]
    kills = {0: 1, 2: last // 2 + 1, 3: last}
    options += [f"--kill={rank}@{exchange}" for rank, exchange in kills.items()]
    finished = planaria("generate", kind, *options, "-n", 4, "--json")

    assert finished.status == 0, finished.stderr
    report = finished.json
    assert (report["result"]["vertices"], report["result"]["edges"]) == (20_000, clean.value)
    assert {f["rank"]: f["recovered_by"] for f in report["failures"]} == dict.fromkeys(kills, "log")
    assert np.loadtxt(tmp_path / "edges", dtype=int, delimiter="\t").shape == (clean.value, 2)
    for expected in tmp_path.glob("clean-*"):
        assert (tmp_path / expected.name[6:]).read_bytes() == expected.read_bytes()


def test_command_writes_other_formats(tmp_path):
    size = ["--vertices", 300, "--edges", 100]
    finished = planaria("generate", "gnm", *size, "--to", "mtx", "-o", tmp_path / "g", "-n", 2)
    assert finished.status == 0, finished.stderr

    def job(ctx):
        written = read_graph(ctx, tmp_path / "g")
        assert (written.vertex_count, written.directed) == (300, False)
        edges = sorted((min(edge) - 1, max(edge) - 1) for edge in written.edges().all_gather())
        assert edges == sorted(gnm(ctx, 300, edges=100, seed=0).edges().all_gather())

    run(job, ranks=1)


DIES_WHILE_GENERATING = """
import os, signal, sys
import planaria
from planaria.algorithms import generators

def die_once(marker, victim):
    def passing(index, batches):
        for number, batch in enumerate(batches):
            if (index, number) == (victim, 1) and not os.path.exists(marker):
                open(marker, "w").close()
                os.kill(os.getpid(), signal.SIGKILL)
            yield batch
    return passing

with planaria.Context() as ctx:
    for victim, kind in enumerate(sys.argv[1:]):
        edges = getattr(generators, kind)(ctx, 50_000, 8, seed=1).edges()
        edges.map_blocks(die_once(f"{kind}.killed", victim)).write_lines(kind)
"""


@pytest.mark.long
def test_ranks_killed_between_two_batches_of_a_block(tmp_path):
    (tmp_path / "job.py").write_text(DIES_WHILE_GENERATING)
    options = ["-n", 5, "--blocks", 5, "--memory", "2M", "--json"]
    finished = planaria("run", *options, "job.py", *GENERATORS, cwd=tmp_path)
    assert finished.status == 0, finished.stderr
    assert [failure["recovered_by"] for failure in finished.json["failures"]] == ["log"] * 4

    def job(ctx):
        for generator in (gnm, rmat, girg, hrg):
            generator(ctx, 50_000, 8, seed=1).edges().write_lines(tmp_path / "clean")
            assert (tmp_path / generator.__name__).read_bytes() == (tmp_path / "clean").read_bytes()

    run(job, ranks=1)


@pytest.mark.parametrize(
    ("generator", "arguments", "message"),
    [
        (gnm, {"vertices": -1}, "number of vertices must be a whole number from 0"),
        (gnm, {"vertices": 10.5}, "number of vertices must be a whole number"),
        (rmat, {"vertices": 2**32 + 1}, "to 4,294,967,296"),
        (gnm, {"degree": 100}, "100 vertices is from 0 to 99, not 100"),
        (gnm, {"degree": float("nan")}, "degree must be a finite number"),
        (gnm, {"degree": "4"}, "degree must be a finite number, not '4'"),
        (gnm, {"degree": None}, "either the average degree or the number of edges"),
        (rmat, {"edges": 5}, "either the average degree or the number of edges"),
        (rmat, {"degree": None, "edges": 4951}, "from 0 to 4,950"),
        (rmat, {"probabilities": (0.5, 0.3, 0.2)}, "four probabilities"),
        (rmat, {"probabilities": (0.5, 0.3, 0.2, 0)}, "at least 1e-06"),
        (rmat, {"probabilities": (0.5, 0.3, 0.2, 0.1)}, "add up to 1"),
        (girg, {"seed": -1}, "seed must be a whole number from 0"),
        (girg, {"vertices": 1}, "vertices must be a whole number from 2"),
        (girg, {"degree": 0}, "above 0 and below 99"),
        (girg, {"degree": 99}, "above 0 and below 99"),
        (girg, {"degree": 1e-200}, "Ask for a higher one"),
        (girg, {"dimension": 6}, "dimension must be a whole number from 1 to 5"),
        (girg, {"exponent": 2}, "exponent must be above 2"),
        (hrg, {"exponent": 21}, "at most 20"),
        (hrg, {"temperature": 1}, "temperature must be at least 0 and below 1"),
        (hrg, {"temperature": -0.1}, "temperature must be at least 0 and below 1"),
        (hrg, {"degree": 90}, "less than half the number of vertices"),
    ],
)
def test_bad_parameters_are_named(generator, arguments, message):
    def job(ctx):
        with pytest.raises(InputError, match=message):
            generator(ctx, **{"vertices": 100, "degree": 4, **arguments})

    run(job, ranks=2)


@pytest.mark.parametrize(
    ("arguments", "message"),
    [
        (["girg", "--temperature", 1.5], "temperature must be at least 0 and below 1"),
        (["girg", "--points", "./edges"], "name the same file"),
        (["rmat", "--probabilities", "half"], "not four numbers"),
    ],
)
def test_command_refuses_bad_options_and_writes_nothing(arguments, message, tmp_path):
    size = ["--vertices", 100, "--degree", 4]
    finished = planaria("generate", *arguments, *size, "-o", "edges", "-n", 2, cwd=tmp_path)
    assert finished.status == 2
    assert message in finished.stderr
    assert "Traceback" not in finished.stderr
    assert not list(tmp_path.iterdir())
