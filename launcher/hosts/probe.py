"""Finds out which hosts still answer, and clears each that does."""

import os
import subprocess
import tempfile
from collections.abc import Iterable
from dataclasses import replace

from ..control.contact import JOB_VARIABLE, Contact, python_command
from ..launch import Launcher
from ..mpi.installation import Mpi
from .cleanup import ANSWER, end_processes

_AT_ONCE = 32
_LEAST_PATIENCE = 15.0
_LEAST_WAIT = 5.0


def probe(
    mpi: Mpi,
    contact: Contact,
    hosts: Iterable[str],
    launcher: Launcher,
    final: list[str] | None = None,
) -> dict[str, str]:
    """Run `cleanup` on each host, and map those that did so to the names that they call themselves.

    Each has an mpirun of its own, which reaches it as a relaunch would, and which no other host can
    bring down. `final` lists paths to remove together with the job's whole folder.
    """
    names = list(hosts)
    answers: dict[str, str] = {}
    extra = [] if final is None else ["--all", *final]
    program = python_command("hosts.cleanup", contact.folder, *extra)
    for start in range(0, len(names), _AT_ONCE):
        if not launcher.signal:
            group = names[start : start + _AT_ONCE]
            answers |= _ask(mpi, contact, group, program, launcher, answers.values())
    return answers


def _ask(
    mpi: Mpi,
    contact: Contact,
    names: list[str],
    program: list[str],
    launcher: Launcher,
    known: Iterable[str],
) -> dict[str, str]:
    mpi = replace(mpi, ulfm=False)
    job = f"{contact.job}-probe"  # under the job's own name, the cleanup would kill itself
    with tempfile.TemporaryDirectory(prefix="planaria-") as folder:
        runs = {}
        try:
            for number, name in enumerate(names):
                environment = mpi.environment(1, {name: 1}, folder) | {JOB_VARIABLE: job}
                with open(os.path.join(folder, str(number)), "wb") as output:
                    runs[name] = subprocess.Popen(
                        mpi.command(1, {name: 1}, environment, program),
                        env=environment,
                        stdin=subprocess.DEVNULL,
                        stdout=output,
                        stderr=subprocess.DEVNULL,
                        start_new_session=True,
                    )

            def settled() -> bool:
                return bool(launcher.signal) or all(r.poll() is not None for r in runs.values())

            def only_the_lost_are_missing() -> bool:
                found = _answers(folder, names)
                few = len(names) - len(found) <= max(1, len(names) // 8)
                return few and launcher.hosts_in_touch() <= {*known, *found.values()}

            # A dead host says nothing at all, so waiting for it would always take full patience.
            attempt, patience = launcher.attempt, max(contact.patience, _LEAST_PATIENCE)
            usual = min(patience, max(_LEAST_WAIT, 2 * (attempt.last_start - attempt.began)))
            launcher.wait(settled, usual)
            launcher.wait(lambda: settled() or only_the_lost_are_missing(), patience - usual)
        finally:
            end_processes(job)
            for run in runs.values():
                run.wait()
        return _answers(folder, names)


def _answers(folder: str, names: list[str]) -> dict[str, str]:
    answers = {}
    for number, name in enumerate(names):
        with open(os.path.join(folder, str(number)), errors="replace") as said:
            if found := said.read().partition(ANSWER)[2].split():
                answers[name] = found[0]
    return answers
