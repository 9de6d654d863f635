"""Following a running job through its event log, so that tests need no sleeps."""

import json
import os
import textwrap
import time

import psutil

from support import planaria

MODULUS = 1_000_003

# Shuffles until the test makes the file `stop`, so that it cannot end before it has been hit.
ENDLESS = f"""
    import os, planaria

    with planaria.Context(blocks=6) as ctx:
        state, rounds = ctx.generate(30).map(lambda n: (n, n)), 0
        while not ctx.once(lambda: os.path.exists("stop"), name="look"):
            state = state.flat_map(
                lambda p: [((p[0] * 7 + 1) % 30, p[1]), ((p[0] + 11) % 30, 3 * p[1])]
            ).reduce_pair(lambda a, b: (a + b) % {MODULUS})
            rounds += 1
            ctx.print("round", rounds, state.map(lambda p: p[0] * p[1]).sum())
"""


def check_endless(stdout):
    """Every round is there once, with the value that plain Python gives. Returns their number."""
    lines = [line for line in stdout.splitlines() if line.startswith("round")]
    state = list(range(30))
    for number, line in enumerate(lines, 1):
        new = [0] * 30
        for key, value in enumerate(state):
            new[(key * 7 + 1) % 30] += value
            new[(key + 11) % 30] += 3 * value
        state = [value % MODULUS for value in new]
        assert line == f"round {number} {sum(key * value for key, value in enumerate(state))}"
    assert lines
    return len(lines)


class Job:
    """A script in a folder of its own, and what its launcher has logged so far."""

    def __init__(self, folder, source):
        self.folder = folder
        self.launcher = None
        self._events, self._read = [], 0
        (folder / "job.py").write_text(textwrap.dedent(source))
        (folder / "shm").mkdir(exist_ok=True)

    def run(self, *options, arguments=(), meanwhile=None, env=None):
        """Run to the end, and check that the job's folder, with MPI's files in it, has gone."""
        (self.folder / "events").unlink(missing_ok=True)
        self._events, self._read = [], 0

        def interfere(process):
            self.launcher = process
            if meanwhile:
                meanwhile()

        command = ["run", "--events", "events", "--host-dir", "shm", *options, "job.py"]
        finished = planaria(*command, *arguments, cwd=self.folder, meanwhile=interfere, env=env)
        assert os.listdir(self.folder / "shm") == []
        return finished

    def events(self, kind):
        path = self.folder / "events"
        if path.exists():
            with path.open("rb") as file:
                file.seek(self._read)
                whole = file.read().rpartition(b"\n")[0]
            if whole:
                self._read += len(whole) + 1
                self._events += map(json.loads, whole.split(b"\n"))
        return [event for event in self._events if event["kind"] == kind]

    def until(self, condition):
        deadline = time.monotonic() + 150
        while True:
            ended = self.launcher.poll() is not None
            if condition():
                return
            assert not ended, f"the job ended early: {self.launcher.stderr.read()}"
            assert time.monotonic() < deadline, "the job never got there"
            time.sleep(0.02)

    def under_way(self, attempt=1):
        """Wait until every rank of that attempt has started and a round is done."""

        def there(kind):
            return [event for event in self.events(kind) if event["attempt"] == attempt]

        self.until(lambda: there("launch") and len(there("start")) == there("launch")[0]["ranks"])
        self.until(lambda: sum(event["name"] == "sum" for event in there("stage")) > 0)

    def rank(self, number):
        """The process of a rank of the latest attempt."""
        return psutil.Process([e for e in self.events("hello") if e["rank"] == number][-1]["pid"])

    def stop(self):
        (self.folder / "stop").touch()


def ways(summary):
    return [(failure["rank"], failure["recovered_by"]) for failure in summary["failures"]]
