"""The scripts of slurm/ and those of `planaria submit`, each through a real sbatch."""

import json

import networkx
import pytest
from cluster.workplace import (
    AWKWARD,
    ONCE,
    OUTPUT,
    PLANARIA,
    RUN,
    SCRIPT,
    SINCE_THE_CHECKPOINT,
    summaries,
    ways,
)

from support import ROOT

pytestmark = pytest.mark.cluster

SMALL = ["--nodes=2", "--ntasks-per-node=2"]


def sbatch(slurm, place, name, *arguments, size=SMALL, **options):
    script = ROOT / "slurm" / f"{name}.sbatch"
    return slurm.submit(place.folder, "sbatch", *size, script, *arguments, **options)


def test_no_script_is_left_untested():
    names = {path.stem for path in (ROOT / "slurm").glob("*.sbatch")}
    assert names == {"algorithm", "script", "requeue", "scaling"}


def test_an_algorithm_survives_a_kill(slurm, place):
    graph = networkx.gnm_random_graph(200, 150, seed=1)
    networkx.write_edgelist(graph, place.folder / f"{AWKWARD}.txt", data=False)
    command = ["components", f"{AWKWARD}.txt", "-o", OUTPUT, "--kill", "3@12", "--json"]
    (summary,) = summaries(sbatch(slurm, place, "algorithm", *command).finish())
    assert (summary["ranks"], summary["restarts"], ways(summary)) == (4, 0, [(3, "log")])
    parts = [part for part in networkx.connected_components(graph) if len(part) > 1]
    lines = sorted(f"{vertex}\t{min(part)}" for part in parts for vertex in part)
    assert sorted((place.folder / OUTPUT).read_text().splitlines()) == lines


def test_a_failed_script_is_failed(slurm, place):
    (place.folder / SCRIPT).write_text(
        "import planaria, sys\n"
        "with planaria.Context() as ctx:\n"
        "    ctx.generate(9).map(lambda n: int(sys.argv[1])).sum()\n"
    )
    job = sbatch(slurm, place, "script", SCRIPT, "nine and a half")
    assert job.finish("FAILED", 1).count("ValueError: invalid literal for int()") == 1
    assert "nine and a half" in (place.folder / f"planaria-{job.number}.html").read_text()


def check_resumed(place, job):
    log = job.finish()
    assert [summary["status"] for summary in summaries(log)] == [75, 0]
    assert job["Restarts"] == "1" and "resumed from checkpoint 2" in log
    assert place.computed() == ONCE
    place.check_output()


def until_requeued(place, job):
    place.until(lambda: job["Restarts"] == "1", "the requeue", job.running)
    place.release()


def test_a_requeued_job_resumes(slurm, place):
    place.hold()
    job = sbatch(slurm, place, "requeue", *RUN, SCRIPT, OUTPUT)
    place.until_held(job.running)
    slurm.do("scancel", "--batch", "--signal=USR1", job.number)
    until_requeued(place, job)
    check_resumed(place, job)


@pytest.mark.long
def test_slurm_itself_warns_of_the_time_limit(slurm, place):
    place.hold()
    limit = ["--time", 2, "--warning", 70, "--requeue"]
    job = slurm.submit(place.folder, *PLANARIA, "submit", "-n", 3, *limit, *RUN, SCRIPT, OUTPUT)
    until_requeued(place, job)
    check_resumed(place, job)


@pytest.mark.long
def test_a_cancelled_job_is_not_requeued_and_can_be_resumed(slurm, place):
    command = [*RUN, "--checkpoint-dir", "kept", "--resume", SCRIPT, OUTPUT]
    place.hold()
    job = sbatch(slurm, place, "requeue", *command)
    place.until_held(job.running)
    slurm.do("scancel", job.number)
    assert "requeue" not in job.finish("CANCELLED", status=None) and job["Restarts"] == "0"
    place.release()
    sbatch(slurm, place, "requeue", *command, size=["--nodes=1", "--ntasks-per-node=2"]).finish()
    place.check_output()
    # SLURM ends mpirun's daemons too, so the ranks may not have had time for a last checkpoint.
    assert place.computed() in (ONCE, SINCE_THE_CHECKPOINT)


def test_the_scaling_study_tabulates_every_size(slurm, place):
    size = ["--nodes=3", "--ntasks-per-node=1"]
    job = sbatch(slurm, place, "scaling", "run", SCRIPT, OUTPUT, size=size, env={"REPEATS": "1"})
    _, *rows = [line.split("\t") for line in job.finish().splitlines()]
    runs = sorted((place.folder / f"planaria-{job.number}.scaling").iterdir())
    runs = [json.loads(path.read_text()) for path in runs]
    assert [run["ranks"] for run in runs] == [1, 2, 3]
    assert [row[:2] for row in rows] == [
        [str(run["ranks"]), f"{run['seconds']['total']:.2f}"] for run in runs
    ]
    place.check_output()


def test_submit_takes_awkward_text_and_whole_nodes(slurm, place):
    name = f"{AWKWARD} \\ ;"
    options = ["-N", 3, "-J", name, "--sbatch", '--comment "a b"', "--setup", "echo $((6 * 7))"]
    command = [*RUN, "--kill", "0@6", SCRIPT, OUTPUT]
    job = slurm.submit(place.folder, *PLANARIA, "submit", *options, *command)
    log = job.finish()
    assert (job["JobName"], job["Comment"].strip(), log.splitlines()[0]) == (name, "a b", "42")
    (summary,) = summaries(log)
    assert (summary["ranks"], summary["restarts"], ways(summary)) == (6, 0, [(0, "log")])
    place.check_output()


def test_doctor_examines_an_allocation(slurm, place):
    said = slurm.submit(place.folder, *PLANARIA, "submit", "-N", 2, "doctor").finish()
    assert "on node1, node2" in said and "recovered in place" in said


def test_submit_can_wait_for_the_status(slurm, place):
    (place.folder / SCRIPT).write_text("print('seven'); raise SystemExit(7)")
    submit = [*PLANARIA, "submit", "--wait", "-n", 1, "--log", AWKWARD, "run", SCRIPT]
    assert slurm.run(*submit, cwd=place.folder).returncode == 7
    assert (place.folder / AWKWARD).read_text() == "seven\n"
    slurm.assert_clean()
