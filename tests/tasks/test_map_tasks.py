"""`map_tasks` on ranks that are threads: results, errors, and what a failure makes it do again."""

import contextlib
import os
import re
import signal
import subprocess
import time
from collections import Counter
from dataclasses import dataclass
from functools import partial

import numpy as np
import psutil
import pytest
from hypothesis import given
from hypothesis import strategies as st

import planaria
from planaria import TaskFailed
from planaria.comm import Communicator
from planaria.framework.engine.tasks.stealing import moves
from planaria.testing.threads import Threads
from support import ROOT, Kill, bits, run


@pytest.fixture(autouse=True)
def no_worker_is_left():
    before = psutil.Process().children()
    yield
    assert psutil.Process().children() == before


class Calls:
    """A function that is never the same twice, and notes its calls in a file."""

    def __init__(self, path):
        self.path = path

    def __call__(self, item):
        with open(self.path, "a") as file:
            print(item, file=file)
        return item, os.urandom(8)

    def take(self):
        found = (
            Counter(map(int, self.path.read_text().split())) if self.path.exists() else Counter()
        )
        self.path.unlink(missing_ok=True)
        return found


@pytest.fixture
def calls(tmp_path):
    return Calls(tmp_path / "calls")


@pytest.mark.planaria(ranks=[1, 3], failures=False, blocks=5)
@pytest.mark.parametrize("fork", [True, False])
def test_it_gives_what_map_gives(ctx, fork):
    @dataclass(frozen=True)
    class Point:
        x: int

    table = ctx.broadcast(np.arange(10.0))
    cases = [
        (ctx.generate(37), lambda n: n * n),
        (ctx.generate(0), abs),
        (ctx.generate(100).filter(lambda n: n < 9), lambda n: table.value[n]),
        (ctx.distribute([Point(1), Point(2)]), lambda p: Point(p.x + 1)),
        (ctx.from_numpy({"a": np.arange(5), "b": np.ones(5)}), lambda row: (row, row.a)),
        (ctx.from_numpy(np.arange(6e4).reshape(3, -1)), lambda row: row * 2),
    ]
    for dia, fn in cases:
        assert bits(dia.map_tasks(fn, fork=fork).all_gather()) == bits(dia.map(fn).all_gather())
    twice = ctx.generate(12).map_tasks(str, fork=fork).map_tasks(len, fork=fork)
    assert twice.sum() == 14
    assert "map_tasks  [tasks, each result protected, done]" in twice.explain()


def test_the_example_of_the_manual(capsys):
    exec(re.search(r"```python\n(.*?)```", (ROOT / "docs/tasks.md").read_text(), re.S)[1], {})
    assert capsys.readouterr().out.splitlines() == [
        f"({rate}, 0) task {n} raised ZeroDivisionError: division by zero"
        for n, rate in [(0, 0.1), (3, 0.2)]
    ]


@pytest.mark.parametrize("memory", [None, "16K"], ids=["dealt", "too large to deal"])
def test_the_tasks_of_one_block_are_shared_by_all_ranks(memory):
    def job(ctx):
        own = ctx.generate(600).filter(lambda n: n < 60).map(lambda n: bytes(200))
        return own.map_tasks(lambda _: os.getpid()).all_gather()

    workers = run(job, 3, blocks=3, memory=memory).value
    shares = Counter(workers)
    assert len(set(workers[:3])) == 3 and os.getpid() not in shares
    assert len(shares) == 3 and max(shares.values()) <= 26


@given(st.lists(st.tuples(st.integers(0, 50), st.booleans()), min_size=1, max_size=12))
def test_moves_even_loads_out_and_leave_nobody_idle_beside_a_queue(ranks):
    loads = {rank: load for rank, (load, _) in enumerate(ranks)}
    hungry = [rank for rank, (load, wish) in enumerate(ranks) if wish or not load]
    after = dict(loads)
    for giver, taker, count in (planned := moves(loads, hungry)):
        assert taker in hungry and giver != taker and 0 < count < after[giver]
        after[giver] -= count
        after[taker] += count
    assert planned or min(loads.values()) > 0 or max(loads.values()) <= 1
    assert not planned or sum(n * n for n in after.values()) < sum(n * n for n in loads.values())


def test_each_task_has_a_random_stream_of_its_own_wherever_it_runs():
    def job(ctx):
        rng = ctx.random(seed=1)
        return ctx.generate(20).map_tasks(lambda n: rng.random()).all_gather()

    drawn = run(job, 3, blocks=7).value
    assert len(set(drawn)) == 20 and drawn == run(job, 1, blocks=2).value

    def unseeded(ctx):
        np.random.seed(0)
        return [ctx.generate(1).map_tasks(lambda n: np.random.random()).sum() for _ in range(2)]

    assert len(set(run(unseeded, 1).value)) == 2


def twice_read(calls, ctx, count=12, fork=False):
    results = ctx.generate(count).map_tasks(calls, fork=fork)
    first = results.all_gather()
    assert results.sort().all_gather() == first == results.all_gather()
    return [item for item, _ in first]


@pytest.mark.parametrize(
    ("way", "step"),
    [
        ("in place", 7),
        ("relaunch", 11),
        ("host", 11),
        *(pytest.param(way, 1, marks=pytest.mark.long) for way in ("in place", "relaunch", "host")),
    ],
)
def test_a_failure_in_any_round_redoes_one_task_at_most(calls, monkeypatch, way, step):
    # Here the rounds count as exchanges too, so that kills fall in them.
    monkeypatch.setattr(Communicator, "aside", lambda self: contextlib.nullcontext())
    threads = Threads(partial(twice_read, calls), 3, {"blocks": 4})
    launch = threads.run if way == "in place" else partial(threads.run_on_hosts, "abc")
    exchanges, redone = launch().report["exchanges"], []
    assert calls.take() == Counter(range(12))
    for exchange in range(1, exchanges + 1, step):
        for rank in range(3):
            outcome = launch([Kill(rank, exchange, host="abc"[rank] if way == "host" else None)])
            assert outcome.value == list(range(12)) and set(outcome.ways) <= {"log"}
            redone.append(calls.take().total() - 12)
    # A result that had not left its host is lost with it; a dead rank's files are not.
    assert max(redone) <= (0 if way == "relaunch" else 1)


@pytest.mark.long
def test_two_failures_in_a_row_and_many_ranks(calls, monkeypatch):
    monkeypatch.setattr(Communicator, "aside", lambda self: contextlib.nullcontext())
    job = partial(twice_read, calls, count=40)
    for ranks, step in (4, 1), (15, 9):
        exchanges = run(job, ranks, blocks=5, tolerate=2).report["exchanges"]
        for exchange in range(1, exchanges - 12, step):
            for gap in (0, 1, 3):
                calls.take()
                kills = [Kill(exchange % 3, exchange), Kill(3, exchange + gap)]
                assert run(job, ranks, kills, blocks=5, tolerate=2).value == list(range(40))
                assert calls.take().total() <= 42


@pytest.mark.planaria(ranks=2, hosts=True, relaunches=True, sample=9, blocks=2)
def test_every_reader_gets_the_same_results_whatever_fails(ctx, calls):
    assert twice_read(calls, ctx, count=4, fork=True) == [0, 1, 2, 3]


def test_a_fixed_number_of_exchanges_lie_inside_a_sweep():
    counts = [run(lambda c, n=n: c.generate(n).map_tasks(abs).sum()).report for n in (0, 3, 50)]
    assert [report["exchanges"] - counts[0]["exchanges"] for report in counts] == [0, 3, 8]


def test_results_that_were_seen_are_never_replaced(calls, tmp_path):
    def job(ctx, fn=calls):
        results = ctx.generate(60).map_tasks(fn, fork=False)
        return results.all_gather(), ctx.report()["exchanges"], results.all_gather()

    def lose_two(job, **options):
        seen = run(job, 3, blocks=6, **options).value[1]
        calls.take()
        return run(job, 3, [Kill(0, seen + 1), Kill(1, seen + 1)], blocks=6, **options)

    # Only one result differs, in a class that the engine's sampled digests do not look into.
    def nearly(n):
        return subprocess.CompletedProcess(n, os.urandom(4) if n == 1 else None)

    with pytest.raises(planaria.NotDeterministic, match=r"(?s)map_tasks .* higher --tolerate"):
        lose_two(lambda ctx: job(ctx, nearly)[1:2] * 2)
    same = lose_two(partial(job, fn=abs))
    assert same.value[0] == same.value[2] == list(range(60)) and same.ways == ["sources"] * 2
    for options in {"tolerate": 2}, {"checkpoint_dir": tmp_path / "checkpoints"}:
        first, _, again = lose_two(job, **options).value
        assert first == again and calls.take() == Counter(range(60))


def mixed(item):
    match item:
        case "raise":
            raise KeyError(item)
        case "exit":
            raise SystemExit(4)
        case "crash":
            os.kill(os.getpid(), signal.SIGKILL)
        case "generator":
            return (n for n in ())
        case "sleep":
            subprocess.run(["sleep", "987.5"])
    return item.upper()


def test_keep_carries_on_past_errors_crashes_and_time_limits():
    items = ["a", "raise", "exit", "crash", "generator", "sleep", "z"]

    def job(ctx):
        return ctx.distribute(items).map_tasks(mixed, on_error="keep", timeout=1).all_gather()

    first, *failed, last = run(job, 2).value
    assert (first, last) == ("A", "Z") and all(type(each) is TaskFailed for each in failed)
    assert [(f.index, f.item) for f in failed] == list(enumerate(items))[1:-1]
    assert [(f.reason, type(f.error).__name__) for f in failed] == [
        ("error", "KeyError"),
        ("error", "SystemExit"),
        ("crash", "NoneType"),
        ("error", "TypeError"),
        ("timeout", "NoneType"),
    ]
    assert "raise KeyError(item)" in failed[0].traceback and "SIGKILL" in str(failed[2])
    deadline = time.monotonic() + 5
    while any(p.info["cmdline"] == ["sleep", "987.5"] for p in psutil.process_iter(["cmdline"])):
        assert time.monotonic() < deadline, "the program that the task started is still running"


@pytest.mark.parametrize(
    ("item", "kind", "message"),
    [
        ("raise", KeyError, "raise"),
        ("crash", planaria.BlockCrashed, r"task 1, in block 1 of map_tasks \(.*line \d+\), has cr"),
        ("sleep", TaskFailed, "task 1 of map_tasks .* time limit of 0.5 s, at the item 'sleep'"),
    ],
)
def test_otherwise_the_action_raises_on_all_ranks_and_the_job_can_go_on(item, kind, message):
    def job(ctx):
        with pytest.raises(kind, match=message) as caught:
            ctx.distribute(["a", item]).map_tasks(mixed, timeout=0.5).size()
        assert "task 1" in str(caught.value.__cause__)
        return ctx.generate(4).map_tasks(abs).sum()

    assert run(job, 2, blocks=2).value == 6


def test_one_crash_is_forgiven_and_an_error_loses_no_result(calls, tmp_path):
    def flaky(n):
        if n in (2, 7) and not (tmp_path / str(n)).exists():
            (tmp_path / str(n)).touch()
            os._exit(1) if n == 2 else 1 / 0
        return calls(n)[0]

    def job(ctx):
        results = ctx.generate(8).map_tasks(flaky)
        with pytest.raises(ZeroDivisionError):
            results.size()
        return results.all_gather()

    assert run(job, 2).value == list(range(8)) and calls.take() == Counter(range(8))


@pytest.mark.parametrize(
    ("arguments", "message"),
    [
        ({"fn": 3}, "expected a function"),
        ({"on_error": "skip"}, '"raise" or "keep"'),
        ({"timeout": 0}, "positive number"),
        ({"timeout": "5"}, "positive number"),
        ({"timeout": float("nan")}, "positive number"),
        ({"timeout": 5, "fork": False}, "needs fork=True"),
    ],
)
def test_bad_arguments(ctx, arguments, message):
    with pytest.raises((TypeError, ValueError), match=message):
        ctx.generate(1).map_tasks(**{"fn": abs, **arguments})


def test_large_items_and_results_spill(tmp_path):
    def job(ctx):
        rows = ctx.generate(60).filter(lambda n: n < 24).map(lambda n: np.full(20_000, float(n)))
        results = rows.map_tasks(lambda row: row + 1)
        sums = results.map(np.sum).all_gather()
        return sums, ctx._engine.files.spilled > 0, ctx._engine.storage.held < 500_000

    found = run(job, 3, [Kill(0, 6)], blocks=3, memory="1M", spill_dir=tmp_path).value
    assert found == ([20_000.0 * (n + 1) for n in range(24)], True, True)


@pytest.mark.parametrize("damage", [0, 5])
def test_a_resumed_job_has_the_finished_results(calls, tmp_path, damage):
    folder, stop = tmp_path / "checkpoints", tmp_path / "stop"

    def task(n):
        if n == 7 and stop.exists():
            raise TimeoutError
        return calls(n)

    def job(ctx):
        results = ctx.generate(20).map_tasks(task, fork=False).checkpoint()
        for _ in range(2):
            ctx.generate(1).checkpoint()
        return results.all_gather()

    stop.touch()
    for _ in range(2):  # without resume, the second run must not use what the first has left
        with pytest.raises(TimeoutError):
            run(job, 2, blocks=4, checkpoint_dir=folder)
        finished = calls.take()
        assert 7 <= len(finished) < 20
    stop.unlink()
    files = sorted(folder.glob("*/tasks-*"))
    assert len(files) == 2
    os.truncate(files[0], files[0].stat().st_size - damage)
    value = run(job, 3, checkpoint_dir=folder, resume=True).value
    later = calls.take()
    assert [n for n, _ in value] == list(range(20)) == sorted(finished | later)
    assert len(finished & later) == bool(damage) and not list(folder.glob("*/tasks-*"))
    assert run(job, 1, checkpoint_dir=folder, resume=True).value == value and not calls.take()
