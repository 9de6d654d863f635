"""What was written against, or stored by, a released version still works."""

import json
import math
import re
import shutil
import sys
import tarfile
from pathlib import Path

import networkx as nx
import pytest
from released import commands, files, interface
from released.checkpoints import EDGES, IDENTITY, JOBS, SINCE_FORMAT_2, STOPS

from planaria.algorithms import ReachabilityIndex, RouteIndex, read_graph
from planaria.algorithms.connectivity import components
from planaria.framework import file_info
from planaria.framework.engine.nodes.summary import Summarize
from support import bits, execute, planaria, run

REVISED = {1: {"csv", "paths"}, 2: set()}
"""The jobs whose stages have changed since a format, so that a part of them is computed again."""
KINDS = {1: JOBS, 2: JOBS | SINCE_FORMAT_2}


def split(words):
    """The parameters that can be given by position, and all the others."""
    stars = next((place for place, word in enumerate(words) if "*" in word), len(words))
    return words[:stars], [word for word in words[stars:] if word != "*"]


def still_fits(then, now):
    (places, names), (new_places, new_names) = split(then), split(now)
    kept = len(new_places) >= len(places) and all(
        new in (old, f"{old}=") for old, new in zip(places, new_places, strict=False)
    )
    rest = new_places[len(places) :] + new_names
    named = all(old in rest or f"{old}=" in rest for old in names)
    return kept and named and all(word in names or word[-1] == "=" or "*" in word for word in rest)


@pytest.mark.parametrize(
    ("now", "fits"),
    [
        ("a b= * c=", True),
        ("a= b= d= * e= c=", True),
        ("a b * c=", False),
        ("b= a * c=", False),
        ("a b=", False),
        ("a b= * c= d", False),
    ],
)
def test_which_changes_break_a_call(now, fits):
    assert still_fits(["a", "b=", "*", "c="], now.split()) == fits


def test_released_names_parameters_and_flags_remain():
    present = interface.present()
    broken = [
        name
        for name, words in interface.released().items()
        if name not in present or not still_fits(words, present[name])
    ]
    assert not broken


def test_every_algorithm_and_its_module_can_be_reached_in_a_fresh_process():
    code = (
        "import planaria.algorithms.pagerank, planaria.algorithms as a;"
        "assert a.generators.girg is a.girg and a.mincut.minimum_cut and callable(a.pagerank);"
        "assert not hasattr(a, 'nothing'); from planaria.algorithms import *"
    )
    done = execute([sys.executable, "-c", code])
    assert done.status == 0, done.stderr


@pytest.fixture(scope="module")
def stored(tmp_path_factory):
    """For each format, the folder with what its first release stored."""
    folders = {version: tmp_path_factory.mktemp(f"format-{version}") for version in (1, 2)}
    for version, folder in folders.items():
        for packed in Path(__file__).parent.glob(f"*-v{version}.tar.xz"):
            with tarfile.open(packed) as archive:
                archive.extractall(folder, filter="data")
        for path in folder.rglob("*"):
            path.chmod(0o700)
    return folders


@pytest.fixture
def format_1(stored):
    return stored[1]


@pytest.fixture
def actions(monkeypatch):
    """One entry for each action that a rank computes."""
    monkeypatch.setenv("PLANARIA_IDENTITY", IDENTITY)
    monkeypatch.setattr(components, "LOCAL_LIMIT", 0)
    compute, actions = Summarize.run, []
    monkeypatch.setattr(Summarize, "run", lambda *own: (actions.append(1), compute(*own)))
    return actions


@pytest.mark.parametrize(("version", "name"), [(v, name) for v in KINDS for name in KINDS[v]])
def test_every_kind_of_job_resumes(stored, actions, capsys, version, name):
    job = KINDS[version][name]
    expected = bits(run(job, 2, blocks=2).value)
    afresh = len(actions)
    for stop in STOPS:
        actions.clear()
        resumed = run(job, 2, checkpoint_dir=stored[version] / f"{name}-{stop}", resume=True)
        assert bits(resumed.value) == expected
        assert len(actions) < afresh or name in REVISED[version]
    assert ("computed again" in capsys.readouterr().err) == (name in REVISED[version])


@pytest.mark.parametrize("name", files.JOBS)
@pytest.mark.parametrize("version", KINDS)
def test_jobs_with_files_resume(stored, actions, capsys, tmp_path, version, name):
    def outcome(**options):
        actions.clear()
        value = bits(run(files.JOBS[name], 2, **options).value)
        return value, {path.name: path.read_bytes() for path in Path("out").iterdir()}

    (tmp_path / "in").symlink_to(stored[version] / "in")
    (tmp_path / "out").mkdir()
    with files.inside(tmp_path):
        value, written = outcome(blocks=2)
    afresh = len(actions)
    for stop in STOPS:
        with files.inside(stored[version] / f"{name}-{stop}"):
            before = {path.name for path in Path("out").iterdir()}
            resumed, outputs = outcome(checkpoint_dir="checkpoints", resume=True)
        assert resumed == value and outputs.keys() == written.keys()
        assert all(outputs[name] == written[name] for name in written.keys() - before)
        assert len(actions) < afresh or name in REVISED[version]
    assert ("computed again" in capsys.readouterr().err) == (name in REVISED[version])


def test_a_migrated_job_goes_on_in_format_2_with_no_module_path(format_1, actions, tmp_path):
    shutil.copytree(format_1 / "g-graph-70", format_1 / "twice", symlinks=True)
    options = {"checkpoint_dir": "checkpoints", "resume": True, "checkpoint_seconds": 0}
    with files.inside(format_1 / "twice"):
        first = run(files.JOBS["g-graph"], 2, **options).value
        stored = [path.read_bytes() for path in Path("checkpoints").glob("*/*")]
        actions.clear()
        assert run(files.JOBS["g-graph"], 3, **options).value == first
    assert {data[8] for data in stored} == {2} and len(actions) <= 3 * 4
    assert set(re.findall(rb"planaria\.[a-z]{4}", b"".join(stored))) == {b"planaria.tags"}


def test_a_command_knows_its_checkpoint_although_it_has_gained_options(format_1):
    words = [*commands.COMMAND.split(), "--resume"]
    other = planaria(*words, "--damping", 0.5, cwd=format_1)
    assert other.status == 2 and "it had arguments" in other.stderr
    # The input was elsewhere then, which is noticed only once the job has been recognised.
    same = planaria(*words, cwd=format_1)
    assert "resumed from checkpoint" in same.stderr and "input has changed" in same.stderr


def test_a_function_resumes_from_format_1_and_again_from_format_2(format_1):
    for earlier in (True, False):
        script = commands.FUNCTION.replace("resume=True", "resume=True, checkpoint_seconds=0")
        done = execute(
            [sys.executable, "-c", "import planaria.checkpoint" * earlier + script], cwd=format_1
        )
        assert done.stdout.startswith("[(3, 0.4") and "resumed from checkpoint" in done.stderr
        assert ("of an earlier release" in done.stderr) == earlier


@pytest.mark.parametrize("version", KINDS)
def test_binary_files_and_graphs_open(stored, version):
    def job(ctx):
        graph = read_graph(ctx, stored[version] / "in/g.pgraph")
        read = [
            ctx.read_binary(stored[version] / "in" / name) for name in ("rows.bin", "objects.bin")
        ]
        return [dia.all_gather() for dia in (*read, graph.edges())]

    rows, objects, edges = run(job, 2).value
    assert rows == list(files.ROWS) and objects == files.OBJECTS and objects[0].shop == "s3"
    assert {edge[:2] for edge in edges} == {(min(e[:2]), max(e[:2])) for e in EDGES if e[0] != e[1]}
    assert file_info(stored[version] / "in/rows.bin").metadata == {"unit": "EUR"}


@pytest.mark.parametrize("version", KINDS)
def test_an_event_log_opens(stored, tmp_path, version):
    events = [
        json.loads(line) for line in (stored[version] / "events.jsonl").read_text().splitlines()
    ]
    done = planaria("report", stored[version] / "events.jsonl", "-o", tmp_path / "run.html")
    assert done.status == 0, done.stderr
    page = (tmp_path / "run.html").read_text()
    assert all(event["name"] in page for event in events if event["kind"] == "stage")


def test_indexes_of_version_1_open(stored):
    graph = nx.MultiDiGraph()
    graph.add_weighted_edges_from(EDGES)
    lengths = dict(nx.all_pairs_dijkstra_path_length(graph))
    pairs = [(source, target) for source in graph for target in graph]

    def job(ctx):
        routes = RouteIndex.load(ctx, stored[2] / "in/RouteIndex").distances(pairs)
        reach = ReachabilityIndex.load(ctx, stored[2] / "in/ReachabilityIndex").reachable(pairs)
        return routes.all_gather(), reach.all_gather()

    routes, reach = run(job, 2).value
    assert [row[2] for row in routes] == [lengths[s].get(t, math.inf) for s, t in pairs]
    assert [row[2] for row in reach] == [t in lengths[s] for s, t in pairs]
