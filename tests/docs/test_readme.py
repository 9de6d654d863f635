"""The README's commands and its job, as a new user would type them into an empty folder."""

import re
import shlex
import sys
from collections import Counter

from support import ROOT, execute, mpirun, planaria

README = (ROOT / "README.md").read_text()
(JOB,) = re.findall(r"```python\n(.*?)```", README, re.DOTALL)


def test_the_commands(tmp_path):
    for line in re.findall(r"^planaria (.*)", README, re.MULTILINE):
        done = planaria(*shlex.split(line), cwd=tmp_path)
        assert done.status == 0, done.stderr
    assert "host b was lost" in done.stderr and "resumed from the log" in done.stderr
    assert {path.name for path in tmp_path.iterdir()} == {"graph.txt", "scores.tsv", "run.html"}


def test_the_job(tmp_path):
    (tmp_path / "job.py").write_text(JOB)
    word, count = Counter(JOB.split()).most_common(1)[0]
    alone = execute([sys.executable, "job.py"], cwd=tmp_path)
    for done in alone, planaria("run", "-n", 4, "job.py", cwd=tmp_path):
        assert (done.stdout.count("\n"), done.stderr) == (1, "")
        assert repr((word, count)) in done.stdout


def test_without_the_launcher_a_mistake_is_shown_once_and_briefly(tmp_path):
    (tmp_path / "job.py").write_text(JOB.replace("(word, 1)", "(word, 1 // 0)"))
    alone = execute([sys.executable, "job.py"], cwd=tmp_path)
    assert alone.status == 1
    for done in alone, mpirun(2, "job.py", cwd=tmp_path):
        assert done.stderr.count("Traceback") == done.stderr.count("ZeroDivisionError") == 1
        assert "1 // 0" in done.stderr and "framework" not in done.stderr
