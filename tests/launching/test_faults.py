"""Ranks that die by the job's own fault, and what their children do."""

import os
import signal

import pytest
from launching.watching import Job, ways

import planaria
from planaria.comm import activity, events, platform
from planaria.launcher.crashes import Crashes

POISON = """
    import ctypes, os, planaria

    def parse(n):
        if n == 137:
            open(f"death-{os.getpid()}", "w").close()
            %s
        return n

    with planaria.Context() as ctx:
        ctx.print(ctx.generate(200).rebalance().map(parse).sum())
"""
ONCE = """
    import os, subprocess, sys, time, planaria, psutil

    def work(n):
        if n == 137 and not os.path.exists("children"):
            sleeper = [sys.executable, "-Sc", "import time; time.sleep(100)"]
            kinds = [{}, {"env": {}}] + [{"start_new_session": True}] * %d
            pids = [subprocess.Popen(sleeper, **kind).pid for kind in kinds]
            pids.append(os.fork() or time.sleep(100))
            with open("children", "w") as file:
                print(*pids, file=file)
            %s
        elif n == 137:
            for pid in map(int, open("children").read().split()):
                try:
                    assert psutil.Process(pid).status() == "zombie", "a child runs beside the retry"
                except psutil.NoSuchProcess:
                    pass
        return n

    with planaria.Context() as ctx:
        ctx.print(ctx.generate(200).map(work).sum())
"""


@pytest.mark.parametrize("mpi", [[], ["--no-ulfm"]], ids=["in place", "over relaunches"])
def test_the_second_death_on_a_block_ends_the_job_and_names_the_place(tmp_path, mpi):
    done = Job(tmp_path, POISON % "ctypes.string_at(0)").run("-n", 3, "--json", *mpi)
    assert (done.status, len(list(tmp_path.glob("death-*")))) == (1, 2), done.stderr
    first, item, _, *stack, _ = done.json["error"].splitlines()
    assert first == (
        f"BlockCrashed: block 8 of map ({tmp_path}/job.py, line 11) has ended 2 ranks, the last by "
        "SIGSEGV (Segmentation fault)."
    )
    assert item == "The item in hand was 137"
    assert any(line.endswith('job.py", line 7, in parse') for line in stack)
    assert not any("framework" in line for line in stack)


def test_a_function_whose_block_gets_sigkill_raises_block_crashed():
    def hungry(block, batches):
        if block == 5:
            os.kill(os.getpid(), 9)
        return batches

    with pytest.raises(planaria.BlockCrashed, match=r"(?s)block 5 of hungry.*SIGKILL.*--memory"):
        planaria.run(lambda ctx: ctx.generate(99).map_blocks(hungry, name="hungry").sum(), ranks=2)


def test_only_deaths_on_the_same_block_add_up():
    def death(context, attempt, step, block, **how):
        where = activity.Position(step, block, "map", "job.py, line 1", None)
        return crashes.count(context, events.RankDied(attempt, 0, activity=where, **how))

    crashes = Crashes(lambda stage: False)
    assert not any([death(1, 1, 4, 0), death(1, 1, 4, 0), death(1, 2, 4, 1), death(1, 3, 5, 0)])
    assert not death(2, 4, 4, 0) and not crashes.count(1, events.RankDied(5, 0, status=1))
    assert "by exit(7)" in death(1, 6, 4, 0, status=7).message
    assert "out of memory" in death(1, 7, 4, 1, status=-signal.SIGKILL, memory=True).message


@pytest.mark.parametrize(
    ("line", "earlier", "status", "fatal"),
    [
        ("job.py", [], -9, 2),
        ("job.py", [7, 7], -9, 2),  # other blocks of the stage may be at fault too
        ("job.py", [None], -9, 3),
        ("job.py", [None, 3, 3], -9, 4),
        ("job.py", [None, 3, 3], -11, 2),
        (None, [], -9, 4),
    ],
)
def test_a_bare_sigkill_proves_less_where_ranks_are_shot(line, earlier, status, fatal):
    crashes, ranks = Crashes(lambda stage: stage == (1, 3)), iter(range(20))

    def death(step, block, status=-9):
        where = step and activity.Position(step, block, "map", line, None)
        return crashes.count(1, events.RankDied(1, next(ranks), status, activity=where))

    assert not any(death(step, block) for block, step in enumerate(earlier, 1))
    *before, last = (death(7, 0, status) for _ in range(fatal))
    assert not any(before) and f"has ended {fatal} ranks" in last.message


@pytest.mark.skipif(not platform.LINUX, reason="only Linux counts its kills")
def test_a_rank_that_runs_out_of_memory_is_tried_again_with_a_tighter_budget(tmp_path):
    # Stands in for the kernel's count of its kills, in the agent too.
    (tmp_path / "sitecustomize.py").write_text(
        "import glob\nfrom planaria.comm import platform\n"
        f"platform.memory_kills = lambda: len(glob.glob('{tmp_path}/death-*'))\n"
    )
    path = os.pathsep.join(filter(None, [str(tmp_path), os.environ.get("PYTHONPATH")]))
    source = POISON.replace("n == 137", "n == 137 and not os.environ.get('PLANARIA_TIGHT')")
    job = Job(tmp_path, source % "os.kill(os.getpid(), 9)")
    done = job.run("-n", 2, "--json", env={"PYTHONPATH": path})
    assert (done.status, done.stdout.splitlines()[0], done.json["restarts"]) == (0, "19900", 1)
    assert "ran out of memory; relaunching with data at rest on disk" in done.stderr


@pytest.mark.parametrize(
    ("death", "portable", "way"),
    [
        ("os.kill(os.getpid(), 9)", "0", "log"),
        ("os._exit(1)", "0", "relaunch"),
        ("os._exit(1)", "1", "relaunch"),
    ],
)
def test_a_death_is_reported_and_takes_the_ranks_children_along(tmp_path, death, portable, way):
    job = Job(tmp_path, ONCE % (platform.LINUX and portable == "0", death))
    portable = portable if platform.LINUX else "1"
    done = job.run("-n", 2, "--json", env={"PLANARIA_PORTABLE": portable})
    assert (done.status, done.stdout.splitlines()[0]) == (0, "19900"), done.stderr
    assert ways(done.json) == [(1, way)] and "waited in MPI" not in done.stderr


def test_a_child_that_starts_mpi_or_planaria_is_a_job_of_its_own(tmp_path):
    job = Job(
        tmp_path,
        """
        import os, subprocess, sys, planaria

        CHILD = '''
        import os, planaria
        from mpi4py import MPI
        with planaria.Context() as ctx:
            print(MPI.COMM_WORLD.size, ctx.ranks, ctx.blocks, os.environ.get("PLANARIA_HOST_STORE"))
        '''

        def child(_):
            command = [sys.executable, "-c", CHILD]
            return subprocess.check_output(command, env=dict(os.environ), text=True, timeout=90)

        with planaria.Context() as ctx:
            ctx.print(*ctx.generate(1).map(child).all_gather(), end="")
        """,
    )
    done = job.run("-n", 2, "--domains", "a,b")
    assert (done.status, done.stdout, done.stderr) == (0, "1 1 4 None\n", "")
