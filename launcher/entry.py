"""The way in for a command: start ranks, or join those that started this process."""

from collections.abc import Callable

from ..comm import launched
from .job import SUSPENDED, Options, Outcome
from .reporting.display import Display
from .tasks import Task


def run_task(
    task: Task, options: Options, display: Display, command: str, present: Callable[[Outcome], None]
) -> int:
    """Run `task`, have one process `present` the outcome, and give the exit status."""
    if launched():
        from .rank.join import join

        return join(task, options, display, present)
    from .supervisor import Supervisor

    outcome = Supervisor(task, options, display, command).run()
    present(outcome)
    if options.max_requeues and outcome.warned and outcome.ending.status == SUSPENDED:
        from .slurm.batch import requeue

        requeue(options.max_requeues, display)
    return outcome.ending.status
