"""What the benchmark modules share: inputs, timing, and the rows of the results table.

A module ``bench_<area>.py`` defines cases, functions that yield :class:`Row`, and ends with
``main(case, ...)``. ``python benchmarks/bench_<area>.py [CASE...]`` runs some or all of them and
records their rows; ``publish.py`` turns the recorded rows into ``docs/performance.md``.
"""

import argparse
import json
import os
import statistics
import subprocess
import sys
import time
from collections.abc import Callable, Iterable, Mapping, Sequence
from dataclasses import asdict, dataclass, field
from pathlib import Path
from typing import Any

ROOT = Path(__file__).resolve().parent.parent
DATA = Path(os.environ.get("PLANARIA_BENCH_DATA", ROOT / "build" / "bench-data"))
RESULTS = DATA / "results"
repeats = 3


@dataclass
class Row:
    """One comparison. ``ours`` and ``peer`` are in ``unit``, and less is better for both.

    ``at_least`` is a target for peer / ours, ``at_most`` one for ours / peer.
    """

    section: str
    work: str
    ours: float
    peer_name: str = ""
    peer: float | None = None
    unit: str = "s"
    at_least: float | None = None
    at_most: float | None = None
    method: str = ""
    """A sentence or two on the input and on what is timed, for the page."""
    series: dict[str, float] = field(default_factory=dict)
    """For a count, its values by the title of their column."""

    @property
    def ratio(self) -> float | None:
        if not self.peer:
            return None
        return self.ours / self.peer if self.at_least is None else self.peer / self.ours

    @property
    def met(self) -> bool | None:
        if self.ratio is None or (self.at_least is None and self.at_most is None):
            return None
        if self.at_most is not None:
            return self.ratio <= self.at_most
        return self.ratio >= (self.at_least or 0)


def dataset(name: str, make: Callable[[Path], object]) -> Path:
    """The input file of this name, which ``make(path)`` writes the first time."""
    path = DATA / name
    if not path.exists():
        DATA.mkdir(parents=True, exist_ok=True)
        draft = path.with_name(f"draft-{name}")
        make(draft)
        draft.rename(path)
    return path


def medians(*measures: Callable[[], float], warm_up: bool = False, least: int = 1) -> list[float]:
    """The median of each measure. They take turns, so that a drifting machine favours none.

    ``least`` asks for more runs than usual, where the difference to be seen is small.
    """
    if warm_up:
        measures[0]()
    rounds = [[measure() for measure in measures] for _ in range(max(repeats, least))]
    return [statistics.median(values) for values in zip(*rounds, strict=True)]


def timed(command: Sequence[object], env: Mapping[str, str] | None = None) -> tuple[float, str]:
    """The wall time of a whole process, and its standard output. It must succeed."""
    start = time.perf_counter()
    done = subprocess.run(
        [str(word) for word in command],
        env={**os.environ, **(env or {})},
        capture_output=True,
        text=True,
        timeout=1800,
    )
    seconds = time.perf_counter() - start
    if done.returncode:
        raise RuntimeError(f"{command} ended with status {done.returncode}:\n{done.stderr}")
    return seconds, done.stdout


def planaria(*args: object, env: Mapping[str, str] | None = None) -> tuple[float, dict[str, Any]]:
    """The wall time of a command that is given ``--json``, and that object."""
    seconds, output = timed([sys.executable, "-m", "planaria", *args], env)
    return seconds, json.loads(output.splitlines()[-1])


def main(*cases: Callable[[], Iterable[Row]]) -> None:
    global repeats
    names = [case.__name__ for case in cases]
    parser = argparse.ArgumentParser()
    parser.add_argument("cases", nargs="*", metavar="CASE", help=f"any of {', '.join(names)}")
    parser.add_argument("--repeats", type=int, default=repeats)
    options = parser.parse_args()
    if unknown := set(options.cases).difference(names):
        parser.error(f"there is no case {min(unknown)}; choose from {', '.join(names)}")
    repeats = options.repeats
    RESULTS.mkdir(parents=True, exist_ok=True)
    for place, case in enumerate(cases):
        if case.__name__ in (options.cases or names):
            rows = []
            for row in case():
                print(describe(row), flush=True)
                rows.append(asdict(row))
            record = RESULTS / f"{Path(sys.argv[0]).stem}.{case.__name__}.json"
            record.write_text(json.dumps({"place": place, "repeats": repeats, "rows": rows}))


def describe(row: Row) -> str:
    text = f"{row.work}: {row.ours:.3g} {row.unit}"
    if row.ratio is not None:
        text += f"; {row.peer_name} {row.peer:.3g} {row.unit}; ratio {row.ratio:.2f}"
    return text + {None: "", True: " (met)", False: " (MISSED)"}[row.met]
