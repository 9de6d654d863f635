import json
import runpy
import sys
from pathlib import Path

import pytest

from planaria.cli.app import app
from support import ROOT, execute, planaria

HERE = Path(__file__).parent


def test_the_campaign_has_every_example_and_every_command(tmp_path):
    for name in ("large", "weighted"):
        (tmp_path / f"{name}.txt").write_text("0 1\n")
    listed = runpy.run_path(HERE / "jobs.py")["jobs"](tmp_path)
    assert {path.name for path in (ROOT / "examples").glob("*.py")} <= set(listed)
    commands = set(app.list_commands(None)) - {
        command[0] for command, _ in listed.values() if command
    }
    assert commands == {"compile", "doctor", "report", "submit"}


def test_a_short_slice_of_the_chaos_campaign(tmp_path):
    record = tmp_path / "trials.jsonl"
    options = ["--kills", 4, "--job", "wordcount", "--folder", tmp_path]
    done = execute([sys.executable, HERE / "campaign.py", *options], timeout=280)
    assert done.status == 0, done.stdout + done.stderr
    trials = list(map(json.loads, record.read_text().splitlines()))
    assert sum(sum(trial["kills"].values()) for trial in trials) >= 4


@pytest.mark.parametrize("lost", ["b", "bc"])
def test_the_judge_of_costs_tells_a_start_from_the_input_from_a_lost_stage(tmp_path, lost):
    (tmp_path / "job.py").write_text(
        "import planaria\n"
        "with planaria.Context() as ctx:\n"
        "    ring = ctx.shards(int)\n"
        "    for _ in range(6):\n"
        "        ring = ring.exchange(lambda _: dict.fromkeys(range(12), bytes(500)))\n"
        "    ring.gather(len)\n"
    )
    options = ["--domains", "a,b,c", *(f"--kill-host={host}@6" for host in lost), "--json"]
    done = planaria("run", *options, "--events", "events", "job.py", cwd=tmp_path)
    assert (done.status, done.json["restarts"]) == (0, 1)
    cost_of = runpy.run_path(HERE / "cost.py")["cost_of"]
    strict, fair = cost_of(tmp_path / "events", tolerate=2), cost_of(tmp_path / "events")
    assert (strict.again[0] > 1) == bool(strict.broken) == bool(fair.excused) == (lost == "bc")
    assert not fair.broken
