import numpy as np
import pytest

from planaria.algorithms import Graph, pagerank
from planaria.algorithms.graph import radix
from planaria.algorithms.graph.relabel import pack, stable_order
from support import run

# No digit, one, either side of a second and of a third, and the widest.
WIDTHS = [0, 1, 11, 12, 22, 23, 31]


@pytest.fixture(autouse=True)
def always_by_radix(monkeypatch):
    monkeypatch.setattr(radix, "FEW_PAIRS", 0)


def numbers(seed, bits, count=3000):
    return np.random.default_rng([seed, bits]).integers(1 << bits, size=count).astype(np.int32)


@pytest.mark.parametrize("high_bits", WIDTHS)
def test_pairs_come_out_as_numpy_sorts_them(high_bits):
    for low_bits in WIDTHS:
        for count in (0, 1, 2, 3000):
            packed = pack(numbers(1, high_bits, count), numbers(2, low_bits, count))
            expected = np.sort(packed)
            for words in (packed, expected.copy(), expected[::-1].copy()):
                assert np.array_equal(radix.sort_pairs(words), expected)


@pytest.mark.parametrize("bits", WIDTHS)
def test_equal_values_keep_their_order(bits):
    values = np.tile(numbers(3, bits, 500), 4) | np.int32(1 << 30)
    assert np.array_equal(stable_order(values), np.argsort(values, kind="stable"))


@pytest.mark.parametrize("weighted", [False, True])
def test_scores_have_the_same_bits_with_either_sort(weighted, monkeypatch):
    edges = [(*pair, 1 + i / 7) for i, pair in enumerate(numbers(4, 8).reshape(-1, 2).tolist())]

    def job(ctx):
        graph = Graph(ctx.distribute([edge[: 2 + weighted] for edge in edges]))
        return pagerank(graph, iterations=3, weighted=weighted).scores.to_dict()

    by_radix = run(job).value
    monkeypatch.setattr(radix, "FEW_PAIRS", 1 << 30)
    assert run(job).value == by_radix
