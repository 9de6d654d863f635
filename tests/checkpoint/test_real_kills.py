"""The store under a bare mpirun, with ranks ended by SIGKILL."""

import json
import runpy
import subprocess
import sys
from pathlib import Path

import numpy as np
import pytest
from scipy.cluster.vq import kmeans2

from planaria.checkpoint import Store
from planaria.comm.inprocess import run_ranks
from support import ROOT, Kill, mpirun, planaria

EXAMPLE = ROOT / "examples" / "kmeans_store.py"


def survivors_of(program, folder):
    done = mpirun(8, Path(__file__).with_name("dying_ranks.py"), program, folder)
    assert "Traceback" not in done.stderr, done.stderr
    return {int(path.stem): json.loads(path.read_text()) for path in folder.iterdir()}


def test_with_two_replicas_and_repair_eight_ranks_die_down_to_one(tmp_path):
    assert survivors_of("one_by_one", tmp_path) == {6: [0, 4, 1, 7, 2, 5, 3]}


def test_with_four_replicas_three_ranks_die_at_once(tmp_path):
    seen = [[0, 2, 4], [1], [[0, 3 * 2048], [4 * 2048, 5 * 2048]]]
    assert survivors_of("three_at_once", tmp_path) == dict.fromkeys((3, 5, 6, 7), seen)


@pytest.fixture(scope="module")
def example():
    return runpy.run_path(EXAMPLE)


def test_kmeans_is_right_and_gives_the_same_bits_after_kills(example):
    points = example["read_blocks"]([range(256)], 5).reshape(-1, 8)
    expected, _ = kmeans2(points, points[:5], iter=20, minit="matrix")
    bare = mpirun(4, EXAMPLE, env={"PLANARIA_KILL": "0@10,2@13"}).json
    launched = planaria("run", "-n", 3, "--kill", "1@2", EXAMPLE)
    assert launched.status == 0, launched.stderr
    assert (bare["survivors"], launched.json["survivors"]) == ([1, 3], [0, 2])
    assert bare["centres"] == launched.json["centres"]
    np.testing.assert_allclose(bare["centres"], expected, rtol=1e-12)


def test_kmeans_survives_two_kills_at_any_steps(example):
    def job(comm):
        return example["kmeans"](Store(comm, replicas=3), 9, 3, 3).tolist()

    expected = run_ranks(job, 1).results[0]
    for first in range(1, 6):
        for second in range(first, 12 if first > 2 else 6):
            run = run_ranks(job, 4, [Kill(0, first), Kill(2, second)])
            assert sorted(run.killed) == [0, 2]
            assert run.results == {1: expected, 3: expected}


def test_kmeans_reads_its_input_again_when_all_replicas_die(example):
    def job(comm):
        store = Store(comm, replicas=2)
        return example["kmeans"](store, 9, 3, 3).tolist(), store.version

    expected, _ = run_ranks(job, 1).results[0]
    run = run_ranks(job, 4, [Kill(0, 4), Kill(2, 4)])
    assert run.results == {1: (expected, 2), 3: (expected, 2)}


def test_importing_the_store_is_cheap():
    code = "import sys, planaria.checkpoint as c; c.Store(); print(*sys.modules)"
    loaded = subprocess.check_output([sys.executable, "-c", code], text=True, timeout=60).split()
    assert not {"numba", "mpi4py", "planaria.framework"}.intersection(loaded)
