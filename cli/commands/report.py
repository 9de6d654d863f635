"""``planaria report``: the HTML page for an event log."""

import os

import click

from ...launcher.job import unwritable


class _BadInput(click.ClickException):
    exit_code = 2


@click.command()
@click.argument("events", type=click.Path(exists=True, dir_okay=False))
@click.option("-o", "--output", metavar="FILE", required=True, help="Write the page to FILE.")
def report(events: str, output: str) -> None:
    """Turn the log that --events wrote into an HTML page.

    The job may have failed, or may still be running.
    """
    from ...launcher.reporting.report import BadLog, write_report

    if problem := unwritable(output):
        raise click.BadParameter(problem, param_hint="-o")
    if os.path.exists(output) and os.path.samefile(events, output):
        raise click.BadParameter("the page would replace the log", param_hint="-o")
    try:
        write_report(events, output)
    except BadLog as error:
        raise _BadInput(str(error)) from None
    except OSError as error:
        raise click.ClickException(f"cannot write the report {output}: {error}") from None
