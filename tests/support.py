"""Ways to run a job with failures, in process and for real."""

import json
import os
import signal
import subprocess
import sys
import time
import uuid
from dataclasses import dataclass
from pathlib import Path

import psutil
import pytest

from planaria.comm import Kill
from planaria.testing.failures import Failure
from planaria.testing.sameness import bits
from planaria.testing.survival import Sweep
from planaria.testing.threads import Threads

ROOT = Path(__file__).resolve().parent.parent
MPIRUN = Path(sys.executable).with_name("mpirun")

__all__ = ["ROOT", "Kill", "bits", "execute", "mpirun", "planaria", "run", "shared_file", "sweep"]


def shared_file(name):
    path = ROOT.parent / "shared" / "data" / name
    if not path.exists():
        pytest.skip(f"needs the public test data ../shared/data/{name}")
    return path


def run(job, ranks=3, kills=(), domains=None, simulate=False, **options):
    """Run `job(ctx)` in process. All survivors must agree, and every kill must fire."""
    return Threads(job, ranks, options, domains, simulate).run(kills)


def sweep(job, ranks=3, ways=("log",), delivered=(0.5,), step=1, simulate=False, **options):
    """`assert_survives` at every `step`-th exchange, which also checks the way. Gives the value."""
    trials = Sweep(job, ranks, options, simulate=simulate)
    for exchange in range(1, trials.calm().report["exchanges"] + 1, step):
        for rank in range(ranks):
            for share in delivered:
                failure = Failure((Kill(rank, exchange, delivered=share),))
                way = trials.check(failure).ways[0]
                assert way in ways, f"{failure} was recovered by {way}"
    return trials.calm().value


@dataclass
class Finished:
    status: int
    stdout: str
    stderr: str

    @property
    def json(self):
        assert self.stdout.strip(), f"no output; status {self.status}\n{self.stderr}"
        return json.loads(self.stdout.splitlines()[-1])


def marked_processes(mark):
    """The live processes that inherited this value of PLANARIA_TEST_MARK."""
    found = []
    for process in psutil.process_iter():
        try:
            if process.environ().get("PLANARIA_TEST_MARK") == mark:
                found.append(process)
        except psutil.Error:
            continue
    return found


def execute(command, env=None, cwd=None, timeout=180, meanwhile=None):
    """Run a command to its end. `meanwhile(process)` may interfere. Nothing may be left running."""
    mark = uuid.uuid4().hex
    process = subprocess.Popen(
        [str(word) for word in command],
        env={**os.environ, **(env or {}), "PLANARIA_TEST_MARK": mark},
        cwd=cwd,
        stdin=subprocess.DEVNULL,
        stdout=subprocess.PIPE,
        stderr=subprocess.PIPE,
        text=True,
    )
    try:
        if meanwhile:
            meanwhile(process)
        stdout, stderr = process.communicate(timeout=timeout)
        deadline = time.monotonic() + 5
        while (left := marked_processes(mark)) and time.monotonic() < deadline:
            time.sleep(0.05)
        assert not left, f"processes were left behind: {left}"
    finally:
        for leftover in marked_processes(mark):
            leftover.send_signal(signal.SIGKILL)
        process.kill()
        process.wait()
    return Finished(process.returncode, stdout, stderr)


def planaria(*args, **options):
    """Run the real command."""
    return execute([sys.executable, "-m", "planaria", *args], **options)


def mpirun(ranks, *args, env=None, **options):
    """Run `python ARGS` under a bare mpirun with ULFM, whose exit status means nothing."""
    flags = "--allow-run-as-root --oversubscribe --bind-to none --with-ft ulfm"
    flags += " --mca pml ob1 --mca btl sm,self"
    command = [MPIRUN, *flags.split(), "-n", ranks, sys.executable, *args]
    return execute(command, env={"OPENBLAS_NUM_THREADS": "1", **(env or {})}, **options)
