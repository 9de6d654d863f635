"""Real SIGKILL under the real launcher, recovered in place."""

import json
import random
import time
from types import SimpleNamespace

import networkx
import pytest
from launching.watching import ENDLESS, Job, check_endless, ways

from support import planaria


@pytest.fixture(scope="module")
def pagerank(tmp_path_factory):
    """Runs the command on one graph, and checks each output against that of a run with no kill."""
    folder = tmp_path_factory.mktemp("pagerank")
    graph = networkx.gnm_random_graph(300, 2000, seed=1, directed=True)
    networkx.write_edgelist(graph, folder / "graph.txt", data=False)

    def run(*options):
        (folder / "scores").unlink(missing_ok=True)
        fixed = ["--blocks", 8, "--iterations", 40, "-o", "scores", "--json", "--events", "events"]
        done = planaria("pagerank", "graph.txt", *fixed, *options, cwd=folder)
        assert done.status == 0, done.stderr
        assert json.loads(done.stdout)["unfired_kills"] == []
        assert sorted(path.name for path in folder.iterdir()) == ["events", "graph.txt", "scores"]
        done.events = list(map(json.loads, (folder / "events").read_text().splitlines()))
        done.scores = (folder / "scores").read_bytes()
        return done

    clean = run("-n", 2)
    scores = {int(id): float(score) for id, score in map(bytes.split, clean.scores.splitlines())}
    assert scores == pytest.approx(networkx.pagerank(graph, tol=1e-14), abs=1e-9)

    def with_kills(*options):
        done = run(*options)
        assert done.scores == clean.scores
        assert (done.json["result"], done.json["restarts"]) == (clean.json["result"], 0)
        return done

    return SimpleNamespace(run=with_kills, exchanges=clean.json["exchanges"])


@pytest.mark.long
def test_one_after_another_from_six_ranks_to_one(pagerank):
    done = pagerank.run("-n", 6, "--kill", "0@12,1@30,5@50,3@70,2@90")
    assert ways(done.json) == [(rank, "log") for rank in (0, 1, 5, 3, 2)]
    assert (done.json["ranks"], done.json["survivors"]) == (6, 1)
    first, *_, last = lines = done.stderr.splitlines()
    assert len(lines) == 5
    assert first == "planaria: rank 0 died in exchange 12; recovered from the log, 5 ranks left"
    assert last == "planaria: rank 2 died in exchange 90; recovered from the log, 1 rank left"


@pytest.mark.long
@pytest.mark.parametrize(
    ("options", "way"),
    [(["--tolerate", 2], "log"), (["--tolerate", 1], "log"), (["--domains", "a,a,b"], "log")],
    ids=["tolerated", "from the files of the dead", "one domain"],
)
def test_two_at_once(pagerank, options, way):
    done = pagerank.run("-n", 3, "--kill", "0@60", "--kill", "1@60", *options)
    assert sorted(ways(done.json)) == [(0, way), (1, way)]


def test_while_reading_and_while_writing(tmp_path):
    lines = [f"line {number}" for number in range(5000)]
    (tmp_path / "in").write_text("\n".join(lines))
    job = Job(
        tmp_path,
        """
        import os, planaria

        def fatal_on(rank):
            def check(line):
                if os.environ["OMPI_COMM_WORLD_RANK"] == str(rank) and line.endswith("99"):
                    os.kill(os.getpid(), 9)
                return line
            return check

        with planaria.Context() as ctx:
            ctx.read_lines("in").map(fatal_on(0)).sort().map(fatal_on(1)).write_lines("out")
        """,
    )
    done = job.run("-n", 3, "--json")
    assert ways(done.json) == [(0, "log"), (1, "log")]
    assert (tmp_path / "out").read_text().splitlines() == sorted(lines)
    assert [e["name"] for e in job.events("stage_begin") if e["rank"] == 1][-1] == "write_lines"
    assert {path.name for path in tmp_path.iterdir()} == {"in", "out", "job.py", "events", "shm"}


def kill_at_random(folder, ranks, kills, seed):
    job, chance = Job(folder, ENDLESS), random.Random(seed)
    victims = chance.sample(range(ranks), kills)

    def recovered():
        events = job.events("recovered") + job.events("relaunch")
        return {rank for event in events for rank in event["dead"]}

    def shoot():
        job.under_way()
        for victim in victims:
            time.sleep(chance.uniform(0, 0.03))
            job.rank(victim).kill()
            # The first kill stands alone, so that the log must do; others may join the next.
            if victim in (victims[0], victims[-1]) or chance.random() < 0.7:
                job.until(lambda victim=victim: victim in recovered())
                # A kill can wedge Open MPI's shared memory, and only a relaunch mends that.
                job.under_way(len(job.events("relaunch")) + 1)
        job.stop()

    done = job.run("-n", ranks, "--json", meanwhile=shoot)
    assert done.status == 0, done.stderr
    check_endless(done.stdout)
    assert sorted(rank for rank, _ in ways(done.json)) == sorted(victims)
    assert sum(way == "log" for _, way in ways(done.json)) > 0
    assert all(line.startswith("planaria: ") for line in done.stderr.splitlines())


@pytest.mark.long
@pytest.mark.parametrize(("ranks", "kills"), [(40, 38), (13, 12)])
def test_fifty_random_instants_and_forty_ranks(tmp_path, ranks, kills):
    kill_at_random(tmp_path, ranks, kills, seed=ranks)


@pytest.mark.long
@pytest.mark.parametrize("seed", range(17))
def test_random_instants_on_few_ranks(tmp_path, seed):
    kill_at_random(tmp_path, 4, 3, seed)
