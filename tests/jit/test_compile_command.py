"""`planaria compile`, on a copy of the package that has no compiled code."""

import shutil
import sys
from pathlib import Path

import click
import pytest

import planaria
from planaria.cli.app import app
from planaria.cli.command import AlgorithmCommand
from planaria.cli.warming import rehearsals
from support import execute


@pytest.fixture
def installed(tmp_path):
    """Runs the copy's command."""
    source, ignored = Path(planaria.__file__).parent, shutil.ignore_patterns("__pycache__")
    shutil.copytree(source, tmp_path / "site" / "planaria", ignore=ignored)
    settings = {"PYTHONPATH": str(tmp_path / "site"), "XDG_CACHE_HOME": str(tmp_path / "home")}

    def run(*arguments, **more):
        command = [sys.executable, "-m", "planaria", *arguments]
        return execute(command, settings | {"NUMBA_CACHE_DIR": ""} | more, tmp_path, timeout=1500)

    return run


@pytest.mark.long
def test_after_it_a_job_compiles_nothing(installed, tmp_path):
    done = installed("compile", "wordcount", "--json")
    assert (done.status, done.json["folder"]) == (0, str(tmp_path / "site" / "planaria"))
    (tmp_path / "text.txt").write_text("".join(f"w{n % 7001} and {n}\n" for n in range(50_000)))
    own = {"NUMBA_CACHE_DIR": str(tmp_path / "own")}
    done = installed("wordcount", "text.txt", "-n", 2, "-o", "counts.tsv", "--json", **own)
    assert done.json["result"]["words"] == 150_000
    assert not (tmp_path / "own").exists() and not (tmp_path / "home").exists()


def test_a_name_that_is_no_command_is_refused():
    done = execute([sys.executable, "-m", "planaria", "compile", "doctor"])
    assert done.status == 2 and "'doctor' has nothing to compile" in done.stderr


def test_every_algorithm_has_a_rehearsal():
    with click.Context(app) as root:
        commands = [app.get_command(root, name) for name in app.list_commands(root)]
        kinds = AlgorithmCommand, click.Group
        names = {command.name for command in commands if isinstance(command, kinds)}
        assert names <= rehearsals(root).keys(), "give its parameters values in cli/warming.py"


@pytest.mark.long
def test_it_says_so_if_the_code_cannot_be_kept(installed, tmp_path):
    for folder in (tmp_path / "site").rglob("__init__.py"):
        folder.with_name("__pycache__").touch()
    done = installed("compile", "wordcount")
    assert done.status == 1 and "is full or cannot be written" in done.stderr


@pytest.mark.long
def test_all_rehearsals_pass_and_cover_the_demo(installed, tmp_path):
    done = installed("compile")
    assert done.status == 0, done.stderr
    own = {"NUMBA_CACHE_DIR": str(tmp_path / "own")}
    jobs = ["generate rmat --vertices 65536 --degree 16", "pagerank g.txt", "components g.txt"]
    for job, output in zip(jobs, ["g.txt", "out", "out"], strict=True):
        assert installed(*job.split(), "-n", 2, "-o", output, **own).status == 0
    assert not [*tmp_path.glob("own/*")]
