"""Each operator and action survives the death of any rank at any exchange, by the log."""

import ast
from functools import partial

import pytest
from ordered import cases

from support import planaria, run, sweep


@pytest.mark.parametrize("name", cases.CASES)
def test_every_rank_killed_at_every_exchange(name):
    value = sweep(partial(cases.compute, name=name), ranks=3, blocks=5)
    if name == "sample":
        remaining = iter(cases.NUMBERS)
        assert len(value) == 9 and all(number in remaining for number in value)
    else:
        assert value == cases.CASES[name][1]


@pytest.mark.long
@pytest.mark.parametrize("names", [cases.OPERATORS, cases.ACTIONS], ids=["operators", "actions"])
def test_one_real_sigkill_in_each(names, tmp_path):
    ranks, blocks = len(names) + 1, len(names) + 3
    options = ["-n", ranks, "--blocks", blocks, "--json"]
    done = planaria("run", *options, cases.__file__, tmp_path, *names)
    assert done.status == 0, done.stderr
    assert {marker.name for marker in tmp_path.iterdir()} == set(names)
    assert [failure["recovered_by"] for failure in done.json["failures"]] == ["log"] * len(names)
    for name, value in zip(names, ast.literal_eval(done.stdout.splitlines()[0]), strict=True):
        expected = names[name][1]
        if name == "sample":
            expected = run(partial(cases.compute, name=name), ranks=1, blocks=blocks).value
        assert value == expected, name


@pytest.mark.parametrize("name", cases.OPERATORS)
def test_only_operators_that_shuffle_back_up_their_messages(name):
    def inputs_only(ctx):
        made = []
        result = cases.OPERATORS[name][0](lambda b: made.append(cases.scatter(ctx, b)) or made[-1])
        for dia in made:
            dia.size()
        before = ctx.report()["bytes"]["backed_up"]
        result.size()
        return ctx.report()["bytes"]["backed_up"] > before

    shuffles = name in ("sort", "sort columns", "concat", "rebalance")
    assert run(inputs_only, ranks=2, blocks=8).value == shuffles
