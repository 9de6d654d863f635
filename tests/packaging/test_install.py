"""The package as users get it: built or cloned, and run far from the checkout."""

import shutil
import site
import sys
from pathlib import Path

import pytest

from support import ROOT, execute, planaria

SOURCES = ["src", "cli", "testing", "launcher", "algorithms", "framework", "checkpoint", "comm"]


def succeed(*command, **options):
    done = execute(command, **{"timeout": 280, **options})
    assert done.status == 0, done.stdout + done.stderr
    return done


@pytest.fixture
def checkout(tmp_path):
    copy = tmp_path / "checkout"
    junk = shutil.ignore_patterns("__pycache__", "*.egg-info")
    for name in SOURCES:
        shutil.copytree(ROOT / name, copy / name, symlinks=True, ignore=junk)
    for name in ("pyproject.toml", "README.md", "LICENSE"):
        shutil.copy(ROOT / name, copy)
    return copy


def wheel(checkout):
    succeed(sys.executable, "-m", "build", "--wheel", checkout)
    return next((checkout / "dist").glob("*.whl"))


def git_url(checkout):
    git = ["git", "-C", checkout, "-c", "user.name=test", "-c", "user.email=test@example.org"]
    for command in (["init"], ["add", "."], ["commit", "-m", "All"]):
        succeed(*git, *command)
    return f"git+{checkout.as_uri()}"


@pytest.mark.long
@pytest.mark.parametrize(
    ("source", "dependencies"),
    [(wheel, "borrowed"), (git_url, "installed")],
)
def test_an_installed_package_survives_a_kill(checkout, tmp_path, source, dependencies):
    environment = tmp_path / "environment"
    succeed(sys.executable, "-m", "venv", "--without-pip", environment)
    python = environment / "bin" / "python"
    install = [sys.executable, "-m", "pip", "--python", python, "install", source(checkout)]
    options = []
    if dependencies == "borrowed":
        succeed(*install, "--no-deps")
        (packages,) = environment.glob("lib/*/site-packages")
        (packages / "borrowed.pth").write_text(site.getsitepackages()[0])
        options = ["--mpirun", Path(sys.executable).with_name("mpirun")]
    else:
        succeed(*install)
    shutil.rmtree(checkout)
    home = succeed(python, "-c", "import planaria; print(planaria.__file__)", cwd=tmp_path)
    assert home.stdout.startswith(str(environment))
    (metadata,) = environment.glob("lib/*/site-packages/planaria-*.dist-info")
    assert "License-Expression: MIT" in (metadata / "METADATA").read_text()
    assert (metadata / "licenses" / "LICENSE").read_text() == (ROOT / "LICENSE").read_text()

    graph = tmp_path / "graph.txt"
    graph.write_text("".join(f"{i} {i * i % 101}\n{i} {i // 3}\n" for i in range(200)))
    job = ["pagerank", graph, "-n", 4, "--json"]
    assert planaria(*job, "-o", tmp_path / "calm.tsv").status == 0
    job += ["--kill", "0@12", "-o", "scores.tsv", "--report", "run.html", *options]
    done = succeed(environment / "bin" / "planaria", *job, cwd=tmp_path)
    (failure,) = done.json["failures"]
    assert (failure["rank"], failure["exchange"], failure["recovered_by"]) == (0, 12, "log")
    assert (tmp_path / "scores.tsv").read_bytes() == (tmp_path / "calm.tsv").read_bytes()
    assert "<script" in (tmp_path / "run.html").read_text()
