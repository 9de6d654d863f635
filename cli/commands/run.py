"""``planaria run``."""

import sys
from typing import Any

import click

from ..command import JobCommand
from ..options import split_options


@click.command(cls=JobCommand, context_settings={"allow_interspersed_args": False})
@click.argument("script", type=click.Path(exists=True, dir_okay=False))
@click.argument("arguments", metavar="[ARG]...", nargs=-1, type=click.UNPROCESSED)
def run(script: str, arguments: tuple[str, ...], **shared: Any) -> None:
    """Run a Python script on every rank.

    Options go before SCRIPT; whatever follows it belongs to the script.
    """
    from ...launcher.tasks import ScriptTask
    from ..execute import execute

    options, _ = split_options(shared)
    sys.exit(execute(ScriptTask(script, arguments), options))
