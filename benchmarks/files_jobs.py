"""``files_jobs.py JOB EDGES OUTPUT`` prints the seconds of one step and the number of edges."""

import json
import os
import sys
import time
from collections.abc import Callable
from typing import Any

import planaria
from planaria.algorithms.files import read_edges


def clocked(step: Callable[[], int]) -> str:
    start = time.perf_counter()
    edges = step()
    return json.dumps([time.perf_counter() - start, edges])


def planaria_read(path: str, output: str) -> None:
    with planaria.Context() as ctx:
        ctx.generate(100, lambda n: (n, n)).write_lines(output)
        read_edges(ctx, output)
        ctx.print(clocked(lambda: read_edges(ctx, path).count))


def planaria_write(path: str, output: str) -> None:
    with planaria.Context() as ctx:
        edges = read_edges(ctx, path).edges
        edges.map_batches(lambda batch: batch[:1000]).write_lines(os.devnull)
        ctx.print(clocked(lambda: edges.write_lines(output)))


def arrow_reader(path: str) -> Callable[[], Any]:
    import pyarrow as pa
    from pyarrow import csv

    pa.set_cpu_count(2)
    options = csv.ReadOptions(column_names=["u", "v"]), csv.ParseOptions(delimiter="\t")
    return lambda: csv.read_csv(path, *options)


def arrow_read(path: str, output: str) -> None:
    read = arrow_reader(path)
    print(clocked(lambda: read().num_rows))


def arrow_write(path: str, output: str) -> None:
    from pyarrow import csv

    table = arrow_reader(path)()

    def write() -> int:
        with open(output, "wb") as stream:
            csv.write_csv(table, stream, csv.WriteOptions(include_header=False, delimiter="\t"))
            stream.flush()
            os.fsync(stream.fileno())
        return table.num_rows

    print(clocked(write))


if __name__ == "__main__":
    jobs = {job.__name__: job for job in (planaria_read, planaria_write, arrow_read, arrow_write)}
    jobs[sys.argv[1]](*sys.argv[2:])
