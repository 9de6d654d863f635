"""Word count, reduce, sort and join against PySpark and Dask; a kill's cost; a memory limit."""

import json
import statistics
import subprocess
import sys
import tempfile
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from dataclasses import replace
from pathlib import Path
from subprocess import PIPE
from typing import Any

import harness
import numpy as np
from dataflow_jobs import FATAL_ROUND, KEYS, ROUNDS
from dataflow_peers import MARK
from harness import Row, dataset, main, medians, planaria, timed

HERE = Path(__file__).resolve().parent
SECTION = "Dataflow"
ROWS = 20_000_000


def write_text(path: Path, size: int = 210_000_000, vocabulary: int = 200_000) -> None:
    random = np.random.default_rng(0)
    known: dict[str, None] = {}
    while len(known) < vocabulary:
        known[bytes(random.integers(97, 123, random.integers(2, 11), np.uint8)).decode()] = None
    words = np.array(list(known), object)
    weights = 1 / np.arange(1, vocabulary + 1)
    with path.open("w") as file:
        while file.tell() < size:
            lines = random.choice(words, (10_000, 12), p=weights / weights.sum()).tolist()
            file.writelines(" ".join(line) + "\n" for line in lines)


def write_table(path: Path, **columns: Any) -> None:
    import pyarrow as pa
    import pyarrow.parquet as pq

    pq.write_table(pa.table(columns), path, row_group_size=ROWS // 32)


def write_facts(path: Path) -> None:
    import pyarrow as pa

    random = np.random.default_rng(1)
    key, group, value = (random.integers(0, high, ROWS) for high in (ROWS, 1_000_000, 1000))
    write_table(path, key=key, group=group, name=pa.array(group * 7919).cast("string"), value=value)


def write_dimension(path: Path) -> None:
    random = np.random.default_rng(2)
    write_table(path, key=random.permutation(ROWS), weight=random.integers(0, 1000, ROWS))


def text() -> Path:
    return dataset("words.txt", write_text)


def facts() -> Path:
    return dataset("facts.parquet", write_facts)


def ours(*args: object, options: str = "-n 2") -> tuple[float, Any, dict[str, Any]]:
    """The wall time, the answer and the report of one of dataflow_jobs.py."""
    run = [sys.executable, "-m", "planaria", "run", "--json", *options.split()]
    seconds, output = timed([*run, HERE / "dataflow_jobs.py", *args])
    answer, report = map(json.loads, output.splitlines()[-2:])
    return seconds, answer, report


@contextmanager
def peer(*args: object) -> Iterator[Callable[[], tuple[float, Any]]]:
    """Start one of dataflow_peers.py. Each call of the result runs it, for a time and an answer."""
    command = [sys.executable, HERE / "dataflow_peers.py", *map(str, args)]
    with (
        tempfile.TemporaryFile("w+") as noise,
        subprocess.Popen(command, stdin=PIPE, stdout=PIPE, stderr=noise, text=True) as process,
    ):

        def receive() -> Any:
            for line in process.stdout:
                if line.startswith(MARK):
                    return json.loads(line.removeprefix(MARK))
            noise.seek(0)
            raise RuntimeError(f"the peer ended with status {process.wait()}:\n{noise.read()}")

        def run() -> tuple[float, Any]:
            print(file=process.stdin, flush=True)
            return tuple(receive())

        receive()
        try:
            yield run
        finally:
            process.stdin.close()
            process.stdout.read()


def require_equal(mine: Any, theirs: Any) -> None:
    if mine != theirs:
        raise RuntimeError(f"the answers differ: {mine!s:.200} and {theirs!s:.200}")


def compare(work: str, api: str, method: str, *args: object, expected: Any = None) -> Row:
    answers = [] if expected is None else [expected]

    def noted(seconds: float, answer: Any, *_: object) -> float:
        if answer is not None:
            answers.append(answer)
            require_equal(answer, answers[0])
        return seconds

    with peer(*args) as spark:
        mine, theirs = medians(lambda: noted(*ours(*args)), lambda: noted(*spark()), warm_up=True)
    return Row(SECTION, work, mine, f"PySpark {api}", theirs, at_least=2, method=method)


def wordcount() -> Iterator[Row]:
    with tempfile.TemporaryDirectory() as scratch:
        output, parts = Path(scratch, "ours.tsv"), Path(scratch, "spark")
        command = "wordcount", text(), "-n", 2, "--json", "-o", output
        with peer("words", text(), parts) as run:
            mine, spark = medians(
                lambda: planaria(*command)[0], lambda: run()[0], warm_up=True, least=7
            )
        lines = sorted(output.read_text().splitlines())
        theirs = (line for part in parts.glob("*.csv") for line in part.read_text().splitlines())
        require_equal(lines, sorted(theirs))
    with peer("dask_words", text()) as run:
        seconds, answers = zip(*(run() for _ in range(harness.repeats)), strict=True)
    require_equal([sum(int(line.split()[1]) for line in lines), len(lines)], answers[0])
    method = (
        "210 MB of 200,000 Zipf-distributed words, from the file to a file of counts, which only "
        "Planaria sorts. Seven runs. Dask runs `Bag.frequencies` on 2 running processes, and "
        "writes no file."
    )
    yield Row(SECTION, "Word count", mine, "PySpark DataFrames", spark, at_least=4, method=method)
    yield Row(SECTION, "Word count", mine, "Dask", statistics.median(seconds))


def lambdas() -> Iterator[Row]:
    method = "The same three lambdas in both engines, on 210 MB of text."
    yield replace(compare("Word count with lambdas", "RDD", method, "lambdas", text()), at_least=3)


def reduce() -> Iterator[Row]:
    method = "20 million rows from Parquet, summed by one million integer keys."
    yield compare("Reduce on columns", "DataFrames", method, "reduce", facts(), "group")


def reduce_text() -> Iterator[Row]:
    method = "The same rows, summed by one million strings."
    yield compare("Reduce on columns, text keys", "DataFrames", method, "reduce", facts(), "name")


def sort() -> Iterator[Row]:
    import pyarrow.parquet as pq

    keys = pq.read_table(facts(), columns=["key"])["key"].to_numpy()
    expected = [True, int(keys.min()), int(keys.max())]
    method = "20 million rows of two integers from Parquet; neither engine writes them."
    yield compare("Sort on columns", "DataFrames", method, "sort", facts(), expected=expected)


def join() -> Iterator[Row]:
    dimension = dataset("dimension.parquet", write_dimension)
    method = "Two Parquet tables of 20 million rows, giving 20 million rows."
    yield compare("Join on columns", "DataFrames", method, "join", facts(), dimension)


def kill() -> Iterator[Row]:
    with tempfile.TemporaryDirectory() as scratch:
        mine, theirs = [], []
        with peer("iterate", scratch) as spark:
            for repeat in range(harness.repeats):
                marker = Path(scratch, f"killed-{repeat}")
                _, result, report = ours("iterate", marker, options="-n 3")
                _, other = spark()
                require_equal([failure["recovered_by"] for failure in report["failures"]], ["log"])
                require_equal((result["answer"], True), (other["answer"], other["killed"]))
                mine.append(result)
                theirs.append(other)

    def usual(rounds: list[float]) -> float:
        return statistics.median(rounds[1:FATAL_ROUND] + rounds[FATAL_ROUND + 1 :])

    method = (
        f"{ROUNDS} rounds of flat-map and reduce on {KEYS:,} pairs with the same Python function, "
        "which sends its own process SIGKILL in one round. Planaria has 3 ranks on 2 cores, and "
        "loses one with all its data. PySpark runs locally and loses only a Python worker: its "
        "cache and shuffle files survive, so a lost executor would cost it more."
    )
    for work, figure in {
        "Iterative job with a kill": sum,
        "A round without a kill": usual,
        "Time that the kill adds": lambda rounds: rounds[FATAL_ROUND] - usual(rounds),
    }.items():
        a, b = (statistics.median(figure(run["rounds"]) for run in runs) for runs in (mine, theirs))
        yield Row("The cost of a kill", work, a, "PySpark RDD", b, method=method)
        method = ""


def memory() -> Iterator[Row]:
    limit, ranks, blocks = 64 << 20, 3, 12
    options = f"-n {ranks} --blocks {blocks} --memory {limit}"
    idle = ours("external", "columns", 0, options=options)[1]["peak"]
    for kind, row_bytes in {"columns": 16, "objects": 128}.items():
        rows = 5 * limit * ranks // row_bytes // blocks // 10 * 10
        _, result, report = ours("external", kind, rows, options=f"{options} --kill 0@2")
        require_equal(result["answer"], rows * blocks // 10 * 9 + 1)
        require_equal([failure["recovered_by"] for failure in report["failures"]], ["log"])
        method = (
            f"{rows * blocks:,} rows of {row_bytes} bytes in memory on {ranks} ranks, one of which "
            "is killed. A tenth of the rows share a key, and the other keys are distinct."
        )
        work, above = f"Reduce of 5 times --memory, on {kind}", (result["peak"] - idle) / 2**20
        yield Row("Memory limit", work, above, "the limit", limit / 2**20, "MiB", None, 1.5, method)


if __name__ == "__main__":
    main(wordcount, lambdas, reduce, reduce_text, sort, join, kill, memory)
