"""``table_files_jobs.py JOB FOLDER`` prints the seconds of one step on a table, and its rows.

The job ``make`` writes the table into the folder, as Parquet, CSV and JSON Lines.
"""

import json
import os
import sys
import time
from collections.abc import Callable
from typing import Any

import planaria

ROWS = 2_000_000


def clocked(step: Callable[[str], int]) -> str:
    """A small table goes first, so that imports and compiled code are loaded."""
    step("small")
    start = time.perf_counter()
    rows = step("large")
    return json.dumps([time.perf_counter() - start, rows])


def duckdb_connection() -> Any:
    import duckdb

    return duckdb.connect(config={"threads": 2})


def make() -> None:
    for name, rows in (("small", 20_000), ("large", ROWS)):
        query = f"""
            select (hash(i) % 1000000000)::bigint as id,
                   case when i % 10 > 0 then (hash(i + 1) % 50)::bigint end as units,
                   (hash(i + 2) % 1000000) / 100 as price,
                   date '2020-01-01' + (hash(i + 3) % 2000)::int as day,
                   'shop' || hash(i + 4) % 1000 as shop,
                   'Main Street ' || hash(i + 5) % 100000 || if(i % 4 = 0, ', rear', '') as address
            from range({rows}) as numbers(i)"""
        for format in ("parquet", "csv", "json"):
            duckdb_connection().sql(f"copy ({query}) to '{name}.{format}' (format {format})")


def by_planaria(action: str, format: str) -> None:
    with planaria.Context() as ctx:
        if action == "read":
            read = getattr(ctx, f"read_{format}")
            ctx.print(clocked(lambda name: read(f"{name}.{format}").cache().size()))
            return
        tables = {name: ctx.read_parquet(f"{name}.parquet").cache() for name in ("small", "large")}
        tables["large"].size()
        ctx.print(clocked(lambda name: getattr(tables[name], f"write_{format}")("out")))


def by_duckdb(action: str, format: str) -> None:
    connection = duckdb_connection()

    def read(name: str) -> int:
        query = f"create table {name} as from '{name}.{format}'"
        return connection.execute(query).fetchone()[0]

    def write(name: str) -> int:
        rows = connection.execute(f"copy {name} to 'out' (format {format})").fetchone()[0]
        with open("out", "rb") as stream:
            os.fsync(stream.fileno())
        return rows

    for name in ("small", "large") if action == "write" else ():
        connection.execute(f"create table {name} as from '{name}.parquet'")
    print(clocked(read if action == "read" else write))


if __name__ == "__main__":
    os.chdir(sys.argv[2])
    engine, *step = sys.argv[1].split("_")
    {"make": make, "planaria": by_planaria, "duckdb": by_duckdb}[engine](*step)
