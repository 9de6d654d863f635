"""`planaria run`: a script's arguments, output, exit and errors."""

import json
import os

import pytest
from launching.watching import Job, ways

from planaria.comm import platform
from support import mpirun, planaria


def test_ruled_tables_of_a_child_process_are_not_taken_for_mpis_messages(tmp_path):
    table = "".join(f"{'-' * width}\nrow {width}\n{'-' * width}\n" for width in (60, 74))
    lone = "-" * 74 + "\nbelow a rule\n"
    job = Job(tmp_path, f"import os; os.write(1, b{table + lone!r}); os.write(2, b{lone!r})")
    done = job.run("-n", 1)
    assert (done.status, done.stdout, done.stderr) == (0, table + lone, lone)


def test_a_script_feels_as_it_does_under_python(tmp_path):
    (tmp_path / "neighbour.py").write_text("VALUE = 'from next door'")
    job = Job(
        tmp_path,
        """
        import atexit, os, subprocess, sys, threading, neighbour, planaria

        with planaria.Context() as ctx:
            ctx.print(__name__, sys.argv, neighbour.VALUE, repr(sys.stdin.read()))
            ctx.generate(100).map(lambda n: (n % 9, n)).reduce_pair(max).size()
        with planaria.Context() as ctx:
            ctx.print("second context")
        print("order", *{"alpha", "beta", "gamma", "delta"}, os.environ["OPENBLAS_NUM_THREADS"])
        print("x" * 100_000, "whole")
        print("warned", file=sys.stderr)
        subprocess.run(["echo", "from a child"])
        unclosed = open(f"unclosed{ctx.rank}", "w")
        unclosed.write("flushed")
        threading.Timer(0.1, print, ["from a thread"]).start()
        atexit.register(print, "no newline", end="")
        """,
    )
    bare = {"PATH": "/usr/bin:/bin", "PYTHONHASHSEED": "random"}
    done = job.run("-n", 2, "--json", "--kill", "1@999", arguments=["-n", "a b", ":"], env=bare)
    lines = done.stdout.splitlines()
    assert done.status == 0
    assert lines[:2] == [
        "__main__ ['job.py', '-n', 'a b', ':'] from next door ''",
        "second context",
    ]
    first, second = (line for line in lines if line.startswith("order"))
    assert first == second and first.endswith(" 1")
    assert lines.count("x" * 100_000 + " whole") == 2
    for text in ("from a child", "from a thread", "no newline"):
        assert done.stdout.count(text) == 2
    assert [(tmp_path / f"unclosed{rank}").read_text() for rank in (0, 1)] == ["flushed"] * 2
    exchanges = done.json["exchanges"]
    assert done.stderr.splitlines() == [
        "warned",
        "warned",
        f"planaria: --kill 1@999 never fired: the job had {exchanges} exchanges",
    ]
    assert done.json["unfired_kills"] == ["1@999"]
    assert (done.json["ranks"], done.json["survivors"], done.json["restarts"]) == (2, 2, 0)
    assert done.json["bytes"]["shuffled"] > 0  # by the first of the two Contexts
    assert job.events("log")[0]["version"] == 1
    assert {event["context"] for event in job.events("closed")} == {1, 2}
    assert job.events("end")[0]["summary"] == done.json


def test_an_error_in_a_block_gives_one_traceback(tmp_path):
    job = Job(
        tmp_path,
        """
        import planaria

        def invert(n):
            return 1 / (n - 77)

        with planaria.Context() as ctx:
            ctx.generate(100).map(invert).sum()
        """,
    )
    done = job.run("-n", 3, "--json", "--report", "run.html")
    assert done.status == done.json["status"] == 1
    assert done.stderr.count("Traceback") == done.stderr.count("ZeroDivisionError") == 1
    assert "line 8, in <module>" in done.stderr and "line 5, in invert" in done.stderr
    assert done.stderr.count('  File "') == 2
    assert "ZeroDivisionError" in (tmp_path / "run.html").read_text()


def test_an_exit_on_one_rank_ends_all_and_is_not_a_failure(tmp_path):
    job = Job(
        tmp_path,
        """
        import sys, planaria

        with planaria.Context() as ctx:
            if ctx.rank == 1:
                sys.exit(42)
            ctx.generate(10).map(str).write_lines("out")
        """,
    )
    done = job.run("-n", 2)
    assert (done.status, done.stderr) == (42, "")
    assert not (tmp_path / "out").exists()


def test_ranks_with_different_plans_get_an_error(tmp_path):
    job = Job(
        tmp_path,
        """
        import planaria

        with planaria.Context() as ctx:
            numbers = ctx.generate(10)
            (numbers.map(abs) if ctx.rank else numbers).sum()
        """,
    )
    done = job.run("-n", 2)
    assert done.status == 1
    assert done.stderr.count("planaria: ") == 1 and "Traceback" not in done.stderr
    assert "rank" in done.stderr


def test_bad_input_gives_status_2_with_file_line_and_cause(tmp_path):
    (tmp_path / "g.txt").write_text("1 2\n" * 500 + "3\n" + "2 3\n" * 500)
    done = planaria("pagerank", "g.txt", "-n", 2, "-o", "out", "--json", cwd=tmp_path)
    assert done.status == 2
    assert done.stderr.startswith("planaria: g.txt, line 501: ")
    assert done.stderr.count("g.txt, line") == 1
    assert json.loads(done.stdout)["error"].startswith("g.txt, line 501: ")
    missing = planaria("pagerank", "absent.txt", "-n", 1, cwd=tmp_path)
    assert missing.status == 2 and missing.stderr.startswith("planaria: absent.txt")
    assert os.listdir(tmp_path) == ["g.txt"]


def test_a_script_without_a_context_may_handle_a_failure_itself(tmp_path):
    job = Job(
        tmp_path,
        """
        from planaria.comm import RankFailure, world

        comm = world()
        try:
            comm.barrier()
        except RankFailure as failure:
            print(failure.dead, comm.allreduce(5))
        """,
    )
    done = job.run("-n", 2, "--json", env={"PLANARIA_KILL": "0@1"})
    assert done.stdout.splitlines()[0] == "(0,) 5"
    assert done.stderr == "planaria: rank 0 died; the others finished the job\n"
    assert (done.status, ways(done.json)) == (0, [(0, "store")])


def test_under_mpirun_a_command_joins_the_job(tmp_path):
    (tmp_path / "text").write_text("a b a\n" * 100)
    command = ["-m", "planaria", "wordcount", "text", "-o", "out", "--json", "--kill", "0@3"]
    done = mpirun(3, *command, cwd=tmp_path)
    summary = json.loads(done.stdout)
    assert summary["result"] == {"words": 300, "distinct": 2}
    assert (summary["ranks"], summary["survivors"], ways(summary)) == (3, 2, [(0, "log")])
    assert summary["seconds"]["compute"] > 0
    assert sorted((tmp_path / "out").read_text().splitlines()) == ["a\t200", "b\t100"]


@pytest.mark.skipif(not platform.LINUX, reason="elsewhere Open MPI keeps its own choice")
def test_open_mpi_tries_no_shared_memory_that_a_kill_would_leave(tmp_path):
    """Seed 1046 of the chaos campaign left /dev/shm/open_mpi.0000."""
    (tmp_path / "job.py").write_text("import planaria\nplanaria.Context().close()\n")
    talkative = {"OMPI_MCA_shmem_base_verbose": "100"}
    done = planaria("run", "-n", 2, "--verbose", "job.py", cwd=tmp_path, env=talkative)
    assert "Selected component [sysv]" in done.stderr and "[posix]" not in done.stderr
