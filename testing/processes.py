"""Runs a job on real ranks, which die by SIGKILL."""

import contextlib
import sys
from collections.abc import Iterator, Mapping, Sequence
from typing import Any

import cloudpickle

from ..framework import Context
from ..launcher.function import run
from .failures import Failure
from .threads import Job, Outcome


def run_for_real(
    job: Job, ranks: int, labels: Sequence[str], options: Mapping[str, Any], failure: Failure | None
) -> Outcome:
    def on_rank() -> Any:
        with Context(**options) as ctx:
            return job(ctx)

    flags: dict[str, Any] = {"domains": ",".join(labels) or None, "quiet": True}
    if failure is not None:
        flags["kill_host" if failure.host else "kill"] = failure.specs
        flags["no_ulfm"] = failure.relaunch and not failure.host
    with _tests_by_value():
        return Outcome(*run(on_rank, ranks, summary=True, strict_kills=True, **flags))


@contextlib.contextmanager
def _tests_by_value() -> Iterator[None]:
    """The ranks may be unable to import a test module under the name that pytest gave it."""
    known = cloudpickle.list_registry_pickle_by_value()
    tests = [
        module
        for name, module in list(sys.modules.items())
        if name.rpartition(".")[2].startswith(("test_", "conftest")) or name.endswith("_test")
        if "@pytest_ar" in getattr(module, "__dict__", ()) and module.__name__ == name
        if name not in known
    ]
    for module in tests:
        cloudpickle.register_pickle_by_value(module)
    try:
        yield
    finally:
        for module in tests:
            cloudpickle.unregister_pickle_by_value(module)
