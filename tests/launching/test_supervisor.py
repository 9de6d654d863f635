"""What the launcher does when ranks, mpirun or the launcher itself are stopped or killed."""

import os
import signal
import stat

import psutil
import pytest
from launching.watching import ENDLESS, Job, check_endless, ways

SUM = """
    import planaria

    with planaria.Context() as ctx:
        for round in range(4):
            ctx.print(ctx.generate(100).map(lambda n: (n % 9, n)).reduce_pair(max).size(), round)
"""
SUM_OUTPUT = ["9 0", "9 1", "9 2", "9 3"]
# One rank is left in a C call with the GIL, where no thread of its own can end it.
STUCK = """
    import ctypes, os, planaria

    with planaria.Context() as ctx:
        open("half-written", "w").close()
        ctx.emit("temporary", path=os.path.abspath("half-written"))
        ctx.generate(9).sum()
        ctx.emit("stuck")
        ctypes.PyDLL(None).sleep(1000 * ctx.rank)
        ctx.generate(9).sum()
"""


@pytest.mark.parametrize("number", [signal.SIGINT, signal.SIGKILL], ids=lambda number: number.name)
def test_ending_the_launcher_leaves_nothing(tmp_path, number):
    job = Job(tmp_path, STUCK)

    def end():
        job.until(lambda: len(job.events("stuck")) == 2)
        (folder,) = (tmp_path / "shm").iterdir()
        assert stat.S_IMODE(folder.stat().st_mode) == 0o700
        assert list(folder.glob("mpi/*"))
        assert psutil.Process(job.launcher.pid).net_connections("inet") == []
        job.launcher.send_signal(number)

    done = job.run("-n", 2, meanwhile=end)
    if number == signal.SIGINT:
        assert (done.status, done.stderr) == (130, "planaria: interrupted\n")
    assert not (tmp_path / "half-written").exists()


def test_a_stopped_rank_is_killed_and_the_job_finishes(tmp_path):
    job = Job(tmp_path, ENDLESS)

    def freeze():
        job.under_way()
        job.rank(0).suspend()
        job.until(lambda: job.events("recovered"))
        job.stop()

    done = job.run("-n", 2, "--stall-timeout", 1, "--json", meanwhile=freeze)
    check_endless(done.stdout)
    assert (done.status, done.json["restarts"], ways(done.json)) == (0, 0, [(0, "log")])
    assert "rank 0 froze" in done.stderr


@pytest.mark.long
def test_a_rank_that_holds_the_gil_is_left_alone(tmp_path):
    done = Job(tmp_path, STUCK.replace("1000", "6")).run("-n", 2, "--stall-timeout", 1, "--json")
    assert (done.status, done.json["restarts"], done.json["failures"]) == (0, 0, [])


@pytest.mark.long
def test_ranks_that_all_wait_in_mpi_are_relaunched(tmp_path):
    wedge = """
    import os, planaria.comm

    if "PLANARIA_RESUME" not in os.environ:
        comm = planaria.comm.world()
        comm.exchange({}, senders=[1 - comm.rank])
    """
    done = Job(tmp_path, wedge + SUM).run("-n", 2, "--stall-timeout", 1, "--json")
    assert done.stdout.splitlines()[:-1] == SUM_OUTPUT
    assert (done.status, done.json["restarts"]) == (0, 1)
    assert "all ranks have waited in MPI" in done.stderr


def test_a_killed_mpirun_is_relaunched(tmp_path):
    job = Job(tmp_path, ENDLESS)

    def kill_mpirun():
        job.under_way()
        job.rank(0).parent().kill()
        job.under_way(attempt=2)
        job.stop()

    done = job.run("-n", 2, "--json", meanwhile=kill_mpirun)
    check_endless(done.stdout)
    assert (done.status, done.json["restarts"]) == (0, 1)
    assert done.stderr.splitlines() == [
        "planaria: mpirun was killed by signal 9; relaunching (1 of at most 3)",
        "planaria: resumed from the log",
    ]


def test_a_death_in_start_up_is_relaunched_and_one_at_shutdown_is_harmless(tmp_path):
    (tmp_path / "sitecustomize.py").write_text(
        "import atexit, os\n"
        "if os.environ.get('OMPI_COMM_WORLD_RANK') == '1':\n"
        "    atexit.register(os.kill, os.getpid(), 9)\n"
        "    if 'PLANARIA_RESUME' not in os.environ:\n"
        "        os.kill(os.getpid(), 9)\n"
    )
    path = os.pathsep.join(filter(None, [str(tmp_path), os.environ.get("PYTHONPATH")]))
    done = Job(tmp_path, SUM).run("-n", 2, "--json", env={"PYTHONPATH": path})
    assert done.stdout.splitlines()[:-1] == SUM_OUTPUT
    assert (done.status, done.json["restarts"], done.json["survivors"]) == (0, 1, 2)
    assert "died during start-up" in done.stderr


def test_without_ulfm_a_kill_fires_once_and_the_job_resumes(tmp_path):
    job = Job(tmp_path, SUM)
    done = job.run("-n", 2, "--no-ulfm", "--kill", "1@9", "--json")
    assert done.stdout.splitlines()[:-1] == SUM_OUTPUT
    assert (ways(done.json), done.json["failures"][0]["exchange"]) == ([(1, "relaunch")], 9)
    assert (done.status, done.json["restarts"], len(job.events("kill"))) == (0, 1, 1)
    assert {event["attempt"] for event in job.events("resumed")} == {2}


def test_max_restarts_is_a_limit(tmp_path):
    done = Job(tmp_path, SUM).run("-n", 2, "--no-ulfm", "--kill", "1@3", "--max-restarts", 0)
    assert done.status == 3
    assert done.stderr == (
        "planaria: rank 1 died, which cannot be survived without ULFM; "
        "giving up after --max-restarts 0\n"
    )


def test_sigterm_to_every_process_suspends_and_resume_goes_on(tmp_path):
    job = Job(tmp_path, ENDLESS)

    def as_slurm_does():
        job.under_way()
        launcher = psutil.Process(job.launcher.pid)
        for process in [*launcher.children(recursive=True), launcher]:
            process.terminate()

    first = job.run("-n", 2, "--checkpoint-dir", "kept", meanwhile=as_slurm_does)
    assert first.status == 75, first.stderr
    job.stop()
    changed = job.run("-n", 1, "--checkpoint-dir", "kept", "--resume", arguments=["other"])
    assert changed.status == 2 and "arguments" in changed.stderr
    second = job.run("-n", 1, "--checkpoint-dir", "kept", "--resume")
    assert second.status == 0 and "resumed from checkpoint" in second.stderr
    # `stop` was there all along, so these rounds can only have come from the checkpoint.
    assert check_endless(second.stdout) >= check_endless(first.stdout)
