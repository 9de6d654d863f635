"""``planaria submit``."""

import os
import sys
from typing import Any

import click

from ...launcher.job import BAD_USAGE, BadOption, Options
from ..command import JobCommand
from ..options import split_options

_COUNT = click.IntRange(1)


@click.command(context_settings={"allow_interspersed_args": False})
@click.option("-N", "--nodes", metavar="N", type=_COUNT, help="Default: 1, or what -n needs.")
@click.option("-n", "--ranks", metavar="N", type=_COUNT, help="In all. Default: the command's -n.")
@click.option(
    "--ranks-per-node", metavar="N", type=_COUNT, help="Without this or -n, whole nodes are used."
)
@click.option("-t", "--time", metavar="LIMIT", help="MINUTES, HH:MM:SS or DAYS-HH:MM:SS.")
@click.option("-p", "--partition", metavar="NAME", help="Default: the site's.")
@click.option("-A", "--account", metavar="NAME", help="Default: the site's.")
@click.option("-J", "--job-name", metavar="NAME", help="Default: planaria-COMMAND.")
@click.option(
    "--log",
    metavar="FILE",
    default="planaria-%j.out",
    show_default=True,
    help="Where output and errors go; %j is the job's number.",
)
@click.option("--requeue", is_flag=True, help="Before the time limit, checkpoint and queue again.")
@click.option(
    "--warning",
    metavar="S",
    type=click.IntRange(1, 65535),
    default=300,
    show_default=True,
    help="With --requeue or --checkpoint-dir: seconds before the limit at which to checkpoint.",
)
@click.option("--sbatch", metavar="OPTION", multiple=True, help="For sbatch. Repeatable.")
@click.option("--setup", metavar="LINE", multiple=True, help="Shell code to run first. Repeatable.")
@click.option("--wait", is_flag=True, help="Wait for the job, and exit with its status.")
@click.option("--dry-run", is_flag=True, help="Print the batch script instead of submitting it.")
@click.argument(
    "command", metavar="COMMAND [ARG]...", nargs=-1, required=True, type=click.UNPROCESSED
)
@click.pass_context
def submit(ctx: click.Context, wait: bool, dry_run: bool, **fields: Any) -> None:
    """Write a SLURM batch script for a command, and submit it.

    Options go before COMMAND; what follows is checked now, and runs in this folder.

    \b
        planaria submit -N 4 --ranks-per-node 16 -t 60 pagerank web.txt -o scores.tsv
        planaria submit -n 256 -t 12:00:00 --requeue run job.py input.txt
    """
    from ...launcher.slurm.batch import Batch, sbatch

    fields["job_name"] = fields["job_name"] or f"planaria-{fields['command'][0]}"
    batch = Batch(**fields)
    options = _options_of(ctx.find_root(), list(batch.command))
    try:
        script = os.fsencode(batch.fitted_to(options).script())
    except BadOption as problem:
        raise click.UsageError(str(problem)) from None
    if dry_run:
        click.echo(script, nl=False)
    elif (status := sbatch(script, wait)) is not None:
        sys.exit(status)
    else:
        click.echo("planaria: cannot find SLURM's sbatch. --dry-run prints the script.", err=True)
        sys.exit(BAD_USAGE)


def _options_of(root: click.Context, words: list[str]) -> Options:
    """Parse a command as the job will, so that a mistake does not wait in the queue to show."""
    ctx, command = root, root.command
    while isinstance(command, click.Group):
        if not words:
            raise click.UsageError("Missing command.", ctx)
        name, found, words = command.resolve_command(ctx, words)
        assert found is not None
        command = found
        if isinstance(command, click.Group):
            ctx = click.Context(command, ctx, name)
    if not isinstance(command, JobCommand):
        raise click.UsageError(f"{name} starts no ranks, so there is nothing to submit.")
    return split_options(command.make_context(name, words, ctx).params)[0]
