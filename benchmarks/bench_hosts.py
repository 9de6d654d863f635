"""The log on the hosts: what keeping it costs, and what losing a host does."""

import contextlib
import json
import os
import statistics
import subprocess
import sys
import tempfile
import time
from collections.abc import Iterator
from functools import partial
from pathlib import Path
from typing import Any
from unittest.mock import patch

import numpy as np
import psutil
from bench_engine import TRIVIAL
from harness import ROOT, Row, dataset, main, medians, planaria, timed

from planaria import Columns, Context

PROTECTION, LOSS = "Fault tolerance", "The loss of a host"
SHUFFLES = [Path(__file__).with_name("engine_ranks.py"), 4_000_000, 8]
JOB = Path(__file__).with_name("host_loss_job.py")
THREE_HOSTS = ["-n", 3, "--domains", "a,b,c"]
PEERS_JOB = 24, 3_000_000, 20
"""Rounds, items, and the round of the loss."""


def lines(*args: object) -> list[Any]:
    output = timed([sys.executable, *args])[1]
    return [json.loads(line) for line in output.splitlines() if line.startswith("{")]


def protection() -> Iterator[Row]:
    def compute(*options: object) -> float:
        printed, _ = lines("-m", "planaria", "run", "--json", *options, *SHUFFLES)
        return sum(seconds for seconds, _ in printed["rounds"])

    for name, options, most in [
        ("2 ranks in 2 domains", ["-n", 2], 1.05),
        ("6 ranks in 3 domains", ["-n", 6, "--domains", "a,a,b,b,c,c"], 1.10),
    ]:
        off = [*options, "--tolerate", 0]
        on, bare = medians(partial(compute, *options), partial(compute, *off), least=7)
        method = "8 rounds, each a reduce by key of 4,000,000 rows and a cache; compute time alone."
        work = f"Shuffles, {name}"
        yield Row(PROTECTION, work, on, "--tolerate 0", bare, at_most=most, method=method)
        method = "The peak of all ranks' private memory plus the job's folder in host memory."
        peaks = peak_megabytes(*options), "--tolerate 0", peak_megabytes(*off)
        yield Row(PROTECTION, f"Their memory, {name}", *peaks, unit="MB", method=method)


def peak_megabytes(*options: object) -> float:
    with tempfile.TemporaryDirectory(dir="/dev/shm") as folder:
        words = ["-m", "planaria", "run", "--host-dir", folder, *options, *SHUFFLES]
        job = subprocess.Popen([sys.executable, *map(str, words)], stdout=subprocess.DEVNULL)
        peak = 0
        while job.poll() is None:
            with contextlib.suppress(psutil.Error, OSError):
                sizes = [p.memory_info() for p in psutil.Process(job.pid).children(recursive=True)]
                files = sum(path.stat().st_blocks * 512 for path in Path(folder).rglob("*"))
                peak = max(peak, files + sum(size.rss - size.shared for size in sizes))
            time.sleep(0.02)
        if job.returncode:
            raise RuntimeError(f"the job ended with status {job.returncode}")
    return peak / 1e6


def losing_a_host(rounds: int, items: int, hit: int, expected: int) -> dict[str, Any]:
    # A round's exchanges are the comparison of plans, the shuffle and the sum.
    kill = ["--kill-host", f"b@{3 * hit + 2}"]
    command = ["-m", "planaria", "run", "--json", *THREE_HOSTS, *kill, JOB]
    printed, report = lines(*command, "planaria", rounds, items)
    (failure,) = report["failures"]
    if failure["resumed_from"] != "log" or printed["total"] != expected:
        raise RuntimeError(f"the kill did not go as planned: {report}")
    return failure


def calm(rounds: int, items: int) -> tuple[float, int]:
    (printed,) = lines("-m", "planaria", "run", *THREE_HOSTS, JOB, "planaria", rounds, items)
    return statistics.median(printed["seconds"]), printed["total"]


def relaunch() -> Iterator[Row]:
    script = dataset("trivial.py", lambda path: path.write_text(TRIVIAL))
    for hit in (10, 1000):
        round_seconds, total = calm(hit + 2, 60_000)
        lost, start_up = medians(
            lambda: losing_a_host(hit + 2, 60_000, hit, total)["lost_seconds"],  # noqa: B023
            lambda: planaria("run", *THREE_HOSTS, "--json", script)[0],
        )
        method = (
            "3 ranks, each a host of its own, one lost with `--kill-host` in a shuffle: from the "
            "death to the end of that shuffle. A start-up is the whole process of a trivial job."
        )
        work, goal = f"Lost time in round {hit:,}", "two start-ups and a round"
        yield Row(LOSS, work, lost, goal, 2 * start_up + round_seconds, at_most=1, method=method)


def peers() -> Iterator[Row]:
    rounds, items, hit = PEERS_JOB
    round_seconds, total = calm(rounds, items)
    (lost,) = medians(lambda: losing_a_host(rounds, items, hit, total)["lost_seconds"])
    method = (
        f"Rounds that sort and deal out {items:,} numbers, on 3 workers, of which one is lost with "
        f"all its data in round {hit}. Planaria's time is `lost_seconds`, which includes the "
        "shuffle; a peer's is what that round takes beyond its usual time. Spark runs in "
        "`local-cluster` mode. Neither peer is given checkpoints, and both replace the worker."
    )
    for engine, name in ("spark", "PySpark"), ("dask", "Dask"):
        usual: list[float] = []
        (extra,) = medians(partial(peer_loss, [JOB, engine, rounds, items, hit], total, usual))
        yield Row(LOSS, "Time that the loss adds", lost, name, extra, method=method)
        yield Row(LOSS, "A round without it", round_seconds, name, statistics.median(usual))


def progress() -> Iterator[Row]:
    """Draws the picture of the job in `peers`, from one run of each engine."""
    from progress_plot import plot

    rounds, items, hit = PEERS_JOB
    total = calm(rounds, items)[1]
    runs = {
        "Planaria": partial(losing_a_host, rounds, items, hit, total),
        "PySpark": partial(peer_loss, [JOB, "spark", *PEERS_JOB], total, []),
        "Dask": partial(peer_loss, [JOB, "dask", *PEERS_JOB], total, []),
    }
    ends = {}
    for engine, run in runs.items():
        with tempfile.NamedTemporaryFile() as file, patch.dict(os.environ, ROUND_ENDS=file.name):
            run()
            numbers, times = np.loadtxt(file.name).T
        ends[engine] = [times[numbers == number].min() for number in range(rounds)]
    plot(ends, hit, ROOT / "docs" / "host-loss.png")
    yield from ()


def peer_loss(command: list[Any], total: int, usual: list[float]) -> float:
    (printed,) = lines(*command)
    if printed["total"] != total:
        raise RuntimeError(f"{command[1]} gives another answer")
    hit = command[-1]
    usual.append(statistics.median(printed["seconds"][:hit]))
    return printed["seconds"][hit] - usual[-1]


def many_blocks() -> Iterator[Row]:
    rows = 1 << 21

    def cpu(blocks: int) -> float:
        def make(block: int) -> list[Columns]:
            keys = np.arange(rows * block // blocks, rows * (block + 1) // blocks)
            return [Columns(key=keys * 2654435761 % rows, value=keys)]

        with Context(blocks=blocks) as ctx:
            start = time.process_time()
            if ctx.generate_blocks(make).reduce_by_key("key", "sum").size() != rows:
                raise RuntimeError("the reduce lost keys")
            return time.process_time() - start

    many, few = medians(partial(cpu, 256), partial(cpu, 8), warm_up=True, least=5)
    method = "A reduce by key of 32 MB on one rank; CPU time. It has 65,536 segments against 64."
    yield Row("Dataflow", "256 blocks", many, "8 blocks", few, at_most=3, method=method)


if __name__ == "__main__":
    main(protection, relaunch, peers, progress, many_blocks)
