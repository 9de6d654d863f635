"""The peers' side of bench_dataflow.py: ``python dataflow_peers.py JOB ARG...``.

Runs the job once for each line of input, and prints its time and answer. Starting the engine and
its workers is not timed, and later runs profit from a warm JVM.
"""

import json
import os
import sys
import tempfile
import time
from collections.abc import Callable
from operator import add
from typing import Any

from dataflow_jobs import KEYS, ROUNDS, spreader

MARK = "result: "  # the JVM shares standard output


def start_spark(scratch: str) -> Any:
    os.environ.update(SPARK_LOCAL_IP="127.0.0.1", PYSPARK_PYTHON=sys.executable)
    from pyspark.sql import SparkSession

    settings = {
        "spark.driver.host": "127.0.0.1",
        "spark.driver.bindAddress": "127.0.0.1",
        "spark.ui.enabled": "false",
        "spark.ui.showConsoleProgress": "false",
        "spark.driver.memory": "6g",
        # The default of 200 is meant for a cluster, and would slow two cores down.
        "spark.sql.shuffle.partitions": "8",
        "spark.local.dir": scratch,
        "spark.sql.warehouse.dir": scratch,
    }
    # Two threads, and up to four attempts at a task as on a cluster.
    spark = SparkSession.builder.master("local[2,4]").config(map=settings).getOrCreate()
    spark.sparkContext.setLogLevel("OFF")
    spark.range(10_000).selectExpr("id % 7 AS k").groupBy("k").count().collect()
    spark.sparkContext.range(100, numSlices=2).map(lambda n: (n, n)).reduceByKey(add).count()
    return spark


def words(spark: Any, text: str, output: str) -> Any:
    split = spark.read.text(text).selectExpr("explode(split(value, ' ')) AS word")
    split.groupBy("word").count().write.csv(output, mode="overwrite", sep="\t")


def lambdas(spark: Any, text: str) -> Any:
    counts = (
        spark.sparkContext.textFile(text, 8)
        .flatMap(lambda line: line.split())
        .map(lambda word: (word, 1))
        .reduceByKey(lambda a, b: a + b)
    )
    squares = counts.map(lambda pair: (1, pair[1] ** 2))
    return squares.reduce(lambda a, b: (a[0] + b[0], a[1] + b[1]))


def reduce(spark: Any, facts: str, key: str) -> Any:
    sums = spark.read.parquet(facts).groupBy(key).sum("value").toDF(key, "total")
    return sums.selectExpr("count(*)", "sum(total * total)").first()


def sort(spark: Any, facts: str) -> Any:
    # An aggregate would let the optimiser drop the sort; this sink discards the sorted rows.
    rows = spark.read.parquet(facts).select("key", "value").orderBy("key")
    rows.write.format("noop").mode("overwrite").save()


def join(spark: Any, facts: str, dimension: str) -> Any:
    joined = spark.read.parquet(facts).join(spark.read.parquet(dimension), "key")
    return joined.selectExpr("count(*)", "sum(value * weight)").first()


def iterate(spark: Any, scratch: str) -> Any:
    from pyspark import cloudpickle

    cloudpickle.register_pickle_by_value(sys.modules[spreader.__module__])
    marker = os.path.join(tempfile.mkdtemp(dir=scratch), "killed")
    pairs, seconds = spark.sparkContext.range(KEYS, numSlices=4).map(lambda key: (key, 1)), []
    for number in range(ROUNDS):
        start = time.perf_counter()
        pairs = pairs.flatMap(spreader(number, marker)).reduceByKey(add).cache()
        total = pairs.map(lambda pair: pair[0] * pair[1]).sum()
        seconds.append(time.perf_counter() - start)
    return {"answer": total, "rounds": seconds, "killed": os.path.exists(marker)}


def dask_words(text: str) -> None:
    import multiprocessing
    from concurrent.futures import ProcessPoolExecutor

    import dask
    import dask.bag

    def count() -> list[int]:
        lines = dask.bag.read_text(text, blocksize=os.path.getsize(text) // 8 + 1)
        counts = lines.map(str.split).flatten().frequencies().compute()
        return [sum(count for _, count in counts), len(counts)]

    # A pool of processes rather than a cluster, so that Dask opens no port.
    pool = ProcessPoolExecutor(2, multiprocessing.get_context("spawn"))
    with (
        pool,
        dask.config.set(scheduler="processes", pool=pool, **{"multiprocessing.chunksize": 1}),
    ):
        dask.bag.range(100, npartitions=16).sum().compute()
        serve(count)


def serve(job: Callable[[], Any]) -> None:
    print(f"{MARK}null", flush=True)
    for _ in sys.stdin:
        start = time.perf_counter()
        answer = job()
        print(MARK + json.dumps([time.perf_counter() - start, answer]), flush=True)


def main(job: str, *args: str) -> None:
    if job == "dask_words":
        dask_words(*args)
        return
    with tempfile.TemporaryDirectory() as scratch, start_spark(scratch) as spark:
        serve(lambda: globals()[job](spark, *args))


if __name__ == "__main__":
    main(*sys.argv[1:])
