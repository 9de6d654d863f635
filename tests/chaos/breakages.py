"""Breaks a copy of the engine in several ways, and shows that the campaign catches each.

python tests/chaos/breakages.py [--folder build/chaos]
"""

import argparse
import json
import shutil
import sys
import tempfile
from pathlib import Path
from typing import NamedTuple

sys.path.insert(0, str(Path(__file__).parents[1]))

from support import ROOT, execute

MOST_TRIALS = 20


class Breakage(NamedTuple):
    file: str
    sound: str
    broken: str
    job: str
    trouble: str
    verdict: str


BREAKAGES = {
    "commit order: a stage's input is given up before its output is on the hosts": Breakage(
        "framework/engine/scheduler.py",
        "        with self.meter.stage(step):\n",
        "        for held in (h for shares in self.log._held.values() for h in shares):\n"
        "            self.files.forget(held.key)\n"
        "        with self.meter.stage(step):\n",
        "pagerank",
        "ranks",
        "too much redone",
    ),
    "digest: all are equal": Breakage(
        "framework/engine/digests.py",
        "digest = digest >> 32 or 1",
        "digest = 1",
        "unseeded",
        "--kill-host",
        "wrong result",
    ),
    "digest: it depends on the process": Breakage(
        "framework/engine/digests.py",
        "digest = digest >> 32 or 1",
        "digest = (digest >> 32 ^ __import__('os').getpid()) or 1",
        "pagerank",
        "--kill-host",
        "false alarm",
    ),
    "replica placement: copies go to another rank, and not to another host": Breakage(
        "framework/engine/redundancy.py",
        "(domains.__getitem__, int) if",
        "(int,) if",
        "pagerank",
        "--kill-host",
        "too much redone",
    ),
}


def first_fault(breakage, folder, inputs):
    """The trials of a campaign on the broken engine, up to the first that fails."""
    package = shutil.copytree(ROOT / "src" / "planaria", folder / "planaria")
    source = (package / breakage.file).read_text()
    assert source.count(breakage.sound) == 1, f"{breakage.file} has changed"
    (package / breakage.file).write_text(source.replace(breakage.sound, breakage.broken))
    options = ["--job", breakage.job, f"--trouble={breakage.trouble}", "--trials", MOST_TRIALS]
    options += ["--until-fault", "--folder", inputs, "--record", record := folder / "trials"]
    command = [sys.executable, Path(__file__).with_name("campaign.py"), *options]
    done = execute(command, env={"PYTHONPATH": str(folder)}, timeout=1800)
    assert record.exists(), done.stderr
    return list(map(json.loads, record.read_text().splitlines()))


def main():
    parser = argparse.ArgumentParser(description=__doc__.splitlines()[0])
    parser.add_argument("--folder", type=Path, help="that of a campaign, for its inputs")
    inputs, missed = parser.parse_args().folder, 0
    for name, breakage in BREAKAGES.items():
        with tempfile.TemporaryDirectory() as folder:
            trials = first_fault(breakage, Path(folder), inputs or Path(folder, "inputs"))
        verdict = trials[-1]["problem"].partition(":")[0]
        print(f"{name}; job {len(trials)}: {verdict or 'NOT CAUGHT'}", flush=True)
        missed += verdict != breakage.verdict
    return missed


if __name__ == "__main__":
    sys.exit(main())
