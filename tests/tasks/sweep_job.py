"""``sweep_job.py FOLDER COUNT [POISON FORK ON_ERROR]``: tasks that note when they start and end."""

import json
import os
import signal
import sys
import time

import planaria

folder, count, poison, fork, on_error = [*sys.argv[1:], "-1", "fork", "raise"][:5]


def note(text):
    with open(os.path.join(folder, "calls"), "a") as file:
        print(text, file=file)


def task(n):
    note(f"start {n}")
    if n == int(poison):
        os.kill(os.getppid() if fork == "fork" else os.getpid(), signal.SIGKILL)
    time.sleep(0.1)
    result = os.urandom(4).hex()
    note(f"end {n} {result}")
    return result


with planaria.Context() as ctx:
    results = ctx.generate(int(count)).map_tasks(task, on_error, fork=fork == "fork")
    first = results.all_gather()
    assert results.rebalance().all_gather() == first
    ctx.print(json.dumps(first, default=lambda failure: failure.reason))
