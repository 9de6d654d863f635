"""The diameter of a link stream, against a search from every vertex."""

import numpy as np
import pytest

from planaria.algorithms import read_links, temporal_diameter
from planaria.framework import Context, InputError

SEEDS = [0, 1, 2, 3, *(pytest.param(seed, marks=pytest.mark.long) for seed in range(4, 60))]


def earliest_arrivals(links, size):
    """By source and target, from one scan of the links in the order of their departures."""
    arrivals = np.where(np.eye(size), -np.inf, np.inf)
    for tail, head, time, travel in sorted(links, key=lambda link: link[2]):
        riding = arrivals[:, tail] <= time
        arrivals[riding, head] = np.minimum(arrivals[riding, head], time + travel)
    return np.where(np.isfinite(arrivals), arrivals, np.nan) - min(link[2] for link in links)


@pytest.mark.parametrize("seed", SEEDS)
def test_the_diameter_is_that_of_all_searches(seed):
    # Sparse streams end after few searches, and in dense ones the bounds are of no use.
    rng, size, count = np.random.default_rng(seed), 150, 6000 if seed % 2 else 300
    columns = (
        *rng.integers(size, size=(2, count)),
        rng.integers(-20, 200, count),
        rng.integers(1, 9, count),
    )
    links = [
        (u, v, t / 4 if seed % 3 == 0 else t, d) for u, v, t, d in np.transpose(columns).tolist()
    ]
    directed = seed % 4 < 2
    expected = earliest_arrivals(
        links + [(v, u, *rest) for u, v, *rest in links if not directed], size
    )
    with Context(blocks=3) as ctx:
        found = temporal_diameter(ctx.distribute(links), directed=directed)
    assert found.value == np.nanmax(expected) == expected[found.source, found.target]
    assert found.searches == 6 if seed % 2 else found.searches <= 6


def test_streams_without_paths_and_bad_links():
    with Context() as ctx:
        for links in ([], [(1, 1, 5)]):
            found = temporal_diameter(ctx.distribute(links))
            assert (found.value, found.source, found.searches) == (0, None, 0)
        for time, travel in ((3, 0), (2**63 - 1, 1), (1e30, 1)):
            with pytest.raises(InputError, match="Link 2 leaves"):
                temporal_diameter(ctx.distribute([(1, 2, 0, 1), (2, 3, time, travel)]))


@pytest.mark.parametrize(
    ("text", "columns", "expected"),
    [
        ("1 2 1700000000\n", None, ([(1, 2, 1700000000)], True)),
        ("1 2 30 4\n2 3 40 0.5\n", None, ([(1, 2, 30, 4), (2, 3, 40, 0.5)], True)),
        ("% sym unweighted\n1 2 1 30\n", None, ([(1, 2, 30)], False)),
        ("when,from,to\n30,a,b\n", ["from", "to", "when"], ([("a", "b", 30)], True)),
        ("from,to,weight,time\na,b,1,30\n", None, "cannot tell which columns"),
        ("from,to,departure,arrival\na,b,20,30\n", None, "cannot tell which columns"),
        ("1 2\n", None, "needs a time"),
        ("1 2 30\n1 3 30\n2 3 40 5\n", None, "line 3"),
        ("1 2 30 5\n2 3 40\n", None, "line 2"),
    ],
)
def test_reading(tmp_path, text, columns, expected):
    (tmp_path / "links").write_text(text)
    with Context(blocks=2) as ctx:
        if isinstance(expected, str):
            with pytest.raises(InputError, match=expected):
                read_links(ctx, tmp_path / "links", columns)
        else:
            links, directed = read_links(ctx, tmp_path / "links", columns)
            assert (links.all_gather(), directed) == expected
