"""Each dataflow example runs on real ranks, loses one, and agrees with an independent answer."""

import gzip
import sys
from collections import Counter

import numpy as np
import pandas as pd
import pytest
from scipy import optimize, special
from scipy.cluster.vq import kmeans2

from planaria import Context
from support import ROOT, execute, planaria

BLOCKS = 5


def example(name, *args, kill, options=()):
    """The printed lines, split at tabs."""
    options = ["-n", 2, "--blocks", BLOCKS, "--kill", f"0@{kill}", "--json", *options]
    done = planaria("run", *options, ROOT / "examples" / f"{name}.py", *args)
    assert done.status == 0, done.stderr
    assert [(f["rank"], f["recovered_by"]) for f in done.json["failures"]] == [(0, "log")]
    return [line.split("\t") for line in done.stdout.splitlines()[:-1]]


@pytest.fixture
def rng():
    return np.random.default_rng(0)


def test_wordcount(tmp_path, rng):
    words = [f"wörd{number}" for number in rng.zipf(1.5, 3000)]
    for part in range(3):
        lines = (" ".join(words[start : start + 10]) for start in range(10 * part, 3000, 30))
        (tmp_path / f"{part}.txt").write_text("\n".join(lines), "utf-8")
    top = sorted(Counter(words).items(), key=lambda pair: (-pair[1], pair[0]))[:40]
    printed = example("wordcount", tmp_path / "*.txt", "--top", 40, kill=5)
    assert printed == [[word, str(count)] for word, count in top]


def test_terasort(tmp_path, rng):
    records = rng.integers(256, size=(20_000, 100), dtype=np.uint8)
    # Few different bytes, zero among them, so that the ends of the keys and stability matter.
    records[:, :10] = rng.choice([0, 200], (len(records), 10))
    records.tofile(tmp_path / "in")
    example("terasort", tmp_path / "in", tmp_path / "out", kill=12, options=["--memory", "2M"])
    with Context(blocks=1) as ctx:
        written = ctx.read_binary(tmp_path / "out").to_numpy().tobytes()
    assert written == b"".join(sorted(map(bytes, records), key=lambda record: record[:10]))


def test_kmeans(tmp_path, rng):
    points = rng.normal(rng.uniform(-6, 6, (4, 3))[rng.integers(4, size=600)])
    pd.DataFrame(points, columns=[*"xyz"]).to_csv(tmp_path / "points.csv", index=False)
    with Context(blocks=BLOCKS) as ctx:
        start = ctx.read_csv(tmp_path / "points.csv").sample(4, seed=0).all_gather()
    expected, _ = kmeans2(points, np.array(start), iter=100, minit="matrix")
    printed = example("kmeans", tmp_path / "points.csv", "--clusters", 4, kill=16)
    np.testing.assert_allclose(np.array(printed, float), expected, rtol=1e-9)


def test_logistic_regression(tmp_path, rng):
    x = rng.normal(size=(800, 3))
    y = rng.random(800) < special.expit(0.5 + x @ [2, -1, 0])
    table = pd.DataFrame({"a": x[:, 0], "label": y.astype(int), "b": x[:, 1], "c": x[:, 2]})
    table.to_csv(tmp_path / "samples.csv", index=False)

    def loss(weights):
        scores = weights[0] + x @ weights[1:]
        return np.logaddexp(0, np.where(y, -scores, scores)).sum() + weights[1:] @ weights[1:] / 2

    printed = dict(example("logistic_regression", tmp_path / "samples.csv", kill=12))
    assert list(printed) == ["intercept", "a", "b", "c"]
    expected = optimize.minimize(loss, np.zeros(4)).x
    np.testing.assert_allclose(np.array([*printed.values()], float), expected, atol=1e-5)


def suffix_array(text):
    return sorted(range(len(text)), key=lambda start: text[start:])


def test_suffix_array(tmp_path, rng):
    text = bytes(rng.choice([0, 97, 255], 300).tolist()) * 2 + b"\0" * 9
    (tmp_path / "text").write_bytes(text)
    example("suffix_array", tmp_path / "text", tmp_path / "out", kill=60)
    assert list(map(int, (tmp_path / "out").read_text().split())) == suffix_array(text)


@pytest.mark.parametrize("text", [b"", b"a", b"aaa"])
def test_suffix_array_of_a_tiny_text_under_plain_python(tmp_path, text):
    (tmp_path / "text").write_bytes(text)
    done = execute([sys.executable, ROOT / "examples/suffix_array.py", "text", "out"], cwd=tmp_path)
    assert done.status == 0, done.stderr
    assert list(map(int, (tmp_path / "out").read_text().split())) == suffix_array(text)


def test_log_join(tmp_path, rng):
    users = pd.DataFrame({"user": [f"u{n}" for n in range(30)]})
    users["country"] = rng.choice(["Peru", "Japan", "Côte d'Ivoire"], 30)
    users.to_csv(tmp_path / "users.csv", index=False)
    log = pd.DataFrame({"user": [f"u{n}" for n in rng.integers(40, size=500)]})
    log["bytes"] = rng.integers(3, size=500) * 700
    lines = [
        f'192.0.2.1 - {user} [01/Feb/2025:10:00:00 +0000] "GET /a b HTTP/1.1" 200 {size or "-"}\n'
        for user, size in log.itertuples(index=False)
    ]
    (tmp_path / "access.log").write_text("".join(lines[:200]) + "restarting\n")
    (tmp_path / "access.log.1.gz").write_bytes(gzip.compress("".join(lines[200:]).encode()))
    totals = log.merge(users).groupby("country")["bytes"].agg(["count", "sum"])
    *printed, last = example("log_join", tmp_path / "users.csv", tmp_path / "access*", kill=9)
    assert printed == [list(map(str, row)) for row in totals.itertuples()]
    assert last == ["lines skipped: 1"]
