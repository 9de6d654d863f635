"""The pytest plugin, as another project meets it."""

import re
import shlex
import sys

import pytest

from support import ROOT, execute, mpirun

ALONE = {"PYTEST_DISABLE_PLUGIN_AUTOLOAD": "1"}
PYTEST = ["-m", "pytest", "-p", "planaria.testing.plugin", "--strict-markers", "-rA", "-q"]
FAULTY = """

@pytest.mark.planaria(ranks=2)
@pytest.mark.parametrize("word", ["a b"])
def test_faulty(ctx, word):
    ctx.generate(3).sum()
    assert ctx.report()["survivors"] == 2

class TestInAClass:
    @pytest.mark.planaria([2, 5], failures=False, blocks=7)
    def test_calm(self, ctx):
        assert ctx.generate(3).sum() == 3
        assert (ctx.blocks, ctx.report()["survivors"]) == (7, ctx.ranks)

@pytest.fixture
def numbers(ctx):
    return ctx.generate(3)

@pytest.mark.planaria
def test_fixture(ctx, numbers):
    pass
"""


def verdicts(done):
    found = re.findall(r"^(PASSED|FAILED|ERROR) test_it.py::(.*?)(?: - .*)?$", done.stdout, re.M)
    return {name: verdict for verdict, name in found}


def test_the_fixture_and_the_marker(tmp_path):
    manual = re.findall(r"```python\n(.*?)```", (ROOT / "docs/testing.md").read_text(), re.S)[1]
    (tmp_path / "test_it.py").write_text(manual + FAULTY)
    done = execute([sys.executable, *PYTEST], ALONE, tmp_path)
    assert verdicts(done) == {
        "test_squares": "PASSED",
        "test_sorted_output[1rank]": "PASSED",
        "test_sorted_output[3ranks]": "PASSED",
        "test_faulty[2ranks-a b]": "FAILED",
        "TestInAClass::test_calm[2ranks]": "PASSED",
        "TestInAClass::test_calm[5ranks]": "PASSED",
        "test_fixture[3ranks]": "ERROR",
    }, done.stdout
    assert "assert 1 == 2" in done.stdout and "a fixture cannot use ctx.generate" in done.stdout
    setting, _, test = shlex.split(re.search("PLANARIA_REPEAT=.*", done.stdout)[0])
    assert (setting, test) == (
        "PLANARIA_REPEAT=job/2 kill:0@1",
        "test_it.py::test_faulty[2ranks-a b]",
    )


def test_a_project_that_does_not_use_it_loads_nothing(tmp_path):
    (tmp_path / "test_it.py").write_text(
        "import sys, pytest\n"
        "@pytest.fixture\n"
        "def ctx(): return 'mine'\n"
        "def test_light(ctx, request):\n"
        "    assert request.config.pluginmanager.has_plugin('planaria')\n"
        "    assert ctx == 'mine'\n"
        "    assert not {'numpy', 'mpi4py', 'planaria.comm'} & sys.modules.keys()\n"
    )
    done = execute([sys.executable, "-m", "pytest", "-rA"], cwd=tmp_path)
    assert verdicts(done) == {"test_light": "PASSED"}, done.stdout


def test_beside_pytest_mpi(tmp_path):
    (tmp_path / "test_it.py").write_text(
        "import pytest\n"
        "@pytest.mark.mpi(min_size=2)\n"
        "def test_together(ctx): assert (ctx.ranks, ctx.generate(5).sum()) == (2, 10)\n"
        "def test_alone(ctx): assert ctx.ranks == 1\n"
        "@pytest.mark.planaria(ranks=3)\n"
        "def test_threads(ctx): assert (ctx.ranks, ctx.generate(5).sum()) == (3, 10)\n"
    )
    done = mpirun(2, *PYTEST, "-p", "pytest_mpi", "--with-mpi", env=ALONE, cwd=tmp_path)
    assert done.stdout.count("3 passed") == 2, done.stdout + done.stderr


@pytest.mark.long
@pytest.mark.parametrize("mode", ["prepend", "importlib"])
def test_a_marked_test_on_real_ranks(tmp_path, mode):
    (tmp_path / "test_it.py").write_text(
        "import pytest\n"
        "def double(n): return 2 * n\n"
        "@pytest.mark.planaria(ranks=2, real=1)\n"
        "def test_real(ctx, tmp_path): assert ctx.generate(5).map(double).sum() == 20\n"
    )
    done = execute([sys.executable, *PYTEST, f"--import-mode={mode}"], ALONE, tmp_path)
    assert verdicts(done) == {"test_real[2ranks]": "PASSED"}, done.stdout
