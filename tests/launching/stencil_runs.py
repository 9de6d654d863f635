"""Runs the stencil example under failures, and checks its answer and the work that it redid."""

import sys
from collections import Counter
from pathlib import Path

import numpy as np
import pytest
from scipy import ndimage

from support import execute

PROGRAM = Path(__file__).with_name("watched_stencil.py")
SIZE, STEPS, EVERY = 50, 60, 10


def expected_heat():
    plate = np.zeros((SIZE + 2, SIZE + 2))
    plate[:, 0] = 100.0
    for _ in range(STEPS):
        spread = ndimage.convolve(plate, np.array([[0, 1, 0], [1, 0, 1], [0, 1, 0]]) / 4)
        plate[1:-1, 1:-1] = spread[1:-1, 1:-1]
    return plate[1:-1, 1:-1].sum()


def survive(folder, *options, strikes=(), ranks=3, python=(sys.executable,), env=None):
    """Gives the finished command, and the steps that some rank did more than once."""
    command = [*python, "-m", "planaria", "run", "--json", "-n", ranks, *options]
    done = execute([*command, PROGRAM, folder, *strikes], env)
    assert done.status == 0, done.stderr
    assert all(line.startswith("planaria: ") for line in done.stderr.splitlines()), done.stderr
    assert not done.json["unfired_kills"] and all((folder / s).exists() for s in strikes)
    assert done.json["survivors"] == ranks
    (answer,) = done.stdout.splitlines()[:-1]
    assert float(answer.split()[-1]) == pytest.approx(expected_heat(), rel=1e-13)
    again = set()
    for rank in range(ranks):
        calls = Counter(map(int, (folder / f"steps-{rank}").read_text().split()))
        assert sorted(calls) == [*range(1, STEPS + 1)]
        again |= {step for step, count in calls.items() if count > 2}  # two halos a step
    return done, again


def resumed(done):
    """How often it was relaunched, and how all its failures were dealt with."""
    ways = {(each["recovered_by"], each["resumed_from"]) for each in done.json["failures"]}
    return done.json["restarts"], ways


FROM_THE_LOG = {("relaunch", "log")}


def between(first, last):
    return set(range(first, last + 1))
