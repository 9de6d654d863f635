import sys
from pathlib import Path

from support import execute


def test_a_short_slice_of_the_chaos_campaign():
    campaign = Path(__file__).with_name("campaign.py")
    jobs = ["--job", "pagerank with checkpoints", "--job", "wordcount"]
    done = execute([sys.executable, campaign, "--kills", 20, *jobs], timeout=280)
    assert done.status == 0, done.stdout + done.stderr
    assert "'log'" in done.stdout
