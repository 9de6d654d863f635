import re
import sys
import textwrap
from pathlib import Path

import pytest

from support import execute, mpirun

SCRIPT = """
import operator
import planaria

with planaria.Context(blocks=8) as ctx:
    pairs = ctx.generate(1000, lambda i: (i % 5, i))
    ctx.print(sorted(pairs.reduce_pair(operator.add).all_gather()))
    ctx.print([(f["rank"], f["recovered_by"]) for f in ctx.report()["failures"]])
"""
SUMS = str([(key, sum(range(key, 1000, 5))) for key in range(5)])


def script(folder, text):
    path = folder / "job.py"
    path.write_text(textwrap.dedent(text))
    return path


def test_the_suite_for_every_rank():
    suite = Path(__file__).with_name("on_every_rank.py")
    done = mpirun(
        3, "-m", "pytest", "--with-mpi", "--color=no", "-q", "-p", "no:cacheprovider", suite
    )
    assert len(re.findall(r"13 passed in", done.stdout)) == 3, done.stdout + done.stderr


def test_a_script_runs_as_plain_python(tmp_path):
    assert execute([sys.executable, script(tmp_path, SCRIPT)]).stdout.splitlines() == [SUMS, "[]"]


@pytest.mark.parametrize("simulate", ["0", "1"])
def test_a_script_under_bare_mpirun_survives_rank_0(tmp_path, simulate):
    env = {"PLANARIA_KILL": "0@2", "PLANARIA_SIMULATE": simulate}
    done = mpirun(3, script(tmp_path, SCRIPT), env=env)
    assert done.stdout.splitlines() == [SUMS, "[(0, 'log')]"], done.stderr


def test_classes_of_the_script_are_the_same_class_on_all_ranks(tmp_path):
    text = """
        import dataclasses, operator, planaria

        @dataclasses.dataclass(frozen=True)
        class Key:
            number: int

        def main():
            @dataclasses.dataclass(frozen=True)
            class Inner:
                key: Key

            with planaria.Context() as ctx:
                pairs = ctx.generate(100, lambda i: (Inner(Key(i % 2)), 1))
                counts = dict(pairs.reduce_pair(operator.add).all_gather())
                ctx.print(counts == {Inner(Key(0)): 50, Inner(Key(1)): 50})

        main()
    """
    done = mpirun(3, script(tmp_path, text))
    assert done.stdout == "True\n", done.stderr


def test_under_bare_mpirun_one_rank_shows_the_traceback(tmp_path):
    done = mpirun(3, script(tmp_path, SCRIPT.replace("(i % 5, i)", "(i % 5, 1 // (i - 999))")))
    assert done.stdout == ""
    assert done.stderr.count("[in reduce_pair, block") == 1
    assert done.stderr.count("ZeroDivisionError") == 1


@pytest.mark.long
def test_a_message_over_two_gigabytes(tmp_path):
    text = """
        import numpy as np
        from planaria.comm import world

        comm = world()
        sent = {1: np.arange(300_000_000)} if comm.rank == 0 else {}
        for array in comm.exchange(sent).values():
            print(array.nbytes, int(array.sum()))
    """
    done = mpirun(2, script(tmp_path, text))
    assert done.stdout.split() == ["2400000000", str(300_000_000 * 299_999_999 // 2)]
