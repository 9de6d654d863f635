"""Writes docs/performance.md and its plot from the rows that the benchmarks recorded."""

import json
import os
import platform
import re
from importlib import metadata
from pathlib import Path

import matplotlib.pyplot as plt
import psutil
from harness import RESULTS, ROOT, Row

PAGE = ROOT / "docs" / "performance.md"
SOFTWARE = ["numpy", "numba", "openmpi", "networkit", "chszlablib", "pyspark", "dask"]


def recorded() -> list[Row]:
    rows = []
    for path in sorted(RESULTS.glob("*.json"), key=lambda path: (_counted(path), path.name)):
        record = json.loads(path.read_text())
        runs = record["repeats"]
        caveat = "" if runs >= 3 else " (one run)" if runs == 1 else f" ({runs} runs)"
        rows += (Row(**row | {"work": row["work"] + caveat}) for row in record["rows"])
    return rows


def _counted(path: Path) -> bool:
    return path.name.startswith("bench_scale")


def machine() -> str:
    info = Path("/proc/cpuinfo")
    model = re.search(r"model name\s*: (.*)", info.read_text()) if info.exists() else None
    memory = psutil.virtual_memory().total / 2**30
    versions = ", ".join(f"{name} {metadata.version(name)}" for name in SOFTWARE)
    return (
        f"{os.cpu_count()} cores ({model[1] if model else platform.machine()}) and "
        f"{memory:.0f} GiB, with Python {platform.python_version()}, {versions}"
    )


def number(value: float) -> str:
    return f"{value:,.0f}" if abs(value) >= 100 else f"{value:.3g}"


def line(row: Row) -> str:
    peer = ratio = target = ""
    if row.peer is not None:
        peer = f"{row.peer_name}: {number(row.peer)} {row.unit}"
        ratio = f"{row.ours / row.peer:.2f} of it" if row.peer else ""
    if row.at_least is not None:
        ratio, target = f"{row.ratio:.2f}x as fast", f"at least {row.at_least:g}x"
    elif row.at_most is not None:
        target = f"at most {row.at_most:g}"
    target += {None: "", True: ": met", False: ": **missed**"}[row.met]
    return f"| {row.work} | {number(row.ours)} {row.unit} | {peer} | {ratio} | {target} |"


def section(name: str, rows: list[Row]) -> str:
    methods = {row.method: row.work for row in reversed(rows) if row.method}
    notes = dict.fromkeys(f"- *{methods[r.method]}.* {r.method}" for r in rows if r.method)
    head = ["| Work | Planaria | Compared with | Ratio | Target |", "|---|---|---|---|---|"]
    return "\n".join([f"## {name}", "", *head, *map(line, rows), "", *notes])


def plot(rows: list[Row], path: Path) -> None:
    races = sorted((row for row in rows if row.at_least), key=lambda row: row.ratio or 0)
    figure, axes = plt.subplots(figsize=(8, 0.34 * len(races) + 1), layout="constrained")
    labels = [f"{row.work} ({row.peer_name})" for row in races]
    colours = ["#2a7ab0" if row.met else "#d9822b" for row in races]
    bars = axes.barh(labels, [row.ratio or 0 for row in races], color=colours)
    axes.bar_label(bars, fmt="%.1fx", label_type="center", color="white", fontsize=8)
    targets = [row.at_least or 0 for row in races]
    axes.scatter(targets, labels, marker="|", s=260, color="black", label="target", zorder=3)
    axes.set_xlabel("times as fast as the peer")
    axes.spines[["top", "right"]].set_visible(False)
    axes.legend(loc="lower right", frameon=False)
    figure.savefig(path, dpi=90)


def publish() -> None:
    rows = recorded()
    plot(rows, PAGE.with_suffix(".png"))
    sections = {row.section: [r for r in rows if r.section == row.section] for row in rows}
    introduction = f"""# Performance

`make bench` installs the peers, runs them beside Planaria on the same input, checks that the
answers agree, and writes this page. Unless a row says otherwise, times are medians of at least
three runs, of 2 ranks against 2 threads, with fault tolerance on and a warm compile cache.
PySpark needs Java.

Measured on {machine()}.

![Speed relative to the peers](performance.png)"""
    parts = [introduction, *(section(name, rows) for name, rows in sections.items())]
    PAGE.write_text("\n\n".join(parts) + "\n")


if __name__ == "__main__":
    publish()
