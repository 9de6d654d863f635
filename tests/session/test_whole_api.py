"""Every example in the docstrings and in the operator reference, on a live session."""

import doctest
import importlib
import re
from pathlib import Path

import numpy as np
import pytest

import planaria
from support import ROOT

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
