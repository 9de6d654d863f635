"""A relaunch resumes from the log: real SIGKILL, on one machine, with every call counted."""

import os
import shutil
import stat
import threading

import psutil
import pytest
from launching.calls import PRINTED, SOURCE, Calls
from launching.watching import Job, ways

import planaria


def finish(job, *options, **settings):
    done = job.run("--json", *options, **settings)
    assert done.status == 0, done.stderr
    assert done.stdout.splitlines()[:-1] == PRINTED
    assert done.json["unfired_kills"] == []
    assert all(0 < f["lost_seconds"] < done.json["seconds"]["total"] for f in done.json["failures"])
    return done


def origins(summary):
    return {(failure["recovered_by"], failure["resumed_from"]) for failure in summary["failures"]}


def strike(job, calls, round, ranks, *victims):
    """SIGKILL in the hold of a round, and wait for the relaunch."""
    job.until(lambda: calls.all_held(round, ranks))
    calls.expect_again(round)
    before = len(job.events("relaunch"))
    for process in [job.rank(victim) for victim in victims]:
        process.kill()
    job.until(lambda: len(job.events("relaunch")) > before)
    calls.release(round)


def test_without_ulfm_twice_in_a_row_and_once_more_during_the_relaunch(tmp_path):
    job, calls = Job(tmp_path, SOURCE), Calls(tmp_path, 3, 6)

    def thrice():
        strike(job, calls, 3, 2, 0)
        job.until(lambda: calls.all_held(6, 2))
        calls.expect_again(6)
        job.rank(1).kill()
        job.until(lambda: any(event["attempt"] == 3 for event in job.events("ready")))
        job.rank(0).kill()
        job.until(lambda: len(job.events("relaunch")) == 3)
        calls.expect_again(6)  # it may have got that far again
        calls.release(6)

    summary = finish(job, "-n", 2, "--no-ulfm", meanwhile=thrice).json
    calls.check()
    assert (summary["restarts"], origins(summary)) == (3, {("relaunch", "log")})
    assert [rank for rank, _ in ways(summary)] == [0, 1, 0]


def test_all_ranks_at_once(tmp_path):
    job, calls = Job(tmp_path, SOURCE), Calls(tmp_path, 5)

    def all_of_them():
        job.until(lambda: calls.all_held(5, 3))
        (folder,) = (tmp_path / "shm").iterdir()
        (disk,) = (tmp_path / "disk").iterdir()
        assert {stat.S_IMODE(path.stat().st_mode) for path in (folder, disk)} == {0o700}
        strike(job, calls, 5, 3, 0, 1, 2)

    done = finish(job, "-n", 3, "--spill-dir", "disk", meanwhile=all_of_them)
    calls.check()
    assert (done.json["survivors"], origins(done.json)) == (3, {("relaunch", "log")})
    assert len(done.json["failures"]) == 3 and os.listdir(tmp_path / "disk") == []


@pytest.mark.parametrize("mpi", [[], ["--no-ulfm"]], ids=["ULFM", "no ULFM"])
def test_all_ranks_by_kill_is_one_relaunch(tmp_path, mpi):
    job, calls = Job(tmp_path, SOURCE), Calls(tmp_path)
    summary = finish(job, "-n", 2, "--kill", "0@20,1@20", *mpi).json
    calls.check_one_stage()
    assert (summary["restarts"], sorted(ways(summary))) == (1, [(0, "relaunch"), (1, "relaunch")])


def test_regrow_returns_to_full_width_as_often_as_the_job_gets_further(tmp_path):
    job, calls = Job(tmp_path, SOURCE), Calls(tmp_path, 2, 3, 5, 7)

    def four_times():
        for count, round in enumerate((2, 3, 5, 7), 1):
            job.until(lambda round=round: calls.all_held(round, 2))
            calls.expect_again(round)
            job.rank(count % 2).kill()
            job.until(lambda count=count: len(job.events("death")) >= count)
            calls.release(round)

    summary = finish(job, "-n", 2, "--regrow", meanwhile=four_times).json
    calls.check()
    assert (summary["restarts"], summary["survivors"]) == (4, 2)
    assert origins(summary) == {("relaunch", "log")}


def test_regrow_follows_a_recovery_in_place_once_a_relaunch_is_allowed_again(tmp_path):
    source = """if True:
        import glob, os, planaria
        with planaria.Context() as ctx:
            if ctx.rank == 1 and len(glob.glob("death-*")) < 4:
                os.mkdir(f"death-{os.getpid()}")
                os.kill(os.getpid(), 9)
            while len(set(ctx.shards(lambda _: os.getpid()).gather())) < 2:
                pass
    """
    summary = Job(tmp_path, source).run("-n", 2, "--regrow", "--json").json
    assert (summary["status"], summary["restarts"], summary["survivors"]) == (0, 4, 2)
    assert ways(summary) == [(1, "relaunch")] * 3 + [(1, "log")]


def test_ranks_left_on_one_host_are_relaunched_so_that_its_loss_costs_a_stage(tmp_path):
    """Trial 63 of the chaos campaign, in which the job started again from its input."""
    job, calls = Job(tmp_path, SOURCE), Calls(tmp_path, 2)

    def all_of_b():
        job.until(lambda: calls.all_held(2, 2))
        job.rank(1).kill()
        job.until(lambda: job.events("death"))
        calls.release(2)

    done = finish(job, "--domains", "a,b", "--kill-host", "a@20", meanwhile=all_of_b)
    calls.check_one_stage(times=2)
    assert [event["ranks"] for event in job.events("launch")] == [2, 2, 1]
    assert origins(done.json) == {("relaunch", "log")}
    assert "rank 1 died, which leaves too few hosts for the log; relaunching" in done.stderr


def test_a_job_that_gets_no_further_runs_out_of_relaunches(tmp_path):
    job = Job(tmp_path, "import os; os.kill(os.getpid(), 9)")
    done = job.run("-n", 1, "--json")
    assert (done.status, done.json["restarts"]) == (3, 3)
    assert done.stderr.endswith("giving up after 3 relaunches without progress\n")


def test_a_lost_host_is_replaced_by_the_spare_and_the_next_is_left_out(tmp_path):
    job, calls = Job(tmp_path, SOURCE), Calls(tmp_path, 8)

    def look():
        job.until(lambda: calls.all_held(8, 2))
        (store,) = (tmp_path / "shm").glob("*/store")
        assert sorted(path.name for path in store.glob("site-*")) == ["site-c", "site-d"]
        calls.release(8)

    options = ["--domains", "a,b,c,d", "--spare-hosts", 1, "--kill-host", "a@8,b@14"]
    done = finish(job, *options, meanwhile=look)
    calls.check_one_stage(times=2)
    assert [event["ranks"] for event in job.events("launch")] == [3, 3, 2]
    assert [rank for rank, _ in ways(done.json)] == [0, 1]
    assert origins(done.json) == {("relaunch", "log")}
    assert "planaria: host a was lost; relaunching on d, b, c (1 of at most 3)" in done.stderr


def test_more_hosts_than_are_tolerated_send_the_job_back_to_its_input(tmp_path):
    job, calls = Job(tmp_path, SOURCE), Calls(tmp_path)
    done = finish(job, "--domains", "a,b,c", "--kill-host", "a@17", "--kill-host", "b@17")
    calls.check_output()
    assert (done.json["restarts"], origins(done.json)) == (1, {("relaunch", "start")})
    assert "hosts a, b were lost" in done.stderr and "again from its input" in done.stderr


@pytest.mark.long
def test_and_with_a_durable_checkpoint_back_to_that(tmp_path):
    job, calls = Job(tmp_path, SOURCE), Calls(tmp_path)
    durable = ["--checkpoint-dir", "kept", "--checkpoint-seconds", 0]
    done = finish(job, "--domains", "a,b,c", "--kill-host", "a@35,b@35", *durable)
    calls.check_one_stage(times=2)
    assert origins(done.json) == {("relaunch", "checkpoint")}


def test_the_loss_of_the_only_host_is_status_3(tmp_path):
    done = Job(tmp_path, SOURCE).run("-n", 1, "--kill-host", "localhost@3")
    assert (done.status, done.stderr) == (
        3,
        "planaria: host localhost was lost, and no host is left\n",
    )


def test_a_function_loses_a_host_by_time_under_simulate():
    def job(ctx):
        while ctx.ranks == 2:
            ctx.generate(10).sum()
        return ctx.ranks, ctx.blocks, planaria.comm.world().labels

    options = {"domains": "rank,host", "kill_host": "rank@0.5s", "simulate": True}
    assert planaria.run(job, ranks=2, **options) == (1, 8, ("host",))


def test_a_host_folder_that_keeps_being_deleted_ends_nothing_and_prevents_no_relaunch(tmp_path):
    job, calls, over = Job(tmp_path, SOURCE), Calls(tmp_path), threading.Event()

    def epilog():
        while not over.wait(0.01):
            for folder in (tmp_path / "shm").iterdir():
                shutil.rmtree(folder, ignore_errors=True)

    def from_the_start_on():
        job.until(lambda: len(job.events("ready")) == 2)
        threading.Thread(target=epilog, daemon=True).start()

    try:
        done = finish(job, "-n", 2, "--no-ulfm", "--kill", "1@20", meanwhile=from_the_start_on)
    finally:
        over.set()
    calls.check_output()
    assert done.json["restarts"] == 1


def test_ranks_agree_on_their_steps_when_one_cannot_make_its_folders(tmp_path):
    (tmp_path / "sitecustomize.py").write_text(
        "import os\n"
        "if os.environ.get('OMPI_COMM_WORLD_RANK') == '1':\n"
        "    from planaria.launcher.hosts import folders\n"
        "    folders.make_private = lambda *paths: False\n"
    )
    path = os.pathsep.join(filter(None, [str(tmp_path), os.environ.get("PYTHONPATH")]))
    job, calls = Job(tmp_path, SOURCE), Calls(tmp_path)
    done = finish(job, "-n", 2, "--no-ulfm", "--kill", "0@20", env={"PYTHONPATH": path})
    calls.check_output()
    assert done.json["restarts"] == 1 and done.stderr.count("log cannot be kept") == 1


def test_the_next_job_clears_up_after_a_launcher_that_died_with_its_agent(tmp_path):
    job, calls = Job(tmp_path, SOURCE), Calls(tmp_path, 2)
    other = tmp_path / "other"
    other.mkdir()

    def another_job():
        assert Job(other, "").run("-n", 1, "--host-dir", tmp_path / "shm").status == 0

    def everything():
        job.until(lambda: calls.all_held(2, 1))
        another_job()
        assert len(os.listdir(tmp_path / "shm")) == len(os.listdir(tmp_path / "disk")) == 1
        launcher = psutil.Process(job.launcher.pid)
        processes = [launcher, *launcher.children(recursive=True)]
        for act in ("suspend", "kill"):
            for process in processes:
                getattr(process, act)()
        job.launcher.wait()
        assert os.listdir(tmp_path / "shm")
        another_job()

    job.run("-n", 1, "--spill-dir", "disk", meanwhile=everything)
    assert os.listdir(tmp_path / "disk") == []
