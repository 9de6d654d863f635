"""From a parsed command line to an exit status."""

import json
import shlex
import sys
from functools import partial

import click

from ..launcher.entry import run_task
from ..launcher.job import JOB_ERROR, BadOption, Options, Outcome
from ..launcher.reporting.display import Display
from ..launcher.reporting.summary import readable
from ..launcher.tasks import Task


def execute(task: Task, options: Options) -> int:
    """Run `task` on ranks of its own, or on those of the mpirun that started this process."""
    display = Display(task.name, options.quiet)
    show = partial(present, task=task, options=options, display=display)
    try:
        return run_task(task, options, display, shlex.join(sys.argv[1:]), show)
    except BadOption as problem:
        raise click.UsageError(str(problem), click.get_current_context(silent=True)) from None
    except OSError as problem:
        display.line(2, f"planaria: {problem}")
        return JOB_ERROR


def present(outcome: Outcome, task: Task, options: Options, display: Display) -> None:
    """Show a job's error or result."""
    if outcome.ending.message:
        display.line(2, options.in_own_words(outcome.ending.message))
    if options.json:
        display.line(1, json.dumps(outcome.summary))
    elif outcome.ending.value and not task.users_code:
        display.line(1, readable(outcome.ending.value))
