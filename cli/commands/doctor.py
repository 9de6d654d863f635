"""``planaria doctor``."""

import json
import sys
from dataclasses import asdict, replace
from typing import Any

import click

from ...launcher.job import JOB_ERROR, BadOption
from ..command import JobCommand
from ..options import split_options

_OPTIONS = ("json", "verbose", "stall_timeout")


class _Doctor(JobCommand):
    def shares(self, field: str, section: str) -> bool:
        return field in _OPTIONS or section == "Hosts and MPI"


@click.command(cls=_Doctor)
@click.option("-n", "--ranks", metavar="RANKS", type=int, help="Default: one per host, at least 3.")
def doctor(ranks: int | None, **shared: Any) -> None:
    """Show the MPI in use, and try to survive a kill.

    Give it the hosts and MPI options that your jobs get; on a cluster, run it inside an
    allocation. The status is 0 if the kill was survived, in place or by a relaunch, and 1 if not.
    """
    from ...comm import launched
    from ...launcher.doctor import examine

    options, _ = split_options(shared)
    if launched():
        raise click.UsageError("doctor starts its own ranks. Leave out mpirun or srun.")
    findings = []
    try:
        for finding in examine(replace(options, ranks=ranks)):
            findings.append(finding)
            if not options.json:
                click.echo(finding)
    except BadOption as problem:
        raise click.UsageError(str(problem)) from None
    status = JOB_ERROR if any(finding.level == "failed" for finding in findings) else 0
    if options.json:
        click.echo(json.dumps({"status": status, "findings": list(map(asdict, findings))}))
    sys.exit(status)
