"""The overhead of a live session, and the cost and the size of the run report."""

import gc
import shutil
import statistics
import sys
import tempfile
import time
from collections.abc import Callable, Iterator
from pathlib import Path

import harness
import numpy as np
from harness import ROOT, Row

import planaria
from planaria.launcher.reporting.report.digest import Run
from planaria.launcher.reporting.report.page import page_of, put

sys.path.insert(0, str(ROOT / "tests"))
from report.runs import loop_of_stages

SECTION = "Sessions and the report"
ROWS, BLOCKS = 1000, 16
JOB = """
import operator, planaria
with planaria.Context() as ctx:
    pairs = ctx.generate(3_000_000).map(lambda n: (n % 1000, n)).filter(lambda pair: pair[1] % 3)
    state = pairs.reduce_pair(operator.add).cache()
    for _ in range(200):
        state = state.map(lambda pair: ((pair[0] + 1) % 1000, pair[1])).reduce_pair(max).cache()
        state.size()
"""


def median_ms(action: Callable[[], object], count: int = 200) -> float:
    times = []
    for _ in range(count):
        start = time.perf_counter()
        action()
        times.append(time.perf_counter() - start)
    return 1000 * statistics.median(times)


def action() -> Iterator[Row]:
    from distributed import Client

    with Client(n_workers=4, threads_per_worker=1, host="127.0.0.1", dashboard_address=None) as c:
        parts = c.scatter(np.array_split(np.arange(ROWS), BLOCKS))
        peer = median_ms(lambda: sum(c.gather(c.map(np.sum, parts, pure=False))), 50)
    with planaria.connect(ranks=4, blocks=BLOCKS) as ctx:
        numbers = ctx.from_numpy(np.arange(ROWS)).cache()
        assert numbers.sum() == ROWS * (ROWS - 1) // 2
        ours = median_ms(numbers.sum)
    work = "An action on cached data in a session"
    method = (
        f"The whole time of `sum()` over {ROWS:,} cached numbers in {BLOCKS} blocks on 4 ranks, "
        "the median of 200. Dask sums the same parts on 4 workers."
    )
    yield Row(SECTION, work, ours, "the budget", 20, "ms", at_most=1, method=method)
    yield Row(SECTION, work, ours, "Dask", peer, "ms", method=method)


def measuring() -> Iterator[Row]:
    with tempfile.TemporaryDirectory() as folder:
        (job := Path(folder, "job.py")).write_text(JOB)

        def run(*options: object) -> float:
            return harness.planaria("run", "-n", 2, "--json", *options, job)[0]

        ours, plain = harness.medians(lambda: run("--report", Path(folder, "run.html")), run)
    method = "Three million Python items and then 400 tiny stages, on 2 ranks; the whole process."
    yield Row(SECTION, "A job with `--report`", ours, "without", plain, method=method)


def large_report() -> Iterator[Row]:
    from playwright.sync_api import sync_playwright

    run, events = Run(), list(loop_of_stages(1000, 10_000, thinned=True))
    gc.freeze()  # a launcher holds no list of events
    start = time.perf_counter()
    for event in events:
        run.add(event)
    per_event = 1e6 * (time.perf_counter() - start) / len(events)
    del events
    method = (
        "A made-up log of 1,000 ranks and 10,000 stages. All ranks report every hundredth stage "
        "and five the others, which fills the page to its bound. The browser is headless Chromium."
    )
    with tempfile.TemporaryDirectory() as folder, sync_playwright() as playwright:
        path = Path(folder, "run.html")
        put(page_of(run.as_json()), path)
        rewrite = median_ms(lambda: put(page_of(run.as_json()), path), 3)
        browser = playwright.chromium.launch(executable_path=shutil.which("chromium"))
        page = browser.new_page()
        load = median_ms(lambda: (page.goto("about:blank"), page.goto(path.as_uri())), 3)
        click = median_ms(lambda: page.evaluate("selection.choose(run.stages[5000])"), 5)
        size = path.stat().st_size / 1e6
        browser.close()
    for work, value, unit in (
        ("the launcher's time for each event", per_event, "µs"),
        ("rewriting the page", rewrite, "ms"),
        ("its size", size, "MB"),
        ("loading it", load, "ms"),
        ("selecting a stage", click, "ms"),
    ):
        yield Row(SECTION, f"A very large report: {work}", value, unit=unit, method=method)


if __name__ == "__main__":
    harness.main(action, measuring, large_report)
