"""`assert_survives` passes sound jobs, and finds and repeats the faults of others."""

import os
import re
import shlex
import sys
from collections import Counter
from dataclasses import dataclass
from decimal import Decimal

import numpy as np
import pandas as pd
import pyarrow as pa
import pytest

import planaria
from planaria.testing import assert_survives
from planaria.testing.failures import Failure
from planaria.testing.sameness import bits, difference
from planaria.testing.survival import Sweep
from support import ROOT, Kill, execute, run


def totals(ctx):
    pairs = ctx.generate(100).map(lambda n: (n % 7, n / 3))
    return pairs.reduce_pair(lambda a, b: a + b).all_gather()


def test_each_rank_is_lost_in_each_exchange():
    seen = []

    def job(ctx):
        value = totals(ctx)
        ctx.close()
        seen.append(tuple((f["rank"], f["exchange"]) for f in ctx.report()["failures"]))
        return value

    exchanges = run(totals).report["exchanges"]
    assert assert_survives(job, pairs=True) == 6 * exchanges
    victims = [(0,), (1,), (2,), (0, 1), (0, 2), (1, 2)]
    expected = {tuple((r, e) for r in some) for some in victims for e in range(1, exchanges + 1)}
    assert set(seen) == {(), *expected}


def test_a_relaunch_starts_the_script_again_but_not_its_work(tmp_path):
    starts, calls = Counter(), tmp_path / "calls"

    def noted(n):
        with open(calls, "a") as file:
            file.write("x")
        return n % 3, n

    def job(ctx):
        starts[ctx.ranks] += 1
        return ctx.generate(12).map(noted).reduce_pair(max).sort().all_gather()

    sweep = Sweep(job, 3, {"blocks": 6}, ["a", "a", "b"])
    late = sweep.calm(on_hosts=True).report["exchanges"] - 1
    for failure, expected in [
        (Failure((Kill(1, late),), relaunch=True), {3: 6}),
        (Failure((Kill(0, late, host="a"), Kill(1, late, host="a")), relaunch=True), {3: 3, 1: 1}),
    ]:
        sweep.calm()
        starts.clear()
        calls.unlink()
        sweep.check(failure)
        assert (starts, len(calls.read_text())) == (expected, 12)
    assert "PLANARIA_HOST_STORE" not in os.environ


def test_a_lost_host_takes_its_files(tmp_path):
    def job(ctx):
        def noted(n):
            with open(tmp_path / "calls", "a") as file:
                file.write("x")
            return n

        numbers = ctx.generate(12).map(noted).cache()
        return numbers.sum(), numbers.size()

    sweep = Sweep(job, 2, {"blocks": 4}, ["a", "b"])
    sweep.calm()
    (tmp_path / "calls").unlink()
    sweep.check(Failure((Kill(1, 3, host="b"),), relaunch=True))
    assert len((tmp_path / "calls").read_text()) == 12 + 6


def test_all_kinds_pass_and_a_sample_is_bounded():
    exchanges = run(totals).report["exchanges"]
    assert assert_survives(totals, hosts="a,a,b", relaunches=True) >= 8 * exchanges
    assert assert_survives(totals, hosts=True, sample=5) == 5
    assert assert_survives(totals, ranks=1) >= exchanges


def survivors(ctx):
    return {"sum": ctx.generate(10).sum(), "left": [ctx.report()["survivors"]]}


def raising(ctx):
    ctx.generate(10).sum()
    if ctx.report()["failures"] and ctx.rank == 2:
        raise KeyError("alone")
    ctx.generate(10).sum()


@pytest.mark.parametrize(
    ("job", "options", "message"),
    [
        (
            survivors,
            {},
            r"rank 0 in exchange 1 changed the result: result\['left'\]\[0\] is 2, not 3",
        ),
        (raising, {}, r"rank 0 in exchange 1, the job raises KeyError: 'alone'"),
        (lambda ctx: ctx.ranks, {"hosts": "a,b,b"}, "host a in exchange 1 changed the result"),
        (lambda ctx: ctx.rank, {}, "ranks disagree: on rank 1, result is 1, not 0"),
        (lambda ctx: ctx.once(lambda: os.urandom(8)), {}, "differs between runs with no failure"),
    ],
)
def test_a_fault_is_found_and_named(job, options, message):
    with pytest.raises(AssertionError, match=message):
        assert_survives(job, **options)


def test_the_printed_command_repeats_that_failure_alone(tmp_path):
    (tmp_path / "my job.py").write_text(
        "from planaria.testing import assert_survives\n"
        "def job(ctx):\n"
        "    ctx.generate(10).sum()\n"
        "    ctx.print('ran')\n"
        "    return [f['exchange'] for f in ctx.report()['failures']] == [2]\n"
        "assert_survives(job)\n"
    )
    hide = {"PYTEST_CURRENT_TEST": ""}
    first = execute([sys.executable, "my job.py"], cwd=tmp_path, env=hide)
    setting, *command = shlex.split(first.stderr.splitlines()[-1])
    assert setting == "PLANARIA_REPEAT=job/3 kill:0@2"
    again = execute(command, cwd=tmp_path, env=hide | dict([setting.split("=")]))
    assert again.status == 1 and again.stderr.splitlines()[-3:] == first.stderr.splitlines()[-3:]
    # The calm run, the failure, and another calm one to see that the failure is the cause.
    assert (first.stdout, again.stdout) == ("ran\n", "ran\n" * 3)


@pytest.mark.parametrize(
    ("options", "message"),
    [
        ({"ranks": 0}, "ranks must be"),
        ({"ranks": 2, "pairs": True}, "at least 3 ranks"),
        ({"hosts": "a,b"}, "one label for each rank"),
        ({"hosts": 2}, "one label for each rank"),
        ({"real": -1}, "real must be"),
        ({"checkpoint_dir": "x"}, "must start afresh"),
        ({"blokcs": 3}, "blokcs"),
    ],
)
def test_bad_options(options, message):
    with pytest.raises((TypeError, ValueError), match=message):
        assert_survives(totals, **options)


def test_a_lazy_result_is_refused():
    with pytest.raises(TypeError, match="all_gather"):
        assert_survives(lambda ctx: ctx.generate(3))


class Plain:
    def __init__(self, *values):
        self.values = values


@dataclass
class Record:
    score: float


def test_results_are_compared_by_their_bits_and_not_by_their_sharing():
    word, chunks = "ab" * 20, pa.chunked_array([[1.0], [None, 3.0]])
    same = [
        (Plain(word, word), Plain(word, "".join(["ab"] * 20))),
        (pa.table({"a": chunks}), pa.table({"a": [1.0, None, 3.0]})),
        (pd.DataFrame({"a": [np.nan], "b": ["x"]}), pd.DataFrame({"a": [np.nan], "b": ["x"]})),
    ]
    assert all(bits(left) == bits(right) for left, right in same)
    for left, right, said in [
        (Plain(0.0), Plain(-0.0), "result is <"),
        (Decimal("1.0"), Decimal("1.00"), "result is Decimal('1.0'), not Decimal('1.00')"),
        ([Record(0.1 + 0.2)], [Record(0.3)], "result[0]['score'] is 0.30000000000000004, not 0.3"),
        (np.zeros(2, "i4"), np.zeros(2, "i8"), "result[0] is np.int32(0), not np.int64(0)"),
        ({"a": 1, "b": 2}, {"b": 2, "a": 1}, "result has the key 'a' in the place of 'b'"),
        (
            pa.table({"a": [1, 2]}),
            pa.table({"a": [1]}),
            "result['columns']['a'] has 2 items, not 1",
        ),
        (pd.Series([1], index=[0]), pd.Series([1], index=[1]), "result['index'][0] is 0, not 1"),
    ]:
        assert bits(left) != bits(right) and difference(left, right).startswith(said)


def test_run_gives_its_summary_and_minds_a_kill_that_never_fired():
    def job(ctx):
        return ctx.generate(10).sum()

    value, summary = planaria.run(job, 2, kill="1@2", strict_kills=True, summary=True)
    assert (value, summary["survivors"], summary["failures"][0]["exchange"]) == (45, 1, 2)
    with pytest.raises(planaria.PlanariaError, match="1@99 never fired: the job had 3 exchanges"):
        planaria.run(job, 2, kill="1@99", strict_kills=True)


@pytest.mark.long
def test_real_failures_of_each_kind():
    assert (
        assert_survives(totals, pairs=True, hosts="a,a,b", relaunches=True, real=4, sample=0) == 4
    )
    with pytest.raises(AssertionError, match="by SIGKILL changed the result") as caught:
        assert_survives(lambda ctx: (ctx.close(), ctx.report()["survivors"]), 2, real=1, sample=0)
    assert re.search(r"PLANARIA_REPEAT='lambda/2 real-kill:\d@1' pytest ", str(caught.value))


def test_the_first_example_of_the_manual():
    example = re.search(r"```python\n(.*?)```", (ROOT / "docs/testing.md").read_text(), re.S)
    names = {}
    exec(example[1], names)
    assert names["tried"] > 40
