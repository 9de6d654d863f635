"""Jobs that read and write files, and what a released version stored for them.

``python tests/released/files.py ARCHIVE.tar.xz`` writes the inputs, checkpoints and an event log.
"""

import os
import subprocess
import sys
import tarfile
import tempfile
from contextlib import chdir, contextmanager
from datetime import date
from decimal import Decimal
from pathlib import Path
from unittest import mock

import numpy as np

sys.path.insert(0, str(Path(__file__).parents[1]))

from released.checkpoints import EDGES, IDENTITY, STOPS, anonymous, write

from planaria import Columns
from planaria import algorithms as alg
from support import run

ROWS = Columns(shop=[f"s{n % 5}" for n in range(40)], n=np.arange(40), price=np.arange(40) / 8)
OBJECTS = [ROWS[3], {"day": date(2026, 1, 2), "sum": Decimal("1.50")}, (1, "two", None)]
GRAPHS = ("g.txt", "g.csv", "g.graph", "g.mtx", "g.gr", "g.parquet", "g.pgraph")


def totals(rows):
    return rows.reduce_by_key("shop", {"price": "sum", "n": "max"}).sort("shop")


def text(ctx):
    counts = alg.word_count(ctx, "in/words.txt")
    lines = ctx.read_lines(["in/words.txt", "in/words.txt.gz"]).sort()
    lines.write_lines("out/lines.txt")
    counts.write_lines("out/counts.txt")
    return lines.all_gather(), counts.all_gather(), ctx.read_lines("in/words.txt").size()


def csv(ctx):
    shops = totals(ctx.read_csv("in/rows.csv"))
    shops.write_lines("out/shops.csv", separator=",", header="shop,price,n")
    return shops.all_gather(), shops.size()


def parquet(ctx):
    shops = totals(ctx.read_parquet("in/rows.parquet"))
    shops.write_parquet("out/shops.parquet")
    return shops.all_gather(), shops.size()


def binary(ctx):
    shops = totals(ctx.read_binary("in/rows.bin"))
    shops.write_binary("out/shops.bin")
    return shops.all_gather(), ctx.read_binary("in/numbers.raw", "<i8").sort().all_gather()


def graph_job(name):
    def job(ctx):
        graph = alg.read_graph(ctx, f"in/{name}")
        scores = alg.pagerank(graph, iterations=3).scores
        alg.write_graph(graph, f"out/{name}")
        return scores.to_dict()

    return job


JOBS = {job.__name__: job for job in (text, csv, parquet, binary)}
JOBS |= {name.replace(".", "-"): graph_job(name) for name in GRAPHS}


def write_inputs(ctx):
    lines = ctx.generate(30, lambda n: f"line {n * n % 7} of {n % 4}")
    lines.write_lines("in/words.txt")
    lines.write_lines("in/words.txt.gz")
    rows = ctx.from_numpy(ROWS)
    rows.write_lines("in/rows.csv", separator=",", header="shop,n,price")
    rows.write_parquet("in/rows.parquet")
    rows.write_binary("in/rows.bin", metadata={"unit": "EUR"})
    ctx.distribute(OBJECTS).write_binary("in/objects.bin")
    ctx.from_numpy(np.arange(20) * 7 % 20).write_binary("in/numbers.raw", raw=True)
    for name in GRAPHS:
        alg.write_graph(alg.Graph(ctx.distribute(EDGES)).simple(), f"in/{name}")
    for index in (alg.RouteIndex, alg.ReachabilityIndex):
        index.build(alg.Graph(ctx.distribute(EDGES))).save(f"in/{index.__name__}")


@contextmanager
def inside(folder):
    """Work in a folder whose place and age a checkpoint cannot see."""
    resolve = os.path.realpath

    def realpath(path, **options):
        own = os.fspath(path).startswith(("in/", "out/"))
        return os.fspath(path) if own else resolve(path, **options)

    with chdir(folder), mock.patch("os.path.realpath", realpath):
        for path in Path("in").iterdir():
            os.utime(path, ns=(0, 0))
        yield


if __name__ == "__main__":
    os.environ["PLANARIA_IDENTITY"] = IDENTITY
    with tempfile.TemporaryDirectory() as scratch, tarfile.open(sys.argv[1], "w:xz") as archive:
        os.chdir(scratch)
        os.mkdir("in")
        run(write_inputs, 1, blocks=2)
        command = "pagerank in/g.txt --iterations 3 -n 3 --kill 1@20 --events events.jsonl -q"
        subprocess.run([sys.executable, "-m", "planaria", *command.split()], check=True)
        for name in ("in", "events.jsonl"):
            archive.add(name, filter=anonymous)
        for name, job in JOBS.items():
            total = None
            for stop in (None, *STOPS):
                place = Path(f"{name}-{stop}")
                (place / "out").mkdir(parents=True)
                (place / "in").symlink_to("../in")
                with inside(place):
                    steps = write(job, "checkpoints", stop and total * stop // 100)
                total = total or steps
                if stop:
                    archive.add(place, filter=anonymous)
