"""Writes batch scripts, and puts a suspended job back into SLURM's queue."""

import os
import re
import shlex
import shutil
import subprocess
import sys
from collections.abc import Sequence
from dataclasses import dataclass, replace

from ..job import BadOption, Options, requeues, unwritable
from ..reporting.display import Display

MAX_REQUEUES = 20
_TIME = re.compile(r"(?:([0-9]+)-)?([0-9]+(?::[0-9]+){0,2})")


@dataclass(frozen=True)
class Batch:
    """A command of Planaria's, and what to ask SLURM for. None leaves a choice to the site."""

    command: Sequence[str]
    job_name: str
    log: str
    nodes: int | None = None
    ranks: int | None = None
    ranks_per_node: int | None = None
    time: str | None = None
    partition: str | None = None
    account: str | None = None
    sbatch: Sequence[str] = ()
    setup: Sequence[str] = ()
    warning: int | None = None
    """Seconds before the time limit at which to write a checkpoint; None if there is no folder."""
    requeue: bool = False

    def fitted_to(self, options: Options) -> "Batch":
        """With what the command's own options imply. Raises BadOption if the job could not run."""
        folder = options.checkpoint_dir or os.environ.get("PLANARIA_CHECKPOINT_DIR") or self.requeue
        ranks = self.ranks or (None if self.ranks_per_node and self.nodes else options.ranks)
        replace(options, checkpoint_dir=str(folder) if folder else None).check()
        options.kills(options.ranks or ranks)
        if options.hosts or options.hostfile:
            raise BadOption("SLURM chooses the hosts; to name some, use --sbatch=--nodelist=LIST.")
        # SLURM fails a job whose log it cannot open, and has no place to say why.
        if "%" not in os.path.dirname(self.log) and (problem := unwritable(self.log)):
            raise BadOption(f"--log: {problem}")
        requeue = self.requeue or options.max_requeues > 0
        return replace(self, ranks=ranks, requeue=requeue, warning=self.warning if folder else None)

    def script(self) -> str:
        """The batch script. Only the `setup` lines are shell code; all else is quoted."""
        lines = ["#!/bin/bash", *(f"#SBATCH {option}" for option in self._directives()), ""]
        if self.setup:
            lines += ["set -e", *self.setup]
        lines.append(f"cd {shlex.quote(os.getcwd())} || exit")
        if self.requeue:
            default = "${PLANARIA_CHECKPOINT_DIR:-$PWD/planaria-$SLURM_JOB_ID.checkpoints}"
            lines.append(f"export PLANARIA_CHECKPOINT_DIR={default}")
            lines.append(f"export PLANARIA_MAX_REQUEUES={MAX_REQUEUES}")
        # With exec, signals for the batch shell reach the launcher.
        lines.append(f"exec {shlex.join([sys.executable, '-P', '-m', 'planaria', *self.command])}")
        return "\n".join(lines) + "\n"

    def _directives(self) -> list[str]:
        limit = seconds_of(self.time) if self.time is not None else None
        if limit and self.warning is not None and self.warning >= limit:
            raise BadOption(
                f"the warning would come {self.warning} s before the end of --time {self.time}, "
                "so the job would stop at once. Ask for more time, or a shorter --warning."
            )
        unsized = not (self.ranks or self.ranks_per_node)
        values = {
            "job-name": self.job_name,
            "output": self.log,
            "open-mode": "append",
            "nodes": self.nodes or (None if self.ranks else 1),
            "ntasks": self.ranks,
            "ntasks-per-node": self.ranks_per_node,
            "time": self.time,
            "partition": self.partition,
            "account": self.account,
            "signal": None if self.warning is None else f"B:USR1@{self.warning}",
        }
        words = [f"--{name}={value}" for name, value in values.items() if value is not None]
        words += ["--no-kill", *["--exclusive"] * unsized, *["--requeue"] * self.requeue]
        return [*map(_quoted, words), *(" ".join(map(_quoted, _split(s))) for s in self.sbatch)]


def _split(text: str) -> list[str]:
    try:
        words = shlex.split(text)
    except ValueError as problem:
        raise BadOption(f"--sbatch is split as a shell would split it: {problem}.") from None
    if not words or not words[0].startswith("-"):
        raise BadOption(f"--sbatch takes an option of sbatch, such as --mem=8G, not {text!r}.")
    return words


def _quoted(word: str) -> str:
    r"""A word as sbatch reads it back. Unlike a shell, it obeys a backslash in any quotes.

    >>> print(_quoted('--job-name=a "b" #1'))
    --job-name="a \"b\" #1"
    """
    if re.search(r"[\r\n]", word):
        raise BadOption(f"{word!r}: an option of sbatch cannot hold a line break.")
    if not re.search(r"""[\s"'#\\]""", word):
        return word
    name, value = re.findall(r"^(--[\w-]+=)?(.*)", word)[0]
    return '{}"{}"'.format(name, re.sub(r'(["\\])', r"\\\1", value))


def seconds_of(limit: str) -> int:
    """A time limit in SLURM's notation, in seconds; 0 stands for none.

    >>> [seconds_of(limit) for limit in ("90", "1:30", "2:00:00", "1-12")]
    [5400, 90, 7200, 129600]
    """
    if limit.upper() in ("UNLIMITED", "INFINITE"):
        return 0
    match = _TIME.fullmatch(limit)
    if match is None:
        raise BadOption(
            f"--time {limit!r} is not a time limit. Write MINUTES, HH:MM:SS or DAYS-HH:MM:SS."
        )
    parts = [int(part) for part in match[2].split(":")]
    units = (3600, 60, 1) if match[1] or len(parts) == 3 else (60, 1)
    return 86400 * int(match[1] or 0) + sum(p * u for p, u in zip(parts, units, strict=False))


def sbatch(script: bytes, wait: bool) -> int | None:
    """Submit a script, and give sbatch's status, or None if there is no sbatch."""
    if program := shutil.which("sbatch"):
        return subprocess.run([program, *["--wait"] * wait], input=script).returncode
    return None


def requeue(most: int, display: Display) -> None:
    """Have SLURM start this job again. It then ends this process, so nothing may be left to do."""
    job = os.environ.get("SLURM_JOB_ID")
    if job is None:
        return
    if requeues() >= most:
        display.line(2, f"planaria: not requeued, after --max-requeues {most}")
        return
    display.notice(f"requeueing job {job} ({requeues() + 1} of at most {most})")
    try:
        subprocess.run(["scontrol", "requeue", job], stdin=subprocess.DEVNULL, check=True)
    except (OSError, subprocess.CalledProcessError) as problem:
        display.line(2, f"planaria: could not requeue job {job}: {problem}")
