"""A checkpoint does not depend on where the code lies, or on what it calls its stages."""

import importlib
import operator
import sys

import pytest
from engine.hosts import count, probe

from planaria import InputError, tags
from planaria.framework.engine.durable import format_1
from support import run


@pytest.fixture(autouse=True)
def same_script(monkeypatch):
    monkeypatch.setenv("PLANARIA_IDENTITY", '{"script": "test"}')


def resumed(job, folder):
    probe.calls.clear()
    return run(job, 2, blocks=2, checkpoint_dir=folder, resume=True, checkpoint_seconds=0).value


def swap(shards, label, factor, name="swap"):
    def send(value, index):
        count(label)
        return {1 - index: value * factor}

    inbox = shards.exchange(send, shards.ctx.shards(int), name=name)
    return inbox.map(lambda messages: sum(messages.values()), name=name)


def test_a_stage_can_be_renamed(tmp_path):
    def job(ctx, name):
        values = swap(ctx.shards(int), "swap", 3, name)
        return values.reduce(int, operator.add, name=name), values.checkpoint().gather()

    assert resumed(lambda ctx: job(ctx, "before"), tmp_path) == (3, [3, 0])
    assert resumed(lambda ctx: job(ctx, "after"), tmp_path) == (3, [3, 0]) and not probe.calls


def test_a_class_can_move_and_change_its_name(tmp_path, monkeypatch):
    def job_in(module, name):
        source = f"@stored_as('test-box')\nclass {name}(NamedTuple):\n    value: int\n"
        imports = "from typing import NamedTuple\nfrom planaria.tags import stored_as\n"
        (tmp_path / f"{module}.py").write_text(imports + source)
        importlib.invalidate_caches()
        monkeypatch.setattr(tags, "_by_tag", dict(registered))
        box = getattr(importlib.import_module(module), name)
        del sys.modules[module]
        (tmp_path / f"{module}.py").unlink()
        monkeypatch.setitem(sys.modules, module, type(sys)(module))
        setattr(sys.modules[module], name, box)
        return lambda ctx: ctx.shards(lambda n: count("made") or box(n)).checkpoint().gather()

    registered = dict(tags._by_tag)
    monkeypatch.syspath_prepend(tmp_path)
    resumed(job_in("boxes_here", "Box"), tmp_path / "c")
    monkeypatch.delitem(sys.modules, "boxes_here")
    boxes = resumed(job_in("boxes_there", "Crate"), tmp_path / "c")
    assert [repr(box) for box in boxes] == ["Crate(value=0)", "Crate(value=1)"] and not probe.calls


def algorithm(graph, revision, rounds):
    """The second revision has other stages and other results."""
    graph.ctx.revision("test", revision)
    values, totals = graph, []
    for _ in range(rounds):
        values = swap(values, "round", 1 + revision)
        values = values.map(abs) if revision == 2 else values
        totals.append(values.reduce(int, operator.add))
    return values, totals


@pytest.mark.parametrize(("then", "now"), [(1, 2), (1, 3), (2, 1), (2, 3)])
def test_a_rewritten_algorithm_keeps_what_came_before_and_mixes_nothing(
    tmp_path, capsys, then, now
):
    def job(ctx, revision, rounds=3):
        graph = swap(ctx.shards(int), "graph", 1).cache()
        size = graph.reduce(lambda value: count("size") or value, operator.add)
        values, totals = algorithm(graph, revision, rounds)
        return size, totals, values.gather(), graph.gather()

    resumed(lambda ctx: job(ctx, then), tmp_path)
    factor = 1 + now
    expected = (1, [factor, factor**2, factor**3], [0, factor**3], [1, 0])
    assert resumed(lambda ctx: job(ctx, now), tmp_path) == expected
    assert probe.calls == {("round",): 6}
    assert capsys.readouterr().err.count("test has changed since checkpoint") == 1
    assert resumed(lambda ctx: job(ctx, now), tmp_path) == expected
    assert not probe.calls and not capsys.readouterr().err


def test_another_size_of_a_source_is_another_plan(tmp_path):
    resumed(lambda ctx: ctx.generate(10).checkpoint().sum(), tmp_path)
    with pytest.raises(InputError, match="builds another plan"):
        resumed(lambda ctx: ctx.generate(11).checkpoint().sum(), tmp_path)


def test_every_class_of_format_1_still_has_its_tag():
    assert all(callable(tags.lookup(tag)) for tag in format_1.TAGS.values())
    with pytest.raises(LookupError, match="needs a newer Planaria"):
        tags.lookup("from-the-future")
