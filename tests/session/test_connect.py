"""One session on real ranks, as a notebook uses it."""

import collections
import concurrent.futures
import dataclasses
import gc
import operator
import os
import signal
import sys
import threading
import time
import tracemalloc

import numpy as np
import psutil
import pytest

import planaria
from planaria import col
from planaria.algorithms import Graph, pagerank
from planaria.framework.live.cancelling import is_safe
from support import bits, execute


@pytest.fixture(scope="module")
def ctx():
    with planaria.connect(ranks=2, blocks=4) as ctx:
        yield ctx


def interrupted(action, started):
    """Press Ctrl-C once the file `started` is there."""

    def press():
        while not started.exists():
            time.sleep(0.01)
        signal.pthread_kill(threading.main_thread().ident, signal.SIGINT)

    threading.Thread(target=press, daemon=True).start()
    with pytest.raises(KeyboardInterrupt):
        action()


def test_the_work_is_on_the_ranks_and_a_cache_is_filled_once(ctx, tmp_path):
    def noted(number):
        with open(tmp_path / "calls", "a") as calls:
            print(number, file=calls)
        return number, os.getpid()

    pairs = ctx.generate(8).map(noted).cache()
    assert isinstance(ctx, planaria.Context) and (ctx.ranks, ctx.blocks) == (2, 4)
    assert pairs.map(operator.itemgetter(0)).sum() == 28
    pids = {pid for _, pid in pairs.all_gather()}
    assert len(pids) == 2 and os.getpid() not in pids
    assert len((tmp_path / "calls").read_text().split()) == 8
    assert "2 ranks" in pairs.explain()


def test_the_bits_are_those_of_a_script(ctx, tmp_path, monkeypatch):
    def job(ctx):
        rng, table = ctx.random(3), ctx.broadcast(np.linspace(0, 1, 50))
        rows = ctx.generate(500).map(
            lambda n: {"a": n % 50, "b": n * n % 50, "x": rng.random() + table.value[n % 50]}
        )
        written = rows.write_csv("rows.csv")
        rows = ctx.read_csv("rows.csv").checkpoint()
        totals = rows.filter(col("x") > 0.5).aggregate("a", total=("x", "sum"))
        joined = rows.join(totals, "b", "a").sort(["total", "x"]).to_arrow().to_pydict()
        scores = pagerank(Graph(rows, tail="a", head="b"), iterations=3).scores.to_numpy()
        return written, joined, scores

    monkeypatch.chdir(tmp_path)
    # Random streams depend on the operators before them, so both start afresh.
    with planaria.connect(ranks=2, blocks=4) as live, planaria.Context(blocks=4) as script:
        assert bits(job(live)) == bits(job(script))


def test_classes_of_the_script_come_back_as_themselves(ctx):
    factor = 2

    @dataclasses.dataclass(frozen=True)
    class Key:
        number: int

        def scaled(self):
            return factor * self.number

    keys = ctx.generate(40).map(lambda n: Key(n % 3)).distinct()
    assert set(keys.all_gather()) == {Key(0), Key(1), Key(2)}
    assert ctx.distribute([Key(5)]).map(lambda key: key.scaled()).sum() == 10
    factor = 3
    assert ctx.distribute([Key(5)]).map(lambda key: key.scaled()).sum() == 15
    Pair = collections.namedtuple("Pair", "left right")
    pairs = ctx.generate(1).map(lambda n: Pair(n, n))
    with concurrent.futures.ThreadPoolExecutor(3) as pool:
        results = list(pool.map(lambda _: pairs.all_gather()[0], range(6)))
    assert [type(pair) for pair in results] == [Pair] * 6


def test_an_exception_has_its_place_and_leaves_the_session_usable(ctx, capsys):
    numbers = ctx.generate(10).cache()
    with pytest.raises(ZeroDivisionError) as raised:
        numbers.map(lambda n: (n % 2, 1 // (n - 7))).reduce_pair(operator.add).size()
    assert "at the item 7" in str(raised.value.__cause__)
    assert "1 // (n - 7)" in str(raised.value.__cause__)
    with pytest.raises(planaria.InputError, match="no-such-file"):
        ctx.read_lines("no-such-file").size()
    lock = threading.Lock()
    with pytest.raises(TypeError, match="cannot be captured"):
        numbers.map(lambda n: lock)
    assert numbers.map(lambda n: print("item", n) or n).sum() == 45
    assert sorted(capsys.readouterr().out.splitlines()) == [f"item {n}" for n in range(10)]


@pytest.mark.parametrize("swallowed", [Exception, BaseException])
def test_ctrl_c_cancels_in_place_and_keeps_nothing_wrong(ctx, tmp_path, swallowed):
    def slow(number):
        try:
            while not (tmp_path / "go").exists():
                (tmp_path / "started").touch()
                time.sleep(600)
        except swallowed:
            return -1
        return number

    numbers = ctx.generate(4).map(slow).cache()
    interrupted(numbers.sum, tmp_path / "started")
    (tmp_path / "go").touch()
    assert numbers.all_gather() == [0, 1, 2, 3] and ctx.report()["restarts"] == 0


def test_a_cancelled_sweep_goes_on_with_the_tasks_that_are_left(ctx, tmp_path):
    @dataclasses.dataclass
    class Result:
        number: int

    def task(number):
        with open(tmp_path / "calls", "a") as calls:
            print(number, file=calls)
        if number == 11 and not (tmp_path / "started").exists():
            while len((tmp_path / "calls").read_text().split()) < 12:
                time.sleep(0.01)
            (tmp_path / "started").touch()
            time.sleep(600)
        return Result(12 // number)

    sweep = ctx.generate(12).map_tasks(task, on_error="keep")
    interrupted(sweep.size, tmp_path / "started")
    failed, *results = sweep.all_gather()
    assert isinstance(failed, planaria.TaskFailed) and results == [
        Result(12 // n) for n in range(1, 12)
    ]
    calls = (tmp_path / "calls").read_text().split()
    assert calls.count("11") == 2 and len(calls) <= 14 and ctx.report()["restarts"] == 0


def test_a_cancelled_write_leaves_no_file(ctx, tmp_path):
    (tmp_path / "out").mkdir()

    def slow(number):
        (tmp_path / "started").touch()
        time.sleep(600)

    write = ctx.generate(4).map(slow).write_lines
    interrupted(lambda: write(tmp_path / "out" / "lines"), tmp_path / "started")
    assert not os.listdir(tmp_path / "out")


def test_only_a_function_that_a_node_has_called_is_interrupted():
    def from_modules(*names):
        """Whether it is safe at the end of a chain of calls through these modules."""
        call = lambda: sys._getframe(1)  # noqa: E731
        for name in reversed(names):
            call = eval("lambda: inner()", {"__name__": name, "inner": call})
        return is_safe(call())

    node, store = "planaria.framework.engine.nodes.fusion", "planaria.checkpoint.host.arena"
    assert from_modules(node, "__main__") and from_modules(store, node, "__main__", "json")
    assert not from_modules(node) and not from_modules(node, "contextlib")
    assert not from_modules(node, "__main__", store, "numpy")
    assert not from_modules(node, "__main__", "importlib._bootstrap", "scipy")


def test_this_process_keeps_no_copy_of_what_it_has_distributed(ctx):
    ctx.from_numpy(np.ones(1)).sum()
    tracemalloc.start()
    try:
        ones = ctx.from_numpy(np.ones(3_000_000))
        assert ones.sum() == 3_000_000
        gc.collect()
        assert tracemalloc.get_traced_memory()[0] < 2 << 20
    finally:
        tracemalloc.stop()
    assert ones.size() == 3_000_000


def test_bad_options_are_refused():
    with pytest.raises(TypeError, match=r"connect\(\) has no option 'blcks'"):
        planaria.connect(blcks=3)
    with pytest.raises(ValueError, match="ranks 0 to 1 only"):
        planaria.connect(ranks=2, kill="5@1")
    with pytest.raises(ValueError, match="cannot resume"):
        planaria.connect(resume=True, checkpoint_dir="anywhere")
    with pytest.raises(planaria.InputError, match="lots"):
        planaria.connect(ranks=1, memory="lots")


def test_a_session_ends_when_it_is_closed_or_forgotten():
    ctx = planaria.connect(ranks=1)
    rank, numbers = psutil.Process(ctx.once(os.getpid)), ctx.generate(3)
    ctx.close()
    assert not rank.is_running() and ctx.report()["status"] == 0
    with pytest.raises(RuntimeError, match="closed"):
        numbers.sum()
    psutil.Process(planaria.connect(ranks=1).once(os.getpid)).wait(30)


SCRIPT = """
import functools, os, signal, sys, time, xml.dom.minidom
import planaria

@functools.cache
def fibonacci(n):
    return n if n < 2 else fibonacci(n - 1) + fibonacci(n - 2)

ctx = planaria.connect(ranks=2, host_dir=sys.argv[2])
tags = ctx.generate(2).map(lambda n: xml.dom.minidom.parseString(f"<a{fibonacci(80 + n)}/>"))
ctx.print(*tags.map(lambda document: document.firstChild.tagName).all_gather())
if sys.argv[1] == "kill":
    ctx.once(lambda pid=os.getpid(): os.kill(pid, signal.SIGKILL) or time.sleep(600))
"""


@pytest.mark.parametrize("end", ["exit", "kill", pytest.param("batch", marks=pytest.mark.long)])
def test_the_ranks_end_with_the_process(tmp_path, end):
    (tmp_path / "script.py").write_text(SCRIPT)
    (tmp_path / "host").mkdir()
    launcher = ["-m", "planaria", "run", "-n", "2"] * (end == "batch")
    done = execute([sys.executable, *launcher, tmp_path / "script.py", end, tmp_path / "host"])
    assert done.stdout == "a23416728348467685 a37889062373143906\n", done.stderr
    assert done.status == (-signal.SIGKILL if end == "kill" else 0)
    assert not os.listdir(tmp_path / "host")
