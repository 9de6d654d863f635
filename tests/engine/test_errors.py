import operator
import sys
import threading

import numpy as np
import pytest

from planaria import Context, InputError, PlanMismatch
from planaria.checkpoint.host import blobs
from planaria.comm.inprocess import run_ranks
from planaria.framework import DiskFull
from support import run


def errors_of(job, ranks=3, **options):
    """What each rank raises."""

    def on_rank(comm):
        with pytest.raises(BaseException) as caught, Context(comm=comm, **options) as ctx:
            job(ctx)
        return caught.value

    errors = list(run_ranks(on_rank, ranks).results.values())
    assert len(errors) == ranks
    return errors


def reject(number):
    if number in (70, 95):
        raise KeyError(number)
    return number, number


@pytest.mark.parametrize("shuffle", [False, True])
def test_the_first_blocks_exception_reaches_all_ranks_with_its_traceback(shuffle):
    def job(ctx):
        pairs = ctx.generate(100).map(reject)
        (pairs.reduce_pair(max) if shuffle else pairs).size()

    for error in errors_of(job, 4):
        assert isinstance(error, KeyError) and error.args == (70,)
        assert "in reject" in str(error.__cause__) and "on rank 2" in str(error.__cause__)


def test_a_job_goes_on_after_catching_an_exception():
    def job(ctx):
        numbers = ctx.generate(100)
        with pytest.raises(KeyError):
            numbers.map(reject).reduce_pair(max).size()
        with pytest.raises(ZeroDivisionError):
            ctx.shards(int).reduce(int, lambda left, right: left // 0)
        with pytest.raises(ValueError, match="invalid literal"):
            ctx.once(lambda: int("x"))
        return numbers.sum()

    outcome = run(job)
    assert (outcome.value, outcome.ways) == (4950, [])


class Unpicklable(Exception):
    def __init__(self, first, second):
        super().__init__(f"{first} and {second}")


@pytest.mark.parametrize(
    ("fn", "kind", "text"),
    [
        (lambda x: next(iter([])), RuntimeError, "StopIteration"),
        (lambda x: sys.exit(4), SystemExit, "4"),
        (lambda x: threading.Lock(), TypeError, "pickle"),
        (lambda x: (_ for _ in ()).throw(Unpicklable(1, 2)), RuntimeError, "Unpicklable: 1 and 2"),
    ],
)
def test_awkward_exceptions_are_no_rank_failures(fn, kind, text):
    for error in errors_of(lambda ctx: ctx.generate(5).map(fn).all_gather()):
        assert isinstance(error, kind) and text in str(error)


@pytest.mark.parametrize(
    "job",
    [
        lambda ctx: ctx.generate(10 + ctx.rank).size(),
        lambda ctx: (
            ctx.generate(10).map((lambda x: x + 1) if ctx.rank else (lambda x: x * 2)).sum()
        ),
        lambda ctx: ctx.generate(10).sum() if ctx.rank else ctx.generate(10).size(),
        lambda ctx: ctx.rank == 0 and ctx.generate(10).size(),
    ],
    ids=["argument", "function", "action", "one rank only"],
)
def test_ranks_with_different_plans_get_an_error(job):
    assert all(isinstance(error, PlanMismatch) for error in errors_of(job))


def test_an_exception_in_the_script_of_one_rank_stops_the_others():
    errors = errors_of(lambda ctx: ctx.generate(10 // ctx.rank * 0).size())
    assert isinstance(errors[0], ZeroDivisionError)
    assert all("unhandled ZeroDivisionError" in str(error) for error in errors[1:])


def test_a_function_cannot_capture_a_dia_or_the_context():
    with Context() as ctx:
        numbers = ctx.generate(3)
        with pytest.raises(TypeError, match="a DIA cannot be used inside"):
            numbers.map(lambda x: numbers.size())
        with pytest.raises(TypeError, match="a Context cannot be used inside"):
            numbers.map(lambda x: ctx.blocks)
    with pytest.raises(RuntimeError, match="closed"):
        numbers.size()


def test_stored_blocks_cannot_be_changed():
    with Context() as ctx:
        lists = ctx.generate(3, lambda i: [i]).cache()
        assert lists.map(lambda item: item.append(0) or len(item)).sum() == 6
        assert lists.all_gather() == [[0], [1], [2]]

        source = np.arange(8)
        arrays = ctx.from_numpy(source)
        source[:] = 0
        with pytest.raises(ValueError, match="read-only"):
            arrays.map_batches(lambda batch: operator.iadd(batch, 1)).sum()
        assert arrays.sum() == 28


@pytest.mark.parametrize(
    "change",
    [
        lambda value: value.clear(),
        lambda value: value["list"].append(1),
        lambda value: value["list"][0].add(1),
        lambda value: value["array"].fill(0),
    ],
)
def test_a_broadcast_is_a_read_only_snapshot(change):
    with Context() as ctx:
        original = {"list": [{5}], "array": np.ones(2)}
        handle = ctx.broadcast(original)
        change(original)
        with pytest.raises((TypeError, ValueError), match="read-only"):
            ctx.generate(1).map(lambda x: change(handle.value)).size()
        (seen,) = ctx.generate(1).map(lambda x: handle.value).all_gather()
        assert seen["list"] == [{5}] and seen["array"].tolist() == [1, 1]


def test_a_full_spill_disk_is_a_clear_error_on_all_ranks(monkeypatch, tmp_path):
    def full(*_):
        raise OSError(28, "No space left on device")

    monkeypatch.setattr(blobs, "write_at", full)
    job = lambda ctx: ctx.generate(20_000, lambda i: (i, i)).reduce_pair(max).size()  # noqa: E731
    for error in errors_of(job, memory="64K", spill_dir=tmp_path):
        assert isinstance(error, DiskFull) and str(tmp_path) in str(error)


@pytest.mark.parametrize("options", [{"blocks": 0}, {"tolerate": -1}, {"memory": "lots"}])
def test_bad_options_are_named(options):
    with pytest.raises(InputError, match=next(iter(options))):
        Context(**options)
