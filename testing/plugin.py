"""The pytest plugin: the ``ctx`` fixture and the ``planaria`` marker.

pytest loads this in every project that shares an environment with Planaria, so the engine is
imported only once a test asks for it.
"""

import inspect
from collections.abc import Iterator
from typing import Any, NoReturn

import pytest

_MARKER = "planaria"
_SWEEP_OPTIONS = ("pairs", "hosts", "relaunches", "real", "sample")


class _Ranks:
    """Stands for ``ctx`` until a marked test is called, where each rank gets a real one."""

    def __init__(self, count: int) -> None:
        self.count = count

    def __getattr__(self, name: str) -> NoReturn:
        raise AttributeError(
            f"a fixture cannot use ctx.{name} for a test marked `planaria`, since each rank and "
            "each failure has a Context of its own. Have the fixture give a function of ctx."
        )


def pytest_configure(config: pytest.Config) -> None:
    config.addinivalue_line(
        "markers",
        f"{_MARKER}(ranks=3, failures=True, **options): run the test on so many ranks, or on each "
        "number of a list, and lose each rank in each exchange. The options are those of "
        "planaria.testing.assert_survives.",
    )


@pytest.fixture
def ctx(request: pytest.FixtureRequest) -> Iterator[Any]:
    """A planaria.Context of one rank; of all of mpirun's, in a test marked ``mpi``."""
    if isinstance(given := getattr(request, "param", None), _Ranks):
        yield given
        return
    from ..comm import Communicator
    from ..comm.solo import SoloTransport
    from ..framework import Context

    together = request.node.get_closest_marker("mpi") is not None
    with Context(comm=None if together else Communicator(SoloTransport())) as context:
        yield context


def pytest_generate_tests(metafunc: pytest.Metafunc) -> None:
    marker = metafunc.definition.get_closest_marker(_MARKER)
    if marker is None:
        return
    name = metafunc.function.__name__
    if "ctx" not in inspect.signature(metafunc.function).parameters:
        if marker in metafunc.definition.own_markers:
            pytest.fail(f"{name} is marked `planaria`, so it must take ctx", pytrace=False)
        return
    if len(marker.args) + ("ranks" in marker.kwargs) > 1:
        pytest.fail(f"{name}: give several rank counts as a list, ranks=[1, 3]", pytrace=False)
    ranks = marker.args[0] if marker.args else marker.kwargs.get("ranks", 3)
    counts = list(ranks) if isinstance(ranks, list | tuple | range) else [ranks]
    if not counts or not all(isinstance(count, int) and count > 0 for count in counts):
        pytest.fail(f"{name}: ranks must be whole numbers from 1 up, not {ranks!r}", pytrace=False)
    ids = [f"{count}rank{'s' * (count > 1)}" for count in counts]
    metafunc.parametrize("ctx", list(map(_Ranks, counts)), indirect=True, ids=ids)


@pytest.hookimpl(wrapper=True)
def pytest_pyfunc_call(pyfuncitem: pytest.Function) -> Any:
    __tracebackhide__ = True
    ranks = getattr(getattr(pyfuncitem, "callspec", None), "params", {}).get("ctx")
    marker = pyfuncitem.get_closest_marker(_MARKER)
    if marker is None or not isinstance(ranks, _Ranks):
        return (yield)
    from .survival import assert_survives

    test = pyfuncitem.obj
    options = {name: value for name, value in marker.kwargs.items() if name != "ranks"}
    if not options.pop("failures", True):
        options = {name: options[name] for name in options.keys() - _SWEEP_OPTIONS} | {"sample": 0}

    def sweep(ctx: object, **fixtures: Any) -> None:
        __tracebackhide__ = True

        def job(ctx: object) -> Any:
            return test(ctx=ctx, **fixtures)

        tried = assert_survives(job, ranks.count, **options)
        pyfuncitem.user_properties.append(("planaria_failures", tried))

    pyfuncitem.obj = sweep
    try:
        return (yield)
    finally:
        pyfuncitem.obj = test
