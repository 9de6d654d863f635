"""The mpich wheel in place of Open MPI. It has no ULFM."""

import json
import os

import pytest
from cluster.workplace import ONCE, OUTPUT, RUN, SCRIPT, ways

from support import execute

pytestmark = pytest.mark.cluster


def finish(place, mpich, *options, meanwhile=None):
    command = [*RUN, "-n", 3, *options, SCRIPT, OUTPUT]
    done = execute(
        [mpich / "python", "-m", "planaria", *command], cwd=place.folder, meanwhile=meanwhile
    )
    assert done.status == 0, done.stderr
    assert len(done.stdout.splitlines()) == 9
    assert all(line.startswith("planaria: ") for line in done.stderr.splitlines()), done.stderr
    place.check_output()
    return done.json


def test_a_job_runs(place, mpich):
    summary = finish(place, mpich)
    assert (summary["restarts"], summary["failures"], place.computed()) == (0, [], ONCE)


def test_a_simulated_failure_is_recovered_in_place(place, mpich):
    summary = finish(place, mpich, "--simulate", "--kill", "0@6")
    assert (summary["restarts"], summary["survivors"], ways(summary)) == (0, 2, [(0, "log")])


def test_a_real_kill_ends_in_a_relaunch(place, mpich):
    def kill(process):
        place.until_held(lambda: process.poll() is None)
        os.kill(place.ranks()[1][1], 9)
        place.release()

    place.hold()
    summary = finish(place, mpich, meanwhile=kill)
    assert (summary["restarts"], summary["survivors"]) == (1, 3)
    assert (ways(summary), place.computed()) == ([(1, "relaunch")], ONCE)


def test_doctor_says_how_to_do_better(mpich):
    done = execute([mpich / "python", "-m", "planaria", "doctor", "--json"])
    found = {finding["topic"]: finding for finding in json.loads(done.stdout)["findings"]}
    assert done.status == 0 and str(mpich.parent / "lib") in found["library"]["found"]
    assert found["kill"]["level"] == "note" and "relaunched" in found["kill"]["found"]
    assert "Open MPI 5" in found["kill"]["advice"]
