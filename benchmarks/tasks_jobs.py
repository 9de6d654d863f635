"""``tasks_jobs.py SYSTEM WORK WORKERS [MARKER]``: one sweep, which prints its seconds.

With a marker file, the first task to start after 8 s kills its worker, or for Planaria its rank.
"""

import os
import signal
import sys
import time
from collections.abc import Callable
from functools import partial

KILL_AFTER = 8.0
COSTS = {
    "rising": [30 * n / sum(range(200)) for n in range(200)],
    "computing": [10 * n / sum(range(200)) for n in range(200)],
    "empty": [0.0] * 10_000,
}


def task(computes: bool, kill: tuple[str, float, bool] | None, seconds: float) -> float:
    if kill and time.time() - kill[1] > KILL_AFTER:
        marker, start, parent = kill
        try:
            with open(marker, "x") as file:
                print(time.time() - start, file=file)
        except FileExistsError:
            pass
        else:
            os.kill(os.getppid() if parent else os.getpid(), signal.SIGKILL)
    if computes:
        end = time.thread_time() + seconds
        while time.thread_time() < end:
            sum(range(2000))
    elif seconds:
        time.sleep(seconds)
    return seconds


def measure(sweep: Callable[..., list[float]], say: Callable[[float], None] = print) -> None:
    system, work, _, *marker = sys.argv[1:]
    sweep(partial(task, False, None), [0.0] * 12)
    kill = (marker[0], time.time(), system == "planaria") if marker else None
    start = time.perf_counter()
    results = sweep(partial(task, work == "computing", kill), COSTS[work])
    seconds = time.perf_counter() - start
    assert results == COSTS[work]
    say(seconds)


def with_planaria() -> None:
    import planaria

    with planaria.Context() as ctx:
        measure(lambda fn, costs: ctx.distribute(costs).map_tasks(fn).all_gather(), ctx.print)


def with_futures() -> None:
    from mpi4py.futures import MPIPoolExecutor

    with MPIPoolExecutor() as pool:
        measure(lambda fn, costs: list(pool.map(fn, costs)))


def with_dask() -> None:
    from distributed import Client, LocalCluster

    places = dict.fromkeys(["dashboard_address", "worker_dashboard_address"], "127.0.0.1:0")
    workers = int(sys.argv[3])
    with (
        LocalCluster(
            n_workers=workers, threads_per_worker=1, host="127.0.0.1", **places
        ) as cluster,
        Client(cluster) as client,
    ):
        measure(lambda fn, costs: client.gather(client.map(fn, costs, pure=False)))


if sys.argv[1:2] == ["dask"]:  # in its workers too, which import this file
    import distributed.utils

    # Dask would find its own address by asking for the route to a public one.
    distributed.utils._get_ip = lambda *_, **__: "127.0.0.1"

if __name__ == "__main__":
    {"planaria": with_planaria, "futures": with_futures, "dask": with_dask}[sys.argv[1]]()
