"""Whatever happens to a checkpoint or to a host's files, a job that resumes has the right value."""

import operator
import shutil

import numpy as np
import pytest
from engine.hosts import launch, value_of
from fuzz.edits import edited, fuzzed

from planaria import InputError
from planaria.checkpoint.host import arena
from support import Kill, run

BLOCKS, ROUNDS = 4, 3


def job(ctx):
    values, totals = ctx.shards(lambda block: np.full(2000, block)), []
    for number in range(ROUNDS):
        inbox = values.exchange(lambda part, b: {(b + 1) % BLOCKS: part + 1}, ctx.shards(int))
        values = inbox.map(lambda parts: sum(parts.values())).cache()
        if number == 1:
            values.checkpoint()
        totals.append(values.reduce(lambda part: int(part.sum()), operator.add))
    return totals


EXPECTED = [2000 * (sum(range(BLOCKS)) + BLOCKS * number) for number in range(1, ROUNDS + 1)]


def damaged(original, copy, edits):
    """A copy of a folder in which each edit has hit some file."""
    shutil.rmtree(copy, ignore_errors=True)
    shutil.copytree(original, copy)
    files = sorted((path for path in copy.rglob("*") if path.is_file()), key=lambda path: path.name)
    for edit in edits:
        path = files[edit[0] % len(files)]
        path.write_bytes(edited(path.read_bytes(), [edit]))
    return copy


@pytest.fixture(autouse=True)
def small_files(monkeypatch):
    monkeypatch.setattr(arena, "FILE_BYTES", 1 << 16)


@pytest.fixture
def checkpoint(tmp_path):
    run(job, 2, blocks=BLOCKS, checkpoint_dir=tmp_path / "original")
    return tmp_path / "original"


@pytest.fixture
def host_files(tmp_path):
    launch(job, tmp_path / "original", "ab", [Kill(0, 9), Kill(1, 9)], blocks=BLOCKS)
    return tmp_path / "original"


@fuzzed
def test_checkpoints(tmp_path, checkpoint, edits):
    folder = damaged(checkpoint, tmp_path / "copy", edits)
    try:
        assert run(job, 2, blocks=BLOCKS, checkpoint_dir=folder, resume=True).value == EXPECTED
    except InputError as error:
        assert str(folder) in str(error)


@fuzzed
def test_host_files(tmp_path, host_files, edits):
    root = damaged(host_files, tmp_path / "copy", edits)
    assert value_of(launch(job, root, "ab", blocks=BLOCKS, resume=True)) == EXPECTED
