"""From a parsed command line to an exit status."""

import json
import shlex
import sys

import click

from ..comm import launched
from ..launcher.job import JOB_ERROR, SUSPENDED, BadOption, Options, Outcome
from ..launcher.reporting.display import Display
from ..launcher.reporting.summary import readable
from ..launcher.tasks import Task


def execute(task: Task, options: Options) -> int:
    """Run `task` on ranks of its own, or on those of the mpirun that started this process."""
    display = Display(task.name, options.quiet)
    try:
        if launched():
            from ..launcher.rank.join import join

            return join(task, options, display, lambda end: present(end, task, options, display))
        from ..launcher.supervisor import Supervisor

        outcome = Supervisor(task, options, display, shlex.join(sys.argv[1:])).run()
        present(outcome, task, options, display)
        if options.max_requeues and outcome.warned and outcome.ending.status == SUSPENDED:
            from ..launcher.slurm.batch import requeue

            requeue(options.max_requeues, display)
    except BadOption as problem:
        raise click.UsageError(str(problem), click.get_current_context(silent=True)) from None
    except OSError as problem:
        display.line(2, f"planaria: {problem}")
        return JOB_ERROR
    return outcome.ending.status


def present(outcome: Outcome, task: Task, options: Options, display: Display) -> None:
    """Show a job's error or result."""
    if outcome.ending.message:
        display.line(2, options.in_own_words(outcome.ending.message))
    if options.json:
        display.line(1, json.dumps(outcome.summary))
    elif outcome.ending.value and not task.users_code:
        display.line(1, readable(outcome.ending.value))
