"""``planaria compile``."""

import json
import os
import sys

import click

from ...launcher.job import JOB_ERROR


@click.command("compile")
@click.argument("commands", nargs=-1)
@click.option(
    "-j", "--jobs", type=click.IntRange(1), help="At a time. Default: the cores, up to 8."
)
@click.option("--json", "as_json", is_flag=True, help="Print the outcome as JSON.")
@click.option("-q", "--quiet", is_flag=True, help="No progress.")
@click.pass_context
def compile_ahead(
    ctx: click.Context, commands: tuple[str, ...], jobs: int | None, as_json: bool, quiet: bool
) -> None:
    """Compile ahead of time, for an image or a shared install.

    Runs all commands, or the COMMANDS named, on small inputs. The code goes to NUMBA_CACHE_DIR if
    that is set, else into the installation, where every user's jobs find it, and if that cannot be
    written, to your own cache. It suits processors like this one; for code that runs on any, set
    NUMBA_CPU_NAME=generic here and for the jobs.
    """
    from ...launcher.hosts.allocation import cores
    from ..warming import rehearsals, warm

    known = rehearsals(ctx.find_root())
    for name in commands:
        if name not in known:
            raise click.UsageError(f"{name!r} has nothing to compile. Choose from {sorted(known)}.")
    if os.environ.get("NUMBA_DISABLE_JIT", "0") not in ("", "0"):
        raise click.UsageError("NUMBA_DISABLE_JIT is set, so nothing would be compiled.")
    chosen = {name: known[name] for name in commands or known}

    def progress(name: str) -> None:
        if not quiet:
            click.echo(f"planaria: compiled {name}", err=True)

    folder, problems = warm(chosen, jobs or min(cores(), 8), progress)
    for problem in problems:
        click.echo(f"planaria: {problem}", err=True)
    status = JOB_ERROR if problems else 0
    if as_json:
        outcome = {"status": status, "folder": folder, "commands": [*chosen], "problems": problems}
        click.echo(json.dumps(outcome))
    elif not problems:
        click.echo(f"The compiled code is in {folder}.")
    sys.exit(status)
