"""`planaria.run`."""

import contextlib
import io
import os
import re
import signal
import sys
import textwrap
from concurrent.futures import ThreadPoolExecutor

import numpy as np
import psutil
import pytest

import planaria
from support import execute


@pytest.fixture(autouse=True)
def nothing_is_left():
    handler, children = signal.getsignal(signal.SIGINT), psutil.Process().children()
    yield
    assert signal.getsignal(signal.SIGINT) == handler
    assert psutil.Process().children() == children


def test_a_closure_survives_a_kill_and_prints_as_in_a_notebook():
    factor = 3

    def job(ctx):
        ctx.print("once é")
        pairs = ctx.generate(1000).map(lambda n: (n % 4, n * factor)).reduce_pair(max)
        return np.array(sorted(pairs.all_gather())), ctx.report()["survivors"], os.getpid()

    with contextlib.redirect_stdout(io.StringIO()) as shown:
        largest, survivors, pid = planaria.run(job, ranks=3, blocks=5, kill="0@2")
    assert largest.tolist() == [[key, (996 + key) * 3] for key in range(4)]
    assert (survivors, shown.getvalue()) == (2, "once é\n")
    assert pid != os.getpid()


def test_the_exception_is_raised_with_its_class_and_traceback_also_in_a_thread():
    class Odd(Exception):
        pass

    def refuse(n):
        if n == 7:
            raise Odd("seven")

    def job():
        with planaria.Context() as ctx:
            ctx.generate(10).map(refuse).size()

    with ThreadPoolExecutor() as pool, pytest.raises(Odd, match=r"^seven$") as caught:
        pool.submit(planaria.run, job, 2).result()
    assert "in refuse" in str(caught.value.__cause__)
    assert set(re.findall(r'File "(.*)"', str(caught.value.__cause__))) == {__file__}


def test_the_death_of_all_ranks_is_unrecoverable_without_a_relaunch():
    with pytest.raises(planaria.Unrecoverable, match="the only rank died"):
        planaria.run(lambda ctx: ctx.generate(5).sum(), ranks=1, kill=["0@1"], max_restarts=0)


def test_a_plain_script_needs_no_main_guard_and_keeps_its_imports(tmp_path):
    (tmp_path / "neighbour.py").write_text("def square(n): return n * n")
    script = """
        import planaria
        from neighbour import square

        print(planaria.run(lambda ctx: ctx.generate(100).map(square).sum(), ranks=2))
        """
    (tmp_path / "job.py").write_text(textwrap.dedent(script))
    done = execute([sys.executable, tmp_path / "job.py"], cwd="/")
    assert (done.status, done.stdout, done.stderr) == (0, "328350\n", "")


@pytest.mark.parametrize(
    ("function", "options", "kind", "message"),
    [
        (lambda a, b: 0, {}, TypeError, "a Context or nothing"),
        (lambda: 0, {"block": 4}, TypeError, "no option 'block'"),
        (lambda: 0, {"ranks": 0}, ValueError, "--ranks must be"),
    ],
)
def test_mistakes_are_refused_before_any_rank_starts(function, options, kind, message):
    with pytest.raises(kind, match=message):
        planaria.run(function, **options)
