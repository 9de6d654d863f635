"""Runs a task as one rank of a job that the user's own mpirun has started.

There is no launcher then: no relaunch, no event log, and the lowest live rank does the talking.
"""

import json
import os
import time
from collections.abc import Callable
from typing import Any

from ...comm import leave, link, world
from ..job import BadOption, Options, Outcome, flag
from ..mpi.installation import RANK_DEFAULTS
from ..reporting.display import Display
from ..reporting.summary import WAYS, never_fired, outcome_fields, summarize
from ..tasks import Task

_LAUNCHER_ONLY = (
    *("hosts", "hostfile", "mpi_args", "events", "report", "max_requeues"),
    *("kill_host", "spare_hosts", "regrow"),
)
_LEADER_SECONDS = 1.0


def join(task: Task, options: Options, display: Display, present: Callable[[Outcome], None]) -> int:
    """Run this rank's part, have one rank `present` the outcome, and give the exit status."""
    started = time.monotonic()
    settings = options.settings() | {"PLANARIA_IDENTITY": json.dumps(task.identity())}
    if options.mpi_library:
        settings["PLANARIA_MPI_LIBRARY"] = options.mpi_library
    os.environ.update(RANK_DEFAULTS | dict(os.environ) | settings)
    try:
        options.check()
        kills = options.kills()
        os.environ["PLANARIA_KILL"] = ",".join(map(str, kills))
        comm = world()
        options.kills(comm.size)
        for name in _LAUNCHER_ONLY:
            if getattr(options, name):
                raise BadOption(f"{flag(name)} needs Planaria's launcher. Leave out mpirun.")
    except ValueError as problem:
        raise BadOption(str(problem)) from None
    if options.ranks not in (None, comm.size) and comm.rank == comm.leader:
        display.notice(f"-n {options.ranks} is ignored: mpirun has started {comm.size} ranks")

    ending = task.perform()
    unknown: dict[str, Any] = {"resumed_from": None, "lost_seconds": None}  # for a launcher
    failures = [vars(failure) | unknown for failure in comm.failures]
    summary = summarize(
        ending.value,
        link.reports,
        ranks=comm.size,
        survivors=len(comm.members),
        restarts=0,
        exchanges=comm.exchanges,
        failures=failures,
        seconds=time.monotonic() - started,
    )
    if ending.status:
        # The others may be anywhere, so there is no asking them.
        if comm.rank == comm.leader:
            present(Outcome(ending, summary | outcome_fields(ending)))
        elif not ending.on_all_ranks and ending.message:
            display.line(2, ending.message)
        if comm.rank != comm.leader:
            time.sleep(_LEADER_SECONDS)  # mpirun may end the job on the first bad exit
        leave(ending.status)

    unfired = [kill for kill in kills if kill.rank in comm.members]
    summary |= {"unfired_kills": list(map(str, unfired)), **outcome_fields(ending)}

    def speak() -> None:
        for failure in failures:
            way = WAYS.get(failure["recovered_by"], "by the script")
            died = f"rank {failure['rank']} died in exchange {failure['exchange']}"
            display.notice(f"{died}; recovered {way}")
        for kill in unfired:
            display.line(2, f"planaria: {never_fired(kill, summary['exchanges'])}")
        present(Outcome(ending, summary))

    comm.arm([])
    comm.by_leader(speak)
    if not task.users_code:
        leave()  # mpirun gives ranks a terminal, to which libraries write codes as they exit
    return 0
