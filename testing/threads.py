"""Runs a job on ranks that are threads of this process, and plays the launcher's part for them."""

import contextlib
import os
import shutil
import tempfile
from collections.abc import Callable, Iterator, Mapping, Sequence
from dataclasses import dataclass
from typing import Any

from ..comm import Communicator, Kill, platform
from ..comm.domains import assign_domains, site_name
from ..comm.inprocess import run_ranks
from ..framework import Context, PlanMismatch
from .sameness import bits, difference

Job = Callable[[Context], Any]


@dataclass
class Outcome:
    value: Any
    report: dict[str, Any]

    @property
    def ways(self) -> list[str]:
        """How each failure was recovered."""
        return [failure["recovered_by"] for failure in self.report["failures"]]


@dataclass(frozen=True)
class Threads:
    """A job, and the ranks to run it on. All survivors must agree, and every kill must fire."""

    job: Job
    ranks: int
    options: Mapping[str, Any]
    domains: Sequence[int] | None = None
    simulate: bool = False

    def run(self, kills: Sequence[Kill] = ()) -> Outcome:
        """The log is in the ranks' memory, and the survivors recover in place."""
        outcome = self._launch(self.ranks, self.domains, (), kills, fatal=False)
        assert outcome is not None, "no rank is left"
        return outcome

    def run_on_hosts(self, labels: Sequence[str], kills: Sequence[Kill] = ()) -> Outcome:
        """The log is in files, and a death ends all ranks. A host that is lost takes its files."""
        with tempfile.TemporaryDirectory("", "planaria-test-", platform.memory_folder()) as root:
            folders = os.path.join(root, "memory"), os.path.join(root, "disk")
            settings = dict(zip(("HOST_STORE", "HOST_DISK"), folders, strict=True))
            settings["LAUNCH_RANKS"] = str(self.ranks)
            os.mkdir(folders[0], 0o700)
            with _as_the_launcher_sets(settings):
                outcome = self._on(labels, kills)
            if outcome is None:
                lost = {kill.host for kill in kills if kill.host}
                for path in (os.path.join(f, site_name(host)) for f in folders for host in lost):
                    shutil.rmtree(path, ignore_errors=True)
                with _as_the_launcher_sets(settings | {"RESUME": "1"}):
                    outcome = self._on([label for label in labels if label not in lost], ())
        assert outcome is not None
        return outcome

    def _on(self, labels: Sequence[str], kills: Sequence[Kill]) -> Outcome | None:
        domains = assign_domains("host", labels) if labels else None
        return self._launch(len(labels) or self.ranks, domains, labels, kills, fatal=True)

    def _launch(
        self,
        ranks: int,
        domains: Sequence[int] | None,
        labels: Sequence[str],
        kills: Sequence[Kill],
        fatal: bool,
    ) -> Outcome | None:
        """None if no rank got to the end."""
        errors: list[BaseException] = []

        def on_rank(comm: Communicator) -> Outcome:
            comm.labels = tuple(labels) or comm.labels
            with Context(comm=comm, **self.options) as ctx:
                try:
                    value = self.job(ctx)
                except Exception as error:
                    errors.append(error)
                    raise
            return Outcome(value, ctx.report())

        try:
            run = run_ranks(on_rank, ranks, kills, domains, self.simulate, fatal)
        except PlanMismatch:
            # A rank that raises alone leaves the common path, and the others may say so first.
            if errors and not isinstance(errors[0], PlanMismatch):
                raise errors[0] from errors[0].__cause__
            raise
        if unfired := [kill for kill in kills if kill.rank not in run.killed]:
            raise AssertionError(f"the kill {unfired[0]} did not fire")
        if not run.results:
            return None
        (leader, first), *others = run.results.items()
        expected = bits(first.value)
        for rank, other in others:
            if bits(other.value) != expected:
                how = difference(other.value, first.value)
                raise AssertionError(f"ranks disagree: on rank {rank}, {how} as on rank {leader}")
        noticed = sorted(failure["rank"] for failure in first.report["failures"])
        assert noticed == sorted(run.killed), f"ranks {run.killed} died, but not all were missed"
        return first


@contextlib.contextmanager
def _as_the_launcher_sets(settings: Mapping[str, str]) -> Iterator[None]:
    given = {f"PLANARIA_{name}": value for name, value in settings.items()}
    before = {name: os.environ[name] for name in given if name in os.environ}
    os.environ.update(given)
    try:
        yield
    finally:
        for name in given:
            os.environ.pop(name, None)
        os.environ.update(before)
