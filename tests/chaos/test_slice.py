import runpy
import sys
from pathlib import Path

from planaria.cli.app import app
from support import ROOT, execute


def test_the_campaign_has_every_example_and_every_command(tmp_path):
    for name in ("large", "weighted"):
        (tmp_path / f"{name}.txt").write_text("0 1\n")
    listed = runpy.run_path(Path(__file__).with_name("jobs.py"))["jobs"](tmp_path)
    assert {path.name for path in (ROOT / "examples").glob("*.py")} <= set(listed)
    commands = set(app.list_commands(None)) - {command[0] for command, _ in listed.values()}
    assert commands == {"compile", "doctor", "report", "submit"}


def test_a_short_slice_of_the_chaos_campaign():
    campaign = Path(__file__).with_name("campaign.py")
    jobs = ["--job", "pagerank with checkpoints", "--job", "wordcount"]
    done = execute([sys.executable, campaign, "--kills", 20, *jobs], timeout=280)
    assert done.status == 0, done.stdout + done.stderr
    assert "'log'" in done.stdout
