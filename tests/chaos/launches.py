"""Runs the jobs of a campaign, and knows what each puts out when nothing fails."""

import hashlib
import json
import sys
import tempfile
import threading
from collections import defaultdict
from pathlib import Path
from typing import NamedTuple

from jobs import HERE, WITHOUT_CONTEXT, jobs, make_inputs
from sites import words
from striker import HANG_SECONDS

from support import execute

BLOCKS = 12


class Reference(NamedTuple):
    output: list
    seconds: float
    exchanges: int


class Launches:
    def __init__(self, folder):
        """The inputs and references stay in `folder`, for the campaign's later parts."""
        self.folder, self._references = folder, folder / "references"
        if not self._references.exists():
            make_inputs(folder)
            self._references.mkdir()
        self.jobs = jobs(folder)
        self._locks = defaultdict(threading.Lock)

    def launch(self, job, folder, options, site=None, striker=None, env=None):
        """Run a job in `folder`/work. Gives the process, and everything that the job put out."""
        (work := folder / "work").mkdir()
        command, arguments = self.jobs[job]
        options = options | {"blocks": BLOCKS, "events": folder / "events"}
        if command:
            program = ["-m", "planaria", *command, *words(options), "--json"]
        else:
            program = [HERE / "live_session.py", json.dumps(options, default=str)]
        start = [*(site.enter(work) if site else []), sys.executable, *program, *arguments]
        done = execute(start, cwd=work, env=env, meanwhile=striker, timeout=HANG_SECONDS)
        if done.status:
            return done, None
        files = {
            str(path.relative_to(work)): path.is_file()
            and hashlib.sha256(path.read_bytes()).hexdigest()
            for path in work.rglob("*")
        }
        printed = done.stdout.splitlines()[:-1]
        if job in WITHOUT_CONTEXT:
            # These say all again if their first rank dies right after that.
            printed = sorted(set(map(WITHOUT_CONTEXT[job], printed)))
        return done, [printed, done.json["result"], files]

    def reference(self, job, anew=False):
        """From a run on 2 ranks, which no trial has."""
        path = self._references / job
        with self._locks[job]:
            if anew or not path.exists():
                self._calm(job)  # it may have to compile
                path.write_text(json.dumps(self._calm(job)))
            return Reference(*json.loads(path.read_text()))

    def _calm(self, job):
        with tempfile.TemporaryDirectory() as folder:
            done, output = self.launch(job, Path(folder), {"ranks": 2})
            assert output is not None, f"{job}: {done.stderr}"
            log = list(map(json.loads, Path(folder, "events").read_text().splitlines()))
        marks = ("ready", "end") if job in WITHOUT_CONTEXT else ("stage_begin", "closed")
        times = [event["time"] for event in log if event["kind"] in marks]
        return Reference(output, max(times) - min(times), done.json["exchanges"])
