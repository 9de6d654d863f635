"""Parsing and writing an edge list, against Arrow's CSV reader and writer.

``bench_files.py`` runs ``files_jobs.py``, which times each step without its imports.
"""

import json
import sys
import tempfile
from collections.abc import Iterator
from functools import partial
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


if __name__ == "__main__":
    main(text_edges)
