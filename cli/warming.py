"""Fills the cache of compiled code by running each command on small inputs.

A kernel is compiled for the types that it is called with, which only a run can tell. The command
lines are made from the commands' own parameters, so a new command needs at most an entry in
`_VALUES`.
"""

import compileall
import itertools
import os
import random
import subprocess
import sys
import tempfile
from collections.abc import Callable, Iterable, Iterator, Mapping
from concurrent.futures import ThreadPoolExecutor
from pathlib import Path

import click

from .command import AlgorithmCommand

Rehearsal = list[list[str]]
"""Arguments of `python`, one list for each run."""

_VERTICES = 6000
_VALUES = {
    "graph": ["dense.txt", "weighted.txt", "sparse.txt"],
    "files": ["words.txt"],
    "output": ["{output}"],
    "source": ["1"],
    "vertices": [str(_VERTICES)],
    "degree": ["8"],
}
"""For the parameters that are given whenever a command has them."""
_SWITCHES = ("undirected", "weighted")
"""Flags that select other kernels, and get a run of their own on the weighted graph."""
_ROUND_BY_ROUND = "local_edges"
"""An option that keeps a small graph from being finished on one rank, as a large one would be."""
_OWN_LINES = {
    "components": [
        *(f"{graph} -o {{output}}" for graph in _VALUES["graph"]),
        "sparse.txt --strong --local-edges 100",
        "grid.txt --strong --local-edges 100",
    ],
    "reachable": ["grid.txt --pairs grid-pairs.txt -o {output}"],
    "distances": [
        "grid.txt --pairs grid-pairs.txt --paths grid-paths.txt -o {output}",
        "grid.txt --pairs grid-pairs.txt --no-hierarchy",
        "grid.txt --sources grid-ids.txt --targets grid-ids.txt",
    ],
    "nearest": [
        f"grid.txt --sources grid-ids.txt --targets grid-ids.txt {way}"
        for way in ("-o {output}", "--no-hierarchy")
    ],
    "mincut": [
        *(f"{graph} -o {{output}}" for graph in _VALUES["graph"]),
        *(f"{graph} --local-edges 100" for graph in ("dense.txt", "weighted.txt")),
        "ring.txt --all -o {output}",
        "ring.txt --updates ring-updates.txt -o {output}",
    ],
    "maxflow": [
        "weighted.txt --source 1 --sink 2 -o {output}",
        "grid.txt --pairs grid-pairs.txt -o {output}",
    ],
    "cut-tree": ["grid.txt --pairs grid-pairs.txt -o {output}"],
    "multiterminal": ["dense.txt --terminals terminals.txt --round-limit 1 --local-edges 100"],
    "arborescence": [f"weighted.txt --root 1 {way}" for way in ("-o {output}", "--local-edges 9")],
    "temporal-diameter": ["weighted.txt"],
    "bipartite-girg": ["--vertices 500 --sets 500 --size 8 -o {output}"],
    **{
        problem: [
            f"{graph} --round-limit 3 --local-edges 100 -o {{output}}"
            for graph in ("small.txt", "weighted.txt")
        ]
        for problem in (
            *("vertex-cover", "independent-set", "clique", "dominating-set", "hitting-set"),
            *("cluster-editing", "max-cut"),
        )
    },
}
"""The arguments of commands whose options exclude each other, or that need other inputs."""

_OPERATORS = """
import numpy as np, planaria
with planaria.Context() as ctx:
    words = ctx.read_lines("words.txt").flat_map(str.split)
    words.map(lambda word: (word, 1)).reduce_pair(max).write_lines("counts.tsv")
    words.sort().size()
    ctx.read_csv("table.csv").write_lines("table.tsv")
"""


def rehearsals(root: click.Context) -> dict[str, Rehearsal]:
    """By top-level command, and as "operators" for the jobs that users write."""
    assert isinstance(root.command, click.Group)
    found = {"operators": [["-c", _OPERATORS]]}
    for name in root.command.list_commands(root):
        if lines := [*_command_lines(root.command.get_command(root, name))]:
            found[name] = [["-m", "planaria", *line, "-n", "1", "-q"] for line in lines]
    return found


def _command_lines(command: click.Command | None) -> Iterator[list[str]]:
    if isinstance(command, click.Group):
        for member in command.commands.values():
            yield from ([str(command.name), *line] for line in _command_lines(member))
    if not isinstance(command, AlgorithmCommand):
        return
    if command.name in _OWN_LINES:
        yield from ([str(command.name), *line.split()] for line in _OWN_LINES[str(command.name)])
        return
    choices, extras = [], []
    for parameter in command.params:
        flag = parameter.opts[-1:] if isinstance(parameter, click.Option) else []
        if parameter.name in _VALUES:
            choices.append([[*flag, value] for value in _VALUES[parameter.name]])
        elif parameter.required and isinstance(parameter.type, click.Choice):
            choices.append([[*flag, value] for value in parameter.type.choices])
        elif parameter.required:
            return
        elif parameter.name in _SWITCHES:
            extras.append(flag)
        elif parameter.name == _ROUND_BY_ROUND:
            extras.append([*flag, "100"])
    for chosen in itertools.product(*choices):
        line = [str(command.name), *itertools.chain(*chosen)]
        yield line
        for extra in extras:
            if "weighted.txt" in line or ("dense.txt" in line and len(extra) > 1):
                yield line + extra


def warm(
    chosen: Mapping[str, Rehearsal], jobs: int, progress: Callable[[str], None]
) -> tuple[str, list[str]]:
    """Run the rehearsals. Gives the folder that has the code, and what went wrong."""
    package = Path(__file__).parents[1]
    # The runs are for this host, whatever job or allocation they are started from.
    foreign = ("PLANARIA_", "SLURM_", "OMPI_COMM_", "PMI_", "PMIX_")
    environment = {key: value for key, value in os.environ.items() if not key.startswith(foreign)}
    paths = [str(package.parent), *sys.path]
    environment["PYTHONPATH"] = os.pathsep.join(map(os.path.abspath, paths))
    folder = os.environ.get("NUMBA_CACHE_DIR")
    if not folder and not os.access(package, os.W_OK):
        from ..framework.jit.stored import users_folder

        folder = users_folder()
    if folder:
        folder = environment["NUMBA_CACHE_DIR"] = os.path.abspath(folder)
    elif not sys.pycache_prefix:
        for part in (package, *(part for part in package.iterdir() if part.is_symlink())):
            compileall.compile_dir(part, quiet=2)

    with tempfile.TemporaryDirectory(prefix="planaria-compile-") as scratch:
        _write_inputs(Path(scratch))
        # The last resort of a job: what lands there did not fit where it should be.
        overflow = Path(scratch, "overflow")
        environment["XDG_CACHE_HOME"] = str(overflow)

        def rehearse(name: str) -> str | None:
            for arguments in chosen[name]:
                words = [f"out-{name}.txt" if word == "{output}" else word for word in arguments]
                done = subprocess.run(
                    [sys.executable, *words],
                    env=environment,
                    cwd=scratch,
                    stdin=subprocess.DEVNULL,
                    capture_output=True,
                    text=True,
                )
                if done.returncode:
                    return f"{name} failed with status {done.returncode}:\n{done.stderr.rstrip()}"
            progress(name)
            return None

        with ThreadPoolExecutor(jobs) as pool:
            problems = [*filter(None, pool.map(rehearse, chosen))]
        if lost := len([*overflow.glob("*/*")]):
            place = folder or package
            problems.append(f"{place} is full or cannot be written; {lost} kernels were not kept")
    return folder or str(package), problems


def _write_inputs(folder: Path) -> None:
    """Connected graphs with dense ids, with weights and with ids far apart; a text; a table."""
    draw = random.Random(1)
    edges = [(u, (u + 1) % _VERTICES) for u in range(_VERTICES)]
    for u in 4 * [*range(_VERTICES)]:
        edges.append((u, (u + draw.choice([2, 3, draw.randrange(4, 3000)])) % _VERTICES))
    files: dict[str, Iterable[str]] = {
        "dense.txt": (f"{u} {v}" for u, v in edges),
        "weighted.txt": (f"{u} {v} {1 + (u + v) % 9}" for u, v in edges),
        "sparse.txt": (f"{u**4} {v**4}" for u, v in edges),
        "grid.txt": (f"{u} {u + step}" for u in range(900) for step in (1, 30, -1) if u + step),
        "grid-pairs.txt": (f"{u} {901 - u}" for u in range(1, 900)),
        "grid-ids.txt": map(str, range(1, 900, 9)),
        "ring.txt": (f"{u} {(u + step) % 400}" for u in range(400) for step in (1, 2, 20)),
        "ring-updates.txt": ("- 1 2", "+ 1 200", "+ 2 300"),
        "terminals.txt": (" ".join(map(str, range(first, _VERTICES, 20))) for first in (0, 7, 14)),
        "small.txt": (f"{draw.randrange(100)} {draw.randrange(100)}" for _ in range(700)),
        "words.txt": (f"word{u} é{v}" for u, v in edges),
        "table.csv": ("name,count,share", *(f'"n{u}",{v},{u / 7}' for u, v in edges)),
    }
    for name, lines in files.items():
        (folder / name).write_text("\n".join(lines) + "\n", encoding="utf-8")
