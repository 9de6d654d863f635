"""What was written against, or stored by, a released version still works."""

import sys
import tarfile
from pathlib import Path

import pytest
from released import interface
from released.checkpoints import IDENTITY, JOBS, STOPS

from planaria.algorithms.connectivity import components
from planaria.framework.engine.nodes.summary import Summarize
from support import bits, execute, run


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
def format_1(tmp_path_factory):
    folder = tmp_path_factory.mktemp("format-1")
    with tarfile.open(Path(__file__).with_name("checkpoints-v1.tar.xz")) as archive:
        archive.extractall(folder, filter="data")
    for path in folder.rglob("*"):
        path.chmod(0o700)
    return folder


@pytest.mark.parametrize("name", JOBS)
def test_every_kind_of_job_resumes_from_format_1(format_1, monkeypatch, name):
    monkeypatch.setenv("PLANARIA_IDENTITY", IDENTITY)
    monkeypatch.setattr(components, "LOCAL_LIMIT", 0)
    compute, actions = Summarize.run, []
    monkeypatch.setattr(Summarize, "run", lambda *own: (actions.append(1), compute(*own)))
    expected = bits(run(JOBS[name], 2, blocks=2).value)
    afresh = len(actions)
    for stop in STOPS:
        actions.clear()
        resumed = run(JOBS[name], 2, checkpoint_dir=format_1 / f"{name}-{stop}", resume=True)
        assert bits(resumed.value) == expected
        assert len(actions) < afresh
