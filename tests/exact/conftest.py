import pytest

from planaria.algorithms.exact import portfolio

pytest.register_assert_rewrite("exact.oracles")


@pytest.fixture(params=[1, pytest.param(12, marks=pytest.mark.long)], ids=["few", "many"])
def times(request):
    """A factor on the number of random instances."""
    return request.param


@pytest.fixture
def no_local_search(monkeypatch):
    """A good first solution would hide a search that prunes too much."""
    monkeypatch.setattr(portfolio.Portfolio, "guess", lambda self, seed: ())
    monkeypatch.setattr(portfolio, "_effort", lambda part, attempt: float("inf"))
