"""Every example in the docstrings and in the operator reference, on a live session."""

import doctest
import importlib
import re
from pathlib import Path

import click
import numpy as np
import pytest

import planaria
from planaria.cli import execute, warming
from planaria.cli.app import app
from support import ROOT, bits

PACKAGE = Path(planaria.__file__).parent


@pytest.fixture(scope="module")
def ctx():
    with planaria.connect(ranks=2, blocks=4) as ctx:
        yield ctx


class Borrowed:
    """Stands for ``Context()`` in an example, and leaves the session open."""

    def __init__(self, ctx):
        self._ctx = ctx

    def __enter__(self):
        return self._ctx

    def __exit__(self, *error):
        pass


def check(test, ctx):
    report = []
    for example in test.examples:
        example.source = re.sub(r"with (planaria\.)?Context\(\)", "with borrowed", example.source)
    # These show the number of ranks.
    test.examples = [example for example in test.examples if "explain" not in example.source]
    test.globs.update(ctx=ctx, borrowed=Borrowed(ctx), np=np, planaria=planaria)
    result = doctest.DocTestRunner(verbose=False).run(test, out=report.append)
    assert not result.failed, "".join(report)


def test_the_operator_reference(ctx, tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    text = re.sub(r"(?m)^```.*$", "", (ROOT / "docs" / "operators.md").read_text("utf-8"))
    test = doctest.DocTestParser().get_doctest(text, {}, "operators.md", "operators.md", 0)
    assert len(test.examples) > 50
    check(test, ctx)


@pytest.mark.long
@pytest.mark.parametrize(
    "path",
    [
        path.relative_to(PACKAGE.parent)
        for layer in ("framework", "algorithms")
        for path in sorted((PACKAGE / layer).rglob("*.py"))
        if re.search(r">>> .*(ctx|Context)", path.read_text("utf-8"))
    ],
    ids=str,
)
def test_the_docstrings(ctx, path, tmp_path, monkeypatch):
    name = ".".join(path.with_suffix("").parts).removesuffix(".__init__")
    for test in doctest.DocTestFinder().find(importlib.import_module(name)):
        (tmp_path / test.name).mkdir()
        monkeypatch.chdir(tmp_path / test.name)
        check(test, ctx)


def command_lines():
    for runs in warming.rehearsals(click.Context(app)).values():
        lines = [words[2:-3] for words in runs if words[0] == "-m"]
        # One of each command, and each that keeps a small graph from being finished locally.
        yield from lines[:1]
        yield from [line for line in lines[1:] if "--local-edges" in line][:1]


@pytest.mark.long
@pytest.mark.parametrize("line", list(command_lines()), ids=" ".join)
def test_every_command_gives_what_it_gives_a_script(ctx, line, tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    warming._write_inputs(tmp_path)
    tasks = []
    monkeypatch.setattr(execute, "execute", lambda task, options: tasks.append(task))
    with pytest.raises(SystemExit):
        app([word.replace("{output}", "out.txt") for word in line])
    (task,) = tasks
    body = getattr(importlib.import_module(task.module), task.function).callback

    def outcome(ctx):
        result = body(ctx, **task.arguments)
        written = [path.read_bytes() for path in tmp_path.glob("out.txt")]
        return {key: bits(value) for key, value in result.items() if "seconds" not in key}, written

    with planaria.Context(blocks=4) as script:
        assert outcome(script) == outcome(ctx)
