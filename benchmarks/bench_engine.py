"""What fault tolerance costs: start-up, logging, and one recovery."""

import compileall
import json
import shutil
import statistics
import sys
import tempfile
from collections.abc import Iterator
from functools import partial
from pathlib import Path
from typing import Any

import harness
from bench_dataflow import text
from bench_graphs import edge_list
from harness import Row, dataset, main, medians, planaria, timed

SECTION = "Fault tolerance"
RANKS = 8
ROWS, ROUNDS, HIT = 4_000_000, 7, 3
TRIVIAL = (
    "import planaria\nwith planaria.Context() as ctx:\n    assert ctx.generate(9).sum() == 36\n"
)


def start_up() -> Iterator[Row]:
    script = dataset("trivial.py", lambda path: path.write_text(TRIVIAL))
    mpirun = [Path(sys.executable).with_name("mpirun"), "--allow-run-as-root", "-n", 2]
    tuning = ["--mca", "pml", "ob1", "--mca", "btl", "sm,self"]
    bare = [sys.executable, "-c", "import numpy; from mpi4py import MPI"]
    one_thread = {"OPENBLAS_NUM_THREADS": "1"}
    ours, plain, tuned = medians(
        lambda: planaria("run", "-n", 2, "--json", script)[0],
        lambda: timed([*mpirun, *bare], one_thread)[0],
        lambda: timed([*mpirun, *tuning, *bare], one_thread | {"UCX_MEM_EVENTS": "no"})[0],
        warm_up=True,
        least=9,
    )
    method = "One sum on 2 ranks, whole process, against `mpirun` importing mpi4py and NumPy."
    yield Row("Start-up", "A trivial job", ours, "bare mpirun", plain, at_most=3, method=method)
    method = "The same, with `mpirun` also told to use shared memory alone, as the launcher is."
    yield Row("Start-up", "The same job", ours, "tuned mpirun", tuned, at_most=3, method=method)


def first_run() -> Iterator[Row]:
    def twice(command: list[object]) -> list[float]:
        # A copy of the package, since jobs would find the compiled code in this one.
        with tempfile.TemporaryDirectory() as folder:
            copy, ignored = Path(folder, "planaria"), shutil.ignore_patterns("__pycache__")
            shutil.copytree(harness.ROOT / "src" / "planaria", copy, ignore=ignored)
            compileall.compile_dir(copy, quiet=2)
            fresh = dict.fromkeys(["PYTHONPATH", "NUMBA_CACHE_DIR", "XDG_CACHE_HOME"], folder)
            return [planaria(*command, "-n", 2, "--json", env=fresh)[0] for _ in range(2)]

    for name, command in jobs().items():
        runs = [twice(command) for _ in range(harness.repeats)]
        cold, warm = map(statistics.median, zip(*runs, strict=True))
        method = "With an empty compile cache. The difference is the time to compile."
        work, goal = f"{name}, first run", "second run plus 3 s"
        yield Row("Start-up", work, cold, goal, warm + 3, at_most=1, method=method)


def jobs() -> dict[str, list[object]]:
    return {
        "PageRank": ["pagerank", edge_list("rmat"), "--iterations", 20],
        "Word count": ["wordcount", text()],
        "Components": ["components", edge_list("girg")],
    }


def logging() -> Iterator[Row]:
    for name, command in jobs().items():
        results: list[Any] = []
        measure = partial(whole_process, command, results)
        on, off = medians(partial(measure, 1), partial(measure, 0), warm_up=True, least=9)
        if any(result != results[0] for result in results):
            raise RuntimeError(f"{name} gives another answer without logging")
        method = f"The inputs above, on {RANKS} ranks; whole process, nine runs."
        work = f"{name}, fault tolerance on"
        yield Row(SECTION, work, on, "--tolerate 0", off, at_most=1.05, method=method)


def whole_process(command: list[object], results: list[Any], tolerate: int) -> float:
    seconds, report = planaria(*command, "-n", RANKS, "--tolerate", tolerate, "--json")
    results.append(report["result"])
    return seconds


def shuffles(*options: object) -> tuple[dict[str, Any], dict[str, Any]]:
    script = Path(__file__).with_name("engine_ranks.py")
    command = ["-m", "planaria", "run", "-n", RANKS, "--json", *options, script, ROWS, ROUNDS]
    printed, report = map(json.loads, timed([sys.executable, *command])[1].splitlines())
    return printed, report


def recovery() -> Iterator[Row]:
    calm, report = shuffles()
    moved = report["bytes"]
    yield Row(
        SECTION,
        "Bytes backed up",
        moved["backed_up"] / 1e6,
        f"shuffled / {RANKS}",
        moved["shuffled"] / RANKS / 1e6,
        unit="MB",
        at_most=1.2,
        method=f"{ROUNDS} rounds, each a reduce by key of {ROWS:,} rows, on {RANKS} ranks.",
    )
    usual: list[float] = []

    def extra() -> float:
        # A round's exchanges are the comparison of plans, the shuffle and the sum.
        printed, report = shuffles("--kill", f"3@{calm['rounds'][HIT][1] - 1}")
        ways = [failure["recovered_by"] for failure in report["failures"]]
        if ways != ["log"] or printed["total"] != calm["total"]:
            raise RuntimeError(f"the kill did not go as planned: {report}")
        seconds = [taken for taken, _ in printed["rounds"]]
        usual.append(statistics.median(seconds[1:HIT] + seconds[HIT + 1 :]))
        return seconds[HIT] - usual[-1]

    (cost,) = medians(extra, least=7)
    yield Row(
        SECTION,
        f"Recovering one of {RANKS} ranks",
        cost,
        "a round",
        statistics.median(usual),
        at_most=0.3,
        method="In the same job, how much longer the round takes in whose shuffle a rank is "
        "killed: detection, restoring the log's copies, and the lost work.",
    )


if __name__ == "__main__":
    main(start_up, first_run, logging, recovery)
