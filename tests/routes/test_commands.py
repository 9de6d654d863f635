"""The commands as users run them, with real kills."""

import click
import networkx as nx
import numpy as np
import pytest
from click.testing import CliRunner
from routes.oracles import all_distances, edge_cuts, grid_arcs, random_arcs, strong_labels
from routes.test_link_streams import earliest_arrivals

from planaria.cli.app import FAMILIES, app
from support import ROOT, planaria

ARCS, SIZE = grid_arcs(0, 8), 64
IDS = np.unique(ARCS[:, :2]).tolist()
PAIRS = np.random.default_rng(0).choice(IDS, (200, 2)).tolist()
SOURCES, TARGETS = IDS[::-3], IDS[::7]
DISTANCES = all_distances(ARCS, SIZE)


@pytest.fixture
def folder(tmp_path):
    files = {"graph": ARCS, "pairs": PAIRS, "sources": SOURCES, "targets": TARGETS}
    files["links"] = ARCS + np.array([0, 0, 10])
    for name, rows in files.items():
        np.savetxt(tmp_path / name, rows, "%d")
    return tmp_path


def rows_in(path):
    return [tuple(map(float, line.split("\t"))) for line in path.read_text().splitlines()]


def expected(command):
    """Some of the result, and the lines."""
    if command == "components":
        labels = strong_labels(ARCS, SIZE)
        return {"components": len({labels[v] for v in IDS})}, [(v, labels[v]) for v in IDS]
    if command == "bridges":
        single, pairs = edge_cuts({tuple(sorted(ends)) for ends in ARCS[:, :2].tolist()})
        return {"bridges": len(single), "two_edge_cuts": len(pairs)}, single
    if command == "spanning-forest":
        graph = nx.MultiGraph()
        graph.add_weighted_edges_from(ARCS.tolist())
        return {"weight": nx.minimum_spanning_tree(graph).size("weight")}, None
    if command == "temporal-diameter":
        return {"value": np.nanmax(earliest_arrivals([(*arc, 1) for arc in ARCS], SIZE))}, None
    if command == "nearest":
        best = [(s, *p) for s in SOURCES for p in sorted((DISTANCES[s, t], t) for t in TARGETS)[:3]]
        return {"sources": len(SOURCES)}, [(s, t, d) for s, d, t in best if d < np.inf]
    answers = DISTANCES if command == "distances" else np.inf > DISTANCES
    result = {"pairs": len(PAIRS), "reachable": sum(DISTANCES[s, t] < np.inf for s, t in PAIRS)}
    return result, [(s, t, answers[s, t]) for s, t in PAIRS]


@pytest.mark.parametrize(
    "line",
    [
        "distances graph --pairs pairs --paths paths --save-index index -o out",
        *(
            pytest.param(line, marks=pytest.mark.long)
            for line in (
                "components graph --strong --local-edges 30 -o out",
                "bridges graph --cuts cuts -o out",
                "spanning-forest graph -o out",
                "reachable graph --pairs pairs --save-index index -o out",
                "nearest graph --sources sources --targets targets -k 3 -o out",
                "temporal-diameter links",
            )
        ),
    ],
    ids=lambda line: line.split()[0],
)
def test_same_bytes_after_sigkill(line, folder):
    inputs = set(folder.iterdir())

    def attempt(*kills):
        done = planaria(*line.split(), "-n", 3, "--blocks", 4, "--json", *kills, cwd=folder).json
        return done, {path.name: path.read_bytes() for path in set(folder.iterdir()) - inputs}

    clean, written = attempt()
    result, rows = expected(line.split()[0])
    assert {key: clean["result"][key] for key in result} == result
    assert rows is None or rows_in(folder / "out") == rows
    for name in written:
        (folder / name).unlink()
    total = clean["exchanges"]
    killed, again = attempt(f"--kill=0@{total * 5 // 8}", f"--kill=2@{total * 7 // 8}")
    assert [(f["rank"], f["recovered_by"]) for f in killed["failures"]] == [(0, "log"), (2, "log")]
    assert (killed["result"], again) == (clean["result"], written)
    assert killed["exchanges"] < total + 40


@pytest.mark.long
def test_saved_indexes_new_weights_tables_and_changes(folder):
    def answer(line):
        done = planaria(*line.split(), "-n", 2, "--json", "-o", "out", cwd=folder)
        assert done.status == 0, done.stderr
        return rows_in(folder / "out")

    for command in ("reachable", "distances"):
        assert planaria(command, "graph", "--save-index", "index", cwd=folder).status == 0
        assert answer(f"{command} index --pairs pairs") == expected(command)[1]
    assert (
        answer("nearest index --sources sources --targets targets -k 3") == expected("nearest")[1]
    )
    slower = all_distances(ARCS + np.array([0, 0, 10]), SIZE)
    table = [(s, t, slower[s, t]) for s in SOURCES for t in TARGETS]
    assert answer("distances links --order index --sources sources --targets targets") == table
    hops = all_distances(np.column_stack([ARCS[:, :2], np.ones(len(ARCS))]), SIZE, directed=False)
    found = answer("distances graph --pairs pairs --undirected --unweighted --no-hierarchy")
    assert found == [(s, t, hops[s, t]) for s, t in PAIRS]
    (folder / "changes").write_text("".join(f"4 {u} {v} {w + 10}\n" for u, v, w in ARCS))
    (folder / "pairs").write_text("".join(f"{s} {t} {s % 2 * 4}\n" for s, t in PAIRS))
    changed = [(s, t, s % 2 * 4, (slower if s % 2 else DISTANCES)[s, t]) for s, t in PAIRS]
    assert answer("distances index --pairs pairs --changes changes") == changed


@pytest.mark.long
@pytest.mark.parametrize(
    ("line", "message"),
    [
        ("distances graph --pairs sources", "sources, line 1: expected 'source target'"),
        ("distances graph --pairs missing", "missing"),
        ("distances graph --sources sources", "Give --pairs, or --sources and --targets"),
        ("distances graph --pairs pairs --order graph", "graph: this is not an index"),
        ("reachable missing --pairs pairs", "missing"),
        ("reachable graph", "Give --pairs"),
        ("components graph --local-edges 5", "needs --strong"),
    ],
)
def test_bad_input_writes_nothing(folder, line, message):
    done = planaria(*line.split(), "-n", 2, "-o", "out", cwd=folder)
    assert (done.status, message in done.stderr) == (2, True), done.stderr
    assert not (folder / "out").exists()


@pytest.mark.long
def test_a_fallback_is_said(folder):
    np.savetxt(folder / "graph", random_arcs(0, 1500, 15_000), "%d")
    done = planaria("distances", "graph", "--pairs", "pairs", "-n", 2, "--json", cwd=folder)
    assert done.json["result"]["method"] == "search"
    assert done.stderr.count("no small separators") == 1


def test_the_help_and_the_docs_have_the_same_families():
    shown = CliRunner().invoke(app, ["--help"]).output
    page = (ROOT / "docs" / "cli.md").read_text()
    with click.Context(app) as root:
        names = app.list_commands(root)
    assert all(shown.count(f"\n  {name} ") == 1 for name in names)
    for title, members in FAMILIES.items():
        (row,) = (line for line in page.splitlines() if line.startswith(f"| {title} |"))
        assert all(f"`{name}`" in row for name in members if name in names)
    assert shown.index("Paths and routes:") < shown.index("  distances ") < shown.index("Cuts and")
