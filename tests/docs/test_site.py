"""`make docs` fails on a broken link, and finds new pages and names by itself."""

import shutil
import sys

import pytest

from support import ROOT, execute

pytest.importorskip("sphinx", reason="`make docs` installs it")
pytest.importorskip("myst_parser")

PACKAGE = '''
"""A package."""
__version__, __all__ = "0", ["novelty"]
def novelty():
    """Described nowhere else."""
'''


@pytest.fixture
def build(tmp_path):
    """Builds the site of a tiny project with these settings, and one page with this text."""
    (tmp_path / "docs").mkdir()
    for name in ("conf.py", "site_pages.py"):
        shutil.copy(ROOT / "docs" / name, tmp_path / "docs")
    (tmp_path / "planaria").mkdir()
    (tmp_path / "planaria" / "__init__.py").write_text(PACKAGE)
    (tmp_path / "README.md").write_text("# First\n\n## Part\n")

    def run(text):
        (tmp_path / "docs" / "new.md").write_text(f"# A new page\n\n{text}\n")
        (recipe,) = (line for line in (ROOT / "Makefile").open() if "-m sphinx" in line)
        return execute([sys.executable, *recipe.split()[1:]], cwd=tmp_path)

    return run


def test_new_pages_and_names_appear(build, tmp_path):
    done = build("[a](../README.md#part), [b](conf.py) and [c](../planaria)")
    assert done.status == 0, done.stderr
    site = tmp_path / "build" / "docs"
    assert 'href="docs/new.html"' in (site / "index.html").read_text()
    assert "Described nowhere else." in (site / "docs" / "api" / "planaria.html").read_text()


def test_each_kind_of_broken_link_fails_the_build(build):
    done = build("[a](page.md) [b](../README.md#heading) [c](#here) [d](../file.py) ![e](plot.png)")
    assert done.status
    for target in ("page", "heading", "here", "file.py", "plot.png"):
        assert any(target in line for line in done.stderr.splitlines() if "new.md" in line), target
