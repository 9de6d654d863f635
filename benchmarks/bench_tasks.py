"""`map_tasks` against the best schedule, mpi4py.futures and Dask; and users' failure tests."""

import contextlib
import sys
import tempfile
import time
from collections.abc import Iterator
from functools import partial
from pathlib import Path

from harness import Row, main, medians, timed
from tasks_jobs import COSTS, KILL_AFTER

import planaria
from planaria.testing import assert_survives

SECTION = "Task sweeps"
JOB = Path(__file__).with_name("tasks_jobs.py")
MPIRUN = [Path(sys.executable).with_name("mpirun"), "--allow-run-as-root", "--oversubscribe"]
MPIRUN += ["--bind-to", "none", "--mca", "pml", "ob1", "--mca", "btl", "sm,self"]
PEERS = {"futures": "mpi4py.futures", "dask": "Dask"}


def seconds(system: str, work: str, workers: int, *marker: Path) -> float:
    start = {
        "planaria": [sys.executable, "-m", "planaria", "run", "-n", workers],
        "futures": [*MPIRUN, "-n", workers + 1, sys.executable, "-m", "mpi4py.futures"],
        "dask": [sys.executable],
    }
    return float(timed([*start[system], JOB, system, work, workers, *marker])[1].splitlines()[-1])


def with_a_kill(system: str) -> float:
    with tempfile.TemporaryDirectory() as folder:
        marker, found = Path(folder, "killed"), None
        # The kill ends a job of mpi4py.futures, so there it costs the time so far and a new run.
        with contextlib.suppress(*[RuntimeError] * (system == "futures")):
            found = seconds(system, "rising", 3, marker)
        wasted = float(marker.read_text())  # which also shows that the kill fired
        return found or wasted + seconds(system, "rising", 3)


def against_all(name: str, work: str, workers: int, method: str) -> Iterator[Row]:
    ours, *peers = medians(*(partial(seconds, s, work, workers) for s in ("planaria", *PEERS)))
    best = sum(COSTS[work]) / workers
    yield Row(SECTION, name, ours, "the best schedule", best, at_most=1.1, method=method)
    for peer, theirs in zip(PEERS.values(), peers, strict=True):
        yield Row(SECTION, name, ours, peer, theirs)


def rising() -> Iterator[Row]:
    method = "200 tasks that sleep for 0 to 0.3 s, in rising order, on 3 workers."
    yield from against_all("Tasks of rising cost", "rising", 3, method)


def computing() -> Iterator[Row]:
    method = "200 tasks of 0 to 0.1 s of CPU time on 2 workers, which leaves no core to spare."
    yield from against_all("Tasks that compute", "computing", 2, method)


def killed() -> Iterator[Row]:
    ours, *peers = medians(*(partial(with_a_kill, system) for system in ("planaria", *PEERS)))
    method = (
        f"The rising sweep, with SIGKILL after {KILL_AFTER:g} s. Planaria loses a rank and ends on "
        "two, Dask starts a new worker, and mpi4py.futures aborts and is run again."
    )
    for peer, theirs in zip(PEERS.values(), peers, strict=True):
        yield Row(SECTION, "The same with a kill", ours, peer, theirs, method=method)
        method = ""


def overhead() -> Iterator[Row]:
    totals = medians(*(partial(seconds, system, "empty", 2) for system in ("planaria", *PEERS)))
    ours, *peers = (1000 * 2 * total / len(COSTS["empty"]) for total in totals)
    work = "Overhead per task"
    method = "10,000 empty tasks on 2 workers: the time of both, over the number of tasks."
    yield Row(SECTION, work, ours, "the target", 1.0, unit="ms", at_most=1.0, method=method)
    for peer, theirs in zip(PEERS.values(), peers, strict=True):
        yield Row(SECTION, work, ours, peer, theirs, unit="ms")


def failure_tests() -> Iterator[Row]:
    def job(ctx: planaria.Context) -> object:
        return ctx.generate(1000).map(lambda n: (n % 7, n / 3)).reduce_pair(max).sort().all_gather()

    def in_process() -> float:
        start = time.perf_counter()
        tried = assert_survives(job, 4, pairs=True, relaunches=True, hosts="a,a,b,b")
        return 1000 * (time.perf_counter() - start) / tried

    def for_real() -> float:
        start = time.perf_counter()
        planaria.run(job, 4, kill="1@3", strict_kills=True, quiet=True)
        return 1000 * (time.perf_counter() - start)

    ours, real = medians(in_process, for_real)
    method = "A reduction and a sort of 1,000 items on 4 ranks, with all kinds of failure."
    work = "One failure of assert_survives"
    yield Row("Fault tolerance", work, ours, "planaria.run", real, unit="ms", method=method)


if __name__ == "__main__":
    main(rising, killed, computing, overhead, failure_tests)
