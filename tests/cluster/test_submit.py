"""What `planaria submit` writes and refuses. test_slurm.py gives its scripts to a real SLURM."""

import json
import subprocess
import sys

import pytest
from click.testing import CliRunner
from cluster.workplace import AWKWARD, SCRIPT

from planaria.cli.app import app
from planaria.launcher.reporting.display import Display
from planaria.launcher.slurm import batch as slurm


@pytest.fixture
def submit(place, monkeypatch):
    monkeypatch.chdir(place.folder)
    return lambda *words: CliRunner().invoke(app, ["submit", *words])


def directives(result):
    assert result.exit_code == 0, result.output
    lines = result.stdout.splitlines()
    return {line.removeprefix("#SBATCH ") for line in lines if line.startswith("#SBATCH")}


def test_arguments_reach_the_job_as_they_were_typed(submit, place, tmp_path, monkeypatch):
    stand_in = tmp_path / "my python"
    show = "import json, os, sys; print(json.dumps([os.getcwd(), *sys.argv[1:]]))"
    stand_in.write_text(f'#!/bin/sh\nexec "{sys.executable}" -c "{show}" "$@"\n')
    stand_in.chmod(0o700)
    monkeypatch.setattr(sys, "executable", str(stand_in))
    words = ["run", SCRIPT, AWKWARD, "", "a\n#SBATCH --x\n; b", "*", "--dry-run", "é\udcff"]
    script = submit("--dry-run", *words).stdout_bytes
    ran = subprocess.run(["bash"], input=script, capture_output=True, cwd="/", timeout=60)
    assert json.loads(ran.stdout) == [str(place.folder), "-P", "-m", "planaria", *words]


@pytest.mark.parametrize(
    ("words", "present", "absent"),
    [
        ("wordcount a", "--nodes=1 --exclusive --no-kill", "--requeue --signal=B:USR1@300"),
        ("wordcount a -n 8", "--ntasks=8", "--nodes=1 --exclusive"),
        ("-N 2 --ranks-per-node 4 wordcount a", "--nodes=2 --ntasks-per-node=4", "--exclusive"),
        ("wordcount a --checkpoint-dir c", "--signal=B:USR1@300", "--requeue"),
        ("--requeue --warning 9 wordcount a --resume", "--signal=B:USR1@9 --requeue", ""),
        ("--sbatch=--mem=8G -p p -A a doctor", "--mem=8G --partition=p --account=a", ""),
        (
            "generate gnm --vertices 9 --degree 2 -n 3",
            "--job-name=planaria-generate --ntasks=3",
            "",
        ),
    ],
)
def test_what_slurm_is_asked_for(submit, words, present, absent):
    found = directives(submit("--dry-run", *words.split()))
    assert found >= set(present.split()) and not found & set(absent.split())


@pytest.mark.parametrize(
    ("words", "complaint"),
    [
        (["pagernak", "a"], "No such command"),
        (["generate"], "Missing command"),
        (["run", "absent.py"], "does not exist"),
        (["wordcount", "a", "--bogus"], "No such option"),
        (["wordcount", "a", "--resume"], "needs --checkpoint-dir"),
        (["wordcount", "a", "--hosts", "a,b"], "SLURM chooses the hosts"),
        (["-n", "2", "wordcount", "a", "--kill", "2@1"], "ranks 0 to 1 only"),
        (["submit", "doctor"], "starts no ranks"),
        (["-t", "2h", "doctor"], "not a time limit"),
        (["-t", "5", "--requeue", "doctor"], "would stop at once"),
        (["-J", "a\nb", "doctor"], "line break"),
        (["--sbatch", "mem=8G", "doctor"], "takes an option of sbatch"),
        (["--log", "absent/%j.out", "doctor"], "does not exist"),
    ],
)
def test_a_mistake_is_refused_before_the_queue(submit, words, complaint):
    result = submit("--dry-run", *words)
    assert result.exit_code == 2 and complaint in result.output and "#SBATCH" not in result.output


def test_without_slurm_it_says_so(submit, tmp_path, monkeypatch):
    monkeypatch.setenv("PATH", str(tmp_path))
    result = submit("doctor")
    assert result.exit_code == 2 and "cannot find SLURM's sbatch" in result.output


def test_requeueing_has_a_limit_and_reports_a_refusal(tmp_path, monkeypatch, capsys):
    (tmp_path / "scontrol").write_text(f'#!/bin/sh\necho "$@" >> "{tmp_path}/calls"; exit 1\n')
    (tmp_path / "scontrol").chmod(0o700)
    monkeypatch.setenv("PATH", str(tmp_path))
    monkeypatch.setenv("SLURM_JOB_ID", "17")
    for count in ("1", "2"):
        monkeypatch.setenv("SLURM_RESTART_COUNT", count)
        slurm.requeue(2, Display("", quiet=True))
    assert (tmp_path / "calls").read_text() == "requeue 17\n"
    refused, limited = capsys.readouterr().err.splitlines()
    assert "could not requeue job 17" in refused and "after --max-requeues 2" in limited
