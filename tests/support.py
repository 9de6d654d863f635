"""Ways to run a job with failures, in process and for real."""

import json
import os
import pickle
import signal
import subprocess
import sys
import time
import uuid
from dataclasses import dataclass
from pathlib import Path

import numpy as np
import psutil
import pytest

from planaria.comm import Kill
from planaria.comm.inprocess import run_ranks
from planaria.framework import Columns, Context, Text

ROOT = Path(__file__).resolve().parent.parent
MPIRUN = Path(sys.executable).with_name("mpirun")

__all__ = ["ROOT", "Kill", "bits", "execute", "mpirun", "planaria", "run", "shared_file", "sweep"]


def shared_file(name):
    path = ROOT.parent / "shared" / "data" / name
    if not path.exists():
        pytest.skip(f"needs the public test data ../shared/data/{name}")
    return path


def bits(value):
    """A form of a value that is equal only if every float, dtype and order is."""
    if isinstance(value, np.ndarray | np.generic) and value.dtype != object:
        return str(value.dtype), value.shape, value.tobytes()
    if isinstance(value, float):
        return "float", value.hex()
    if isinstance(value, Columns):
        return bits(value.to_dict())
    if isinstance(value, dict):
        return "dict", [(bits(key), bits(item)) for key, item in value.items()]
    if isinstance(value, list | tuple | np.ndarray | Text):
        return [bits(item) for item in value]
    if value is None or isinstance(value, int | str | bytes | set | frozenset | range):
        return type(value).__name__, value
    if hasattr(value, "iloc"):
        return bits(value.to_dict())
    if hasattr(value, "__dataclass_fields__"):
        return type(value).__name__, [bits(getattr(value, f)) for f in value.__dataclass_fields__]
    return pickle.dumps(value)


@dataclass
class Outcome:
    value: object
    report: dict

    @property
    def ways(self):
        return [failure["recovered_by"] for failure in self.report["failures"]]


def run(job, ranks=3, kills=(), domains=None, simulate=False, **options):
    """Run `job(ctx)` in process. All survivors must agree, and every kill must fire."""

    def on_rank(comm):
        with Context(comm=comm, **options) as ctx:
            value = job(ctx)
        return Outcome(value, ctx.report())

    result = run_ranks(on_rank, ranks, kills, domains, simulate)
    assert sorted(result.killed) == sorted(kill.rank for kill in kills), "a kill did not fire"
    first, *others = result.results.values()
    assert all(bits(other.value) == bits(first.value) for other in others), "ranks disagree"
    assert sorted(f["rank"] for f in first.report["failures"]) == sorted(result.killed)
    return first


def sweep(job, ranks=3, ways=("log",), delivered=(0.5,), step=1, **options):
    """Kill every rank at every `step`-th exchange. The value never changes, and is returned."""
    clean = run(job, ranks, **options)
    for exchange in range(1, clean.report["exchanges"] + 1, step):
        for rank in range(ranks):
            for share in delivered:
                kill = Kill(rank, exchange, delivered=share)
                outcome = run(job, ranks, [kill], **options)
                assert bits(outcome.value) == bits(clean.value), f"{kill} changed the result"
                assert outcome.ways[0] in ways, f"{kill} was recovered by {outcome.ways[0]}"
    return clean.value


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
