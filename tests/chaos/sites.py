"""Where a trial's ranks run, and what can be done to them there."""

import contextlib
import shutil
import tempfile
from collections import Counter
from pathlib import Path

import psutil
from cluster.hosts import site
from cluster.network import Network
from cluster.scheduler import DAEMONS, Slurm

HOSTS = ["ash", "birch", "cedar", "elm", "fir"]
_TCP = {"OMPI_MCA_btl": "tcp,self", "OMPI_MCA_btl_tcp_if_include": "lo"}


def mpis(mpich=None):
    """The options and variables of each way to use MPI. `mpich` is the path of its mpiexec."""
    known = {"ULFM": ({}, {}), "ULFM, TCP": ({}, _TCP), "no ULFM": ({"no_ulfm": True}, {})}
    return known | ({"MPICH": ({"mpirun": mpich}, {})} if mpich else {})


def words(options):
    """The keywords of `planaria.run` as a command line."""
    found = []
    for name, value in options.items():
        flag = "-n" if name == "ranks" else f"--{name.replace('_', '-')}"
        found += [flag] if value is True else [] if value is None else [flag, value]
    return found


def _ranks_among(processes):
    found = []
    for process in processes:
        with contextlib.suppress(psutil.Error):
            if process.cmdline()[1:4] == ["-P", "-m", "planaria.launcher.rank.main"]:
                found.append(process)
    return found


class Machine(contextlib.ExitStack):
    """This machine, whose hosts are `--domains` labels."""

    name = "labels"
    troubles = ("--kill-host",) * 9 + ("ranks", "frozen rank", "deleted folder", "damaged files")
    """What can happen here, as often as it should."""

    def __init__(self, hosts):
        super().__init__()
        self.hosts, self.env = HOSTS[:hosts], {}

    def __enter__(self):
        super().__enter__()
        self.memory, self.disk = (
            Path(self.enter_context(tempfile.TemporaryDirectory(prefix="chaos-", dir=parent)))
            for parent in ("/dev/shm", None)
        )
        return self

    def enter(self, folder):
        return []

    def options(self, ranks, by_host):
        labels = ",".join(self.seats(ranks)) if by_host else None
        return {"ranks": ranks, "host_dir": self.memory, "spill_dir": self.disk, "domains": labels}

    def seats(self, ranks):
        return [self.hosts[rank * len(self.hosts) // ranks] for rank in range(ranks)]

    def ranks(self, launcher):
        with contextlib.suppress(psutil.Error):
            return _ranks_among(psutil.Process(launcher.pid).children(recursive=True))
        return []

    def folders(self, host):
        """Where the job keeps its files."""
        return [*self.memory.glob("planaria-*"), *self.disk.glob("planaria-*")]

    def delete(self, host):
        for folder in (folders := self.folders(host)):
            shutil.rmtree(folder, ignore_errors=True)
        return bool(folders)

    def leftovers(self):
        return [str(path) for path in (*self.memory.iterdir(), *self.disk.iterdir())]


class Namespaces(Machine):
    """Hosts with their own networks, processes and memory. The launcher is on the first."""

    name = "namespaces"
    troubles = ("crashed host",) * 9 + ("cut link", "cut link", "full folder", "deleted folder")
    known = ("mpich_shm_",)  # see "Not handled" in docs/clusters.md

    def __enter__(self):
        super().__enter__()
        private = self.enter_context(tempfile.TemporaryDirectory(prefix="chaos-", dir="/tmp"))
        self.network = self.enter_context(Network(Path(private), self.hosts))
        self.env = site(self.network)
        return self

    def enter(self, folder):
        return self.network.hosts[HOSTS[0]].enter(folder)

    def options(self, ranks, by_host):
        slots = ",".join(f"{host}:{count}" for host, count in Counter(self.seats(ranks)).items())
        return {"ranks": ranks, "hosts": slots, "spill_dir": self.disk}

    def crash(self, host):
        self.network.hosts[host].crash()

    def ranks(self, launcher):
        hosts = [host for host in self.network.hosts.values() if host.up]
        return _ranks_among(process for host in hosts for process in host.processes())

    def folders(self, host):
        memory = self.network.hosts[host].memory
        return [*memory.glob("planaria-*"), *self.disk.glob(f"planaria-*-{host}")]

    def fill(self, host):
        """Leave no room in the host's memory."""
        used = max(shutil.disk_usage(self.network.hosts[host].memory).used, 4096)
        self.network.hosts[host].run("mount", "-o", f"remount,size={used}", "/dev/shm")

    def leftovers(self):
        try:
            self.network.assert_clean(self.known)
        except AssertionError:
            return self.network.leftovers(self.known)
        # A crashed host would have taken its disk with it.
        up = [name for name, host in self.network.hosts.items() if host.up]
        return [str(path) for name in up for path in self.disk.glob(f"*-{name}")]


class Allocation(Namespaces):
    """The same hosts as the nodes of a SLURM job, which has one rank on each."""

    name = "SLURM"
    troubles = ("crashed host",)
    known = DAEMONS

    def __enter__(self):
        super().__enter__()
        self.slurm = self.enter_context(Slurm(self.network, {host: host for host in self.hosts}))
        self.env = {"SLURM_CONF": str(self.network.folder / "slurm.conf")}
        return self

    def enter(self, folder):
        size = [f"--nodes={len(self.hosts)}", "--ntasks-per-node=1"]
        return [*super().enter(folder), "salloc", "--quiet", "--no-kill", *size]

    def options(self, ranks, by_host):
        return {"ranks": len(self.hosts), "spill_dir": self.disk}

    def crash(self, host):
        super().crash(host)
        # What SlurmdTimeout would do some minutes later.
        self.slurm.do("scontrol", "update", f"NodeName={host}", "State=DOWN", "Reason=crashed")
