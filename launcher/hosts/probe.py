"""Sends for the agent of a host that has none, which is also how to learn whether it is there."""

import contextlib
import os
import shutil
import signal
import subprocess
from collections.abc import Sequence
from dataclasses import replace

from ..control.contact import (
    CONTACT_VARIABLE,
    JOB_VARIABLE,
    SLURM_NAME,
    Contact,
    agent_environment,
    python_command,
)
from ..mpi import srun
from ..mpi.installation import Mpi
from .agents import Agents
from .allocation import allocation
from .cleanup import end_group, end_processes
from .folders import make_private, remove

_AT_ONCE = 32
_LEAVE_SECONDS = 2.0


class Prober:
    """Reaches a host as a relaunch would, by a program that no other host can bring down."""

    def __init__(self, mpi: Mpi, contact: Contact, agents: Agents) -> None:
        self._mpi, self._contact, self._agents = replace(mpi, ulfm=False), contact, agents
        self._job = f"{contact.job}-probe"  # under the job's own name, a relaunch would end it
        self._srun = shutil.which("srun") if "SLURM_JOB_NODELIST" in os.environ else None
        self._nodes = set(allocation()) if self._srun else set()
        self._runs: list[tuple[subprocess.Popen[bytes], Sequence[str]]] = []
        self._queue: list[str] = []
        self._folder: str | None = None

    def in_allocation(self, name: str) -> bool:
        """Whether a host is a node of this SLURM job, where all that a rank starts ends with it."""
        return name in self._nodes

    def send_for_all(self, names: Sequence[str]) -> None:
        """One step for these nodes of the allocation."""
        if self._srun and names:
            command, environment = srun.agents_step(
                self._srun, names, agent_environment(self._contact)
            )
            self._start([*command, *python_command("hosts.agent", SLURM_NAME)], environment, names)

    def send_for(self, names: Sequence[str]) -> None:
        self._queue += (name for name in names if name not in self._queue)
        self._agents.sent_for.update(names)
        self.poll()

    def poll(self) -> None:
        """Note which programs have failed, and start those that have waited for their turn."""
        sent_for = self._agents.sent_for
        for run in [run for run in self._runs if run[0].poll() is not None]:
            self._runs.remove(run)
            if run[0].returncode:
                sent_for.difference_update(run[1])
        while self._queue and sum(names[0] in sent_for for _, names in self._runs) < _AT_ONCE:
            if self.in_allocation(name := self._queue.pop(0)):
                self.send_for_all([name])
            else:
                self._through_mpirun(name)

    def _through_mpirun(self, name: str) -> None:
        if self._folder is None:
            self._folder = self._contact.probe_folder
        make_private(self._folder, folder := os.path.join(self._folder, name))
        environment = self._mpi.environment(1, {name: 1}, folder)
        environment |= {JOB_VARIABLE: self._job, CONTACT_VARIABLE: self._contact.encode()}
        program = python_command("hosts.agent", name, "--detach")
        self._start(
            self._mpi.command(1, {name: 1}, environment, program, folder), environment, [name]
        )

    def _start(self, command: list[str], environment: dict[str, str], names: Sequence[str]) -> None:
        self._agents.sent_for.update(names)
        # SLURM sends its signals to every process, and srun would pass them on as SIGKILL.
        mask = signal.pthread_sigmask(signal.SIG_BLOCK, {signal.SIGTERM, signal.SIGUSR1})
        try:
            process = subprocess.Popen(
                command,
                env=environment,
                stdin=subprocess.DEVNULL,
                stdout=subprocess.DEVNULL,
                stderr=subprocess.DEVNULL,
                start_new_session=True,
            )
        finally:
            signal.pthread_sigmask(signal.SIG_SETMASK, mask)
        self._runs.append((process, names))

    def close(self) -> None:
        for process, names in self._runs:
            if all(self._agents.named(name).finished for name in names):
                with contextlib.suppress(subprocess.TimeoutExpired):
                    process.wait(_LEAVE_SECONDS)
            if process.poll() is None:
                end_group(process.pid)
                process.wait()
        if self._folder is not None:
            end_processes(self._job)
            remove([self._folder])
