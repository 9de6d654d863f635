"""A folder in which rounds.py runs, and what a test can see there."""

import collections
import json
import shutil
import sys
from pathlib import Path

from cluster.network import until

PLANARIA = [sys.executable, "-m", "planaria"]
AWKWARD = """it's "my" $HOME `id` #1"""
SCRIPT, OUTPUT = f"job {AWKWARD}.py", f"out {AWKWARD}.txt"
# No checkpoint by time, so that the tests know which one is the newest.
RUN = ["run", "--json", "--events", "events", "--checkpoint-seconds", "3600"]
ONCE = dict.fromkeys(range(1, 9), 1)
SINCE_THE_CHECKPOINT = ONCE | {4: 2, 5: 2}


def expected_bytes():
    """What rounds.py must write. Each key gets two terms, so their order cannot matter."""
    state = [float(key) for key in range(60)]
    for round in range(1, 9):
        new = [0.0] * 60
        for key, value in enumerate(state):
            new[(7 * key + 1) % 60] += value / 3
            new[(key + 11) % 60] += value * 0.7 + round
        state = new
    return "".join(f"{key} {value.hex()}\n" for key, value in enumerate(state)).encode()


def summaries(log):
    return [json.loads(line) for line in log.splitlines() if line.startswith("{")]


def ways(summary):
    return sorted((failure["rank"], failure["recovered_by"]) for failure in summary["failures"])


class Workplace:
    def __init__(self, parent):
        self.folder = parent / AWKWARD
        self.folder.mkdir()
        shutil.copy(Path(__file__).with_name("rounds.py"), self.folder / SCRIPT)

    def hold(self):
        (self.folder / "hold").touch()

    def release(self):
        (self.folder / "hold").unlink()

    def until(self, condition, what, running):
        until(lambda: condition() or not running(), what)
        assert condition(), f"the job ended before {what}: {self.events('end')}"

    def until_held(self, running):
        self.until((self.folder / "holding").exists, "the hold", running)

    def events(self, kind):
        path = self.folder / "events"
        lines = path.read_text().split("\n")[:-1] if path.exists() else []
        return [event for event in map(json.loads, lines) if event["kind"] == kind]

    def ranks(self, attempt=1):
        """The host and process id of each rank."""
        hellos = [event for event in self.events("hello") if event["attempt"] == attempt]
        return {e["rank"]: (e["host"], e["pid"]) for e in sorted(hellos, key=lambda e: e["rank"])}

    def computed(self):
        """How often each round has been computed."""
        return dict(collections.Counter(map(int, (self.folder / "trace").read_text().split())))

    def check_output(self):
        assert (self.folder / OUTPUT).read_bytes() == expected_bytes()
        assert [path.name for path in self.folder.glob("*out *")] == [OUTPUT]
