"""Parsing and writing an edge list against Arrow, and a table as CSV and JSON against DuckDB.

``files_jobs.py`` and ``table_files_jobs.py`` time each step without its imports.
"""

import json
import sys
import tempfile
from collections.abc import Iterator
from functools import partial
from itertools import product
from pathlib import Path

from bench_graphs import described, edge_list
from harness import DATA, Row, main, medians, timed

SECTION = "Files"
JOBS = Path(__file__).with_name("files_jobs.py")


def text_edges() -> Iterator[Row]:
    path = edge_list("rmat")
    counts = set()

    def measure(job: str) -> float:
        launch = ["-m", "planaria", "run", "-n", 2] if job.startswith("planaria") else []
        with tempfile.TemporaryDirectory(dir=DATA) as folder:
            output = timed([sys.executable, *launch, JOBS, job, path, Path(folder, "out")])[1]
        seconds, edges = json.loads(output)
        counts.add(edges)
        return seconds

    jobs = ["planaria_read", "arrow_read", "planaria_write", "arrow_write"]
    read, arrow_read, write, arrow_write = medians(*(partial(measure, j) for j in jobs))
    if len(counts) != 1:
        raise RuntimeError(f"the jobs disagree on the number of edges: {counts}")
    method = f"{described('rmat')}. Imports and loading compiled code are not timed."
    yield Row(SECTION, "Parse an edge list", read, "Arrow CSV", arrow_read, method=method)
    yield Row(
        SECTION, "Write an edge list", write, "Arrow CSV (one thread)", arrow_write, method=method
    )


def text_tables() -> Iterator[Row]:
    script, counts = JOBS.with_name("table_files_jobs.py"), set()
    method = (
        "Two million rows of two integers (one with gaps), a float, a date and two texts (some "
        "quoted), in memory. Types are detected. Imports and loading compiled code are not timed."
    )
    DATA.mkdir(parents=True, exist_ok=True)
    with tempfile.TemporaryDirectory(dir=DATA) as folder:

        def measure(job: str) -> float:
            launch = ["-m", "planaria", "run", "-n", 2] if job.startswith("planaria") else []
            seconds, rows = json.loads(timed([sys.executable, *launch, script, job, folder])[1])
            counts.add(rows)
            return seconds

        timed([sys.executable, script, "make", folder])
        for action, format in product(("read", "write"), ("csv", "json")):
            jobs = [f"{engine}_{action}_{format}" for engine in ("planaria", "duckdb")]
            ours, theirs = medians(*(partial(measure, job) for job in jobs))
            if len(counts) != 1:
                raise RuntimeError(f"the jobs disagree on the number of rows: {counts}")
            work = f"{action.title()} a table as {format.upper()}"
            yield Row(SECTION, work, ours, "DuckDB", theirs, method=method)


if __name__ == "__main__":
    main(text_edges, text_tables)
