"""Tries failures on a job, one after another, until its result changes."""

import contextlib
import functools
import io
import os
import random
import shlex
import sys
from collections.abc import Callable, Mapping, Sequence
from dataclasses import replace
from typing import Any

from ..comm import launched
from ..comm.domains import assign_domains, given_labels
from ..comm.inprocess import Deadlock
from ..framework import Context
from . import failures
from .failures import Failure
from .sameness import bits, difference
from .threads import Job, Outcome, Threads

REPEAT = "PLANARIA_REPEAT"


def assert_survives(
    job: Callable[[Context], Any],
    ranks: int = 3,
    *,
    pairs: bool = False,
    hosts: bool | str | Sequence[str] = False,
    relaunches: bool = False,
    real: int = 0,
    sample: int | None = None,
    **options: Any,
) -> int:
    """Run ``job(ctx)`` once calmly, then with each rank lost in each exchange.

    The ranks are threads of this process that take turns, so a run starts at once and goes the
    same way each time. Gives the number of failures tried. Raises ``AssertionError`` at the
    first that makes the job raise or hang, or return anything but the same bits; its message has
    the command that repeats that failure alone.

    :param pairs: also lose each two ranks at once.
    :param hosts: also lose each host with its files. Give a label for each rank, such as
        ``"a,a,b"``; with ``True``, each rank has a host of its own.
    :param relaunches: also end all ranks at each death and start the job again from the log, as
        an MPI without ULFM does.
    :param real: try so many more failures of these kinds on real processes, with SIGKILL. Each
        takes seconds.
    :param sample: try at most so many on threads, the same ones each time.
    :param options: those of :class:`~planaria.Context`, such as ``blocks=5``.

    >>> assert_survives(lambda ctx: ctx.generate(100).map(lambda n: n / 7).sum())
    9
    """
    __tracebackhide__ = True
    _require_count("ranks", ranks, 1)
    _require_count("real", real, 0)
    if sample is not None:
        _require_count("sample", sample, 0)
    if pairs and ranks < 3:
        raise ValueError(f"pairs=True needs at least 3 ranks, so that one is left, not {ranks}")
    if real and launched():
        raise ValueError("real= starts ranks of its own, which a process under mpirun cannot do")
    sweep = Sweep(job, ranks, options, _labels(hosts, ranks))

    def candidates(real: bool) -> list[list[Failure]]:
        def exchanges(relaunch: bool) -> int:
            return sweep.calm(relaunch and not real, real).report["exchanges"]

        kinds = [failures.in_place(ranks, exchanges(False))] if ranks > 1 else []
        if pairs:
            kinds.append(failures.in_place(ranks, exchanges(False), together=2))
        if relaunches or ranks == 1:  # a rank that dies alone is always started again
            kinds.append(failures.with_relaunch(ranks, exchanges(True)))
        if sweep.labels:
            kinds.append(failures.of_hosts(sweep.labels, exchanges(True)))
        return [[replace(failure, real=real) for failure in kind] for kind in kinds]

    sweep.calm()
    title, _, wanted = os.environ.get(REPEAT, "").partition(" ")
    if title == sweep.title:
        for kind in candidates(real=bool(real) and wanted.startswith("real-")):
            for failure in (failure for failure in kind if failure.name == wanted):
                sweep.check(failure)
                return 1
    # A job that prints would do so hundreds of times.
    with contextlib.redirect_stdout(io.StringIO()):
        chosen = _drawn(candidates(real=False), sample)
        for failure in chosen:
            sweep.check(failure)
        for failure in (slow := _drawn(candidates(real=True), real) if real else []):
            sweep.check(failure)
    return len(chosen) + len(slow)


class Sweep:
    """A job with its calm result, which no failure may change."""

    def __init__(
        self,
        job: Job,
        ranks: int,
        options: Mapping[str, Any],
        labels: Sequence[str] = (),
        simulate: bool = False,
    ) -> None:
        if not callable(job):
            raise TypeError(f"the job is a function that takes a Context, not {job!r}")
        for name in ("comm", "checkpoint_dir", "resume"):
            if options.get(name):
                raise TypeError(f"{name}= cannot be given, since each run must start afresh")
        self.labels = labels
        name = getattr(job.func if isinstance(job, functools.partial) else job, "__name__", "job")
        self.title = f"{name.strip('<>')}/{ranks}"
        """Tells this sweep from others that the same command runs."""
        domains = assign_domains("host", labels) if labels else None
        self._threads = Threads(job, ranks, options, domains, simulate)
        self._calm: dict[tuple[bool, bool], Outcome] = {}
        self._expected: Any = None

    def calm(self, on_hosts: bool = False, real: bool = False) -> Outcome:
        """The run without a failure. Each way of running counts its exchanges differently."""
        __tracebackhide__ = True
        if (on_hosts, real) not in self._calm:
            outcome = self._run(None, on_hosts, real)
            if not self._calm:
                self._expected = bits(outcome.value)
            self._calm[on_hosts, real] = outcome
            if how := self._difference(outcome):
                where = "on real ranks" if real else "the second time"
                raise AssertionError(f"with no failure at all, the result differs {where}: {how}")
        return self._calm[on_hosts, real]

    def check(self, failure: Failure) -> Outcome:
        __tracebackhide__ = True
        self.calm()
        try:
            outcome = self._run(failure, failure.relaunch, failure.real)
        except (Exception, Deadlock, SystemExit) as error:
            what = "hangs" if isinstance(error, Deadlock) else f"raises {type(error).__name__}"
            said = f": {error}" if str(error) else ""
            problem = f"after {failure}, the job {what}{said}"
            raise AssertionError(f"{problem}\n{self._advice(failure)}") from error
        except BaseException as error:  # such as that of pytest.fail
            error.add_note(f"This was after {failure}.\n{self._advice(failure)}")
            raise
        if how := self._difference(outcome):
            if calmly := self._difference(self._run(None, False, False)):
                raise AssertionError(f"the result differs between runs with no failure: {calmly}")
            raise AssertionError(f"{failure} changed the result: {how}\n{self._advice(failure)}")
        return outcome

    def _run(self, failure: Failure | None, on_hosts: bool, real: bool) -> Outcome:
        threads, kills = self._threads, failure.kills if failure else ()
        if real:
            from .processes import run_for_real

            return run_for_real(threads.job, threads.ranks, self.labels, threads.options, failure)
        return threads.run_on_hosts(self.labels, kills) if on_hosts else threads.run(kills)

    def _difference(self, outcome: Outcome) -> str | None:
        if bits(outcome.value) == self._expected:
            return None
        first = next(iter(self._calm.values())).value
        if bits(first) != self._expected:
            return "the job changes a value that an earlier run has returned"
        return difference(outcome.value, first)

    def _advice(self, failure: Failure) -> str:
        if test := os.environ.get("PYTEST_CURRENT_TEST"):
            command = ["pytest", test.rpartition(" (")[0]]
        else:
            command = sys.orig_argv
        setting = f"{REPEAT}={shlex.quote(f'{self.title} {failure.name}')}"
        if not test and not hasattr(sys.modules["__main__"], "__file__") and "-c" not in command:
            return f"To repeat this failure alone, call again with the variable {setting}"
        return f"To repeat this failure alone:\n    {setting} {shlex.join(command)}"


def _require_count(name: str, value: object, least: int) -> None:
    if not isinstance(value, int) or value < least:
        raise ValueError(f"{name} must be a whole number from {least} up, not {value!r}")


def _labels(hosts: bool | str | Sequence[str], ranks: int) -> list[str]:
    if not hosts:
        return []
    if hosts is True:
        labels = [f"host{rank}" for rank in range(ranks)]
    elif isinstance(hosts, str | list | tuple):
        labels = list(given_labels(hosts if isinstance(hosts, str) else ",".join(map(str, hosts))))
    else:
        labels = []
    if len(labels) != ranks or len(set(labels)) < 2 or not all(labels):
        raise ValueError(
            f"hosts={hosts!r} must put the {ranks} ranks on two hosts or more, with one label for "
            "each rank, as in ranks=3, hosts='a,a,b'"
        )
    return labels


def _drawn(kinds: list[list[Failure]], count: int | None) -> list[Failure]:
    """So many failures, from each kind in turn, so that even a few cover all kinds."""
    every = [failure for kind in kinds for failure in kind]
    if count is None or count >= len(every):
        return every
    draw = random.Random(0)
    turns = [
        (turn, place, failure)
        for place, kind in enumerate(kinds)
        for turn, failure in enumerate(draw.sample(kind, len(kind)))
    ]
    chosen = {failure for *_, failure in sorted(turns, key=lambda entry: entry[:2])[:count]}
    return [failure for failure in every if failure in chosen]
