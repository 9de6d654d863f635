"""The examples in the package's docstrings and in the operator reference give what they show."""

import doctest
import importlib
import inspect
import re
from pathlib import Path

import numpy as np
import pytest

import planaria
from support import ROOT

REFERENCE = ROOT / "docs" / "operators.md"
PACKAGE = Path(planaria.__file__).parent


def modules_with_examples():
    # The folders may be symbolic links, which a recursive glob does not enter.
    paths = [*PACKAGE.glob("*.py"), *(p for top in PACKAGE.glob("*/") for p in top.rglob("*.py"))]
    for path in sorted(paths):
        if ">>> " in path.read_text("utf-8"):
            name = ".".join(path.relative_to(PACKAGE.parent).with_suffix("").parts)
            yield name.removesuffix(".__init__")


def check(test):
    """Run examples with a fresh ``ctx`` of one rank and four blocks, ``np`` and ``planaria``."""
    report = []
    with planaria.Context(blocks=4) as ctx:
        test.globs.update(ctx=ctx, np=np, planaria=planaria)
        result = doctest.DocTestRunner(verbose=False).run(test, out=report.append)
    assert not result.failed, "".join(report)


@pytest.mark.parametrize("name", list(modules_with_examples()))
def test_docstrings(name, tmp_path, monkeypatch):
    module = importlib.import_module(name)
    tests = [test for test in doctest.DocTestFinder().find(module) if test.examples]
    assert tests, f"{name} has examples that doctest does not find"
    for test in tests:
        (tmp_path / test.name).mkdir()
        monkeypatch.chdir(tmp_path / test.name)
        check(test)


def test_reference(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    # A closing fence would be read as part of the expected output.
    text = re.sub(r"(?m)^```.*$", "", REFERENCE.read_text("utf-8"))
    test = doctest.DocTestParser().get_doctest(text, {}, REFERENCE.name, str(REFERENCE), 0)
    assert test.examples
    check(test)


def test_reference_has_an_example_of_every_method_of_a_dia():
    examples = doctest.DocTestParser().get_examples(REFERENCE.read_text("utf-8"))
    called = set(re.findall(r"\.(\w+)\(", "".join(example.source for example in examples)))
    methods = {name for name, _ in inspect.getmembers(planaria.DIA, inspect.isfunction)}
    assert {name for name in methods if not name.startswith("_")} - called == set()
