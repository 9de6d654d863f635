"""One iterative job in three engines: ``host_loss_job.py ENGINE ROUNDS ITEMS [KILL_ROUND]``.

In a round each block sorts its numbers and deals them out to all blocks, and the driver takes the
total. It prints each round's seconds, and the last total. The peers lose a worker process, with
all that it holds, just before KILL_ROUND; Planaria's kill comes from its launcher. The end of each
round is also added to the file that ``ROUND_ENDS`` names, which outlasts a relaunch.
"""

import json
import operator
import os
import signal
import sys
import tempfile
import time
from collections.abc import Callable, Iterable, Iterator
from typing import Any

import numpy as np

BLOCKS, WORKERS = 6, 3
ENGINE, ROUNDS, ITEMS = sys.argv[1], int(sys.argv[2]), int(sys.argv[3])
KILL_ROUND = int(sys.argv[4]) if len(sys.argv) > 4 else None


def first(block: int) -> np.ndarray:
    return np.random.default_rng(block).integers(0, 2**31 - 1, ITEMS // BLOCKS)


def deal(numbers: np.ndarray) -> list[np.ndarray]:
    mixed = np.sort(numbers * 48271 % (2**31 - 1), kind="stable")
    return [mixed[block::BLOCKS].copy() for block in range(BLOCKS)]


def join(parts: Iterable[np.ndarray]) -> np.ndarray:
    return np.concatenate(list(parts))


def total(numbers: np.ndarray) -> int:
    return int(numbers.sum())


def measure(rounds: Iterator[int], kill: Callable[[], None]) -> dict[str, Any]:
    seconds = []
    for number in range(ROUNDS):
        start = time.perf_counter()
        if number == KILL_ROUND:
            kill()
        result = next(rounds)
        seconds.append(time.perf_counter() - start)
        if ends := os.environ.get("ROUND_ENDS"):
            with open(ends, "a") as file:
                print(number, time.time(), file=file)
    return {"seconds": seconds, "total": result}


def planaria() -> None:
    from planaria import Context

    def rounds(ctx: Context) -> Iterator[int]:
        state = ctx.shards(first)
        while True:
            inbox = state.exchange(lambda numbers: dict(enumerate(deal(numbers))))
            state = inbox.map(lambda parts: join(parts.values()))
            yield state.reduce(total, operator.add)

    with Context(blocks=BLOCKS) as ctx:
        ctx.print(json.dumps(measure(rounds(ctx), lambda: None)))


def spark() -> None:
    import psutil
    import pyspark

    def rounds() -> Iterator[int]:
        state = sc.parallelize(range(BLOCKS), BLOCKS).map(first)
        while True:
            parts = state.flatMap(lambda numbers: enumerate(deal(numbers)))
            state = parts.partitionBy(BLOCKS, int).values().mapPartitions(lambda got: [join(got)])
            yield state.map(total).sum()

    def kill() -> None:
        executors = [
            child
            for child in psutil.Process().children(recursive=True)
            if any("CoarseGrainedExecutorBackend" in word for word in child.cmdline())
        ]
        for process in [*executors[-1].children(recursive=True), executors[-1]]:
            process.kill()

    home = os.path.dirname(pyspark.__file__)
    with tempfile.TemporaryDirectory() as scratch:
        # A home of links, since local-cluster mode writes under it.
        for name in os.listdir(home):
            os.symlink(os.path.join(home, name), os.path.join(scratch, name))
        open(os.path.join(scratch, "RELEASE"), "a").close()
        os.environ.update(SPARK_LOCAL_IP="127.0.0.1", PYSPARK_PYTHON=sys.executable)
        os.environ.update(SPARK_HOME=scratch, SPARK_SCALA_VERSION="2.13")
        settings = pyspark.SparkConf().setMaster(f"local-cluster[{WORKERS},1,1024]")
        settings.setAll([("spark.driver.host", "127.0.0.1"), ("spark.ui.enabled", "false")])
        settings.setAll([("spark.local.dir", scratch), ("spark.ui.showConsoleProgress", "false")])
        with pyspark.SparkContext(appName="rounds", conf=settings) as sc:
            sc.setLogLevel("OFF")
            while sc._jsc.sc().getExecutorMemoryStatus().size() <= WORKERS:
                time.sleep(0.2)
            print(json.dumps(measure(rounds(), kill)))


def dask() -> None:
    from dask import delayed
    from distributed import Client

    def rounds() -> Iterator[int]:
        state = [delayed(first)(block) for block in range(BLOCKS)]
        while True:
            dealt = [delayed(deal, nout=BLOCKS)(numbers) for numbers in state]
            state = client.persist([delayed(join)([d[b] for d in dealt]) for b in range(BLOCKS)])
            yield delayed(sum)([delayed(total)(numbers) for numbers in state]).compute()

    def kill() -> None:
        fullest = max(client.has_what().items(), key=lambda pair: len(pair[1]))[0]
        os.kill(client.run(os.getpid, workers=[fullest])[fullest], signal.SIGKILL)

    options = {"host": "127.0.0.1", "dashboard_address": None, "silence_logs": 50}
    with Client(n_workers=WORKERS, threads_per_worker=1, **options) as client:
        print(json.dumps(measure(rounds(), kill)))


if __name__ == "__main__":
    {"planaria": planaria, "spark": spark, "dask": dask}[ENGINE]()
