"""Where a trial's ranks run, and what can be done to them there."""

import contextlib
import shutil
import tempfile
from pathlib import Path

import psutil
from cluster.hosts import site
from cluster.network import Network

HOSTS = ["ash", "birch", "cedar"]
_TCP = {"OMPI_MCA_btl": "tcp,self", "OMPI_MCA_btl_tcp_if_include": "lo"}


def mpis(mpich=None):
    """The options and variables of each way to use MPI. `mpich` is the path of its mpiexec."""
    known = {"ULFM": ([], {}), "ULFM, TCP": ([], _TCP), "no ULFM": (["--no-ulfm"], {})}
    return known | ({"MPICH": (["--mpirun", mpich], {})} if mpich else {})


def _ranks_among(processes):
    found = []
    for process in processes:
        with contextlib.suppress(psutil.Error):
            if process.cmdline()[1:4] == ["-P", "-m", "planaria.launcher.rank.main"]:
                found.append(process)
    return found


class Machine(contextlib.ExitStack):
    """This machine, whose hosts are `--domains` labels."""

    troubles = (
        ("ranks",) * 5 + ("--kill-host",) * 3 + ("frozen rank", "deleted folder", "damaged files")
    )
    """What can happen here, as often as it should."""
    env = {}  # noqa: RUF012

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
        labels = ",".join(HOSTS[rank * len(HOSTS) // ranks] for rank in range(ranks))
        folders = ["--host-dir", self.memory, "--spill-dir", self.disk]
        return ["-n", ranks, *folders, *["--domains", labels] * by_host]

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
    """Three hosts with their own networks, processes and memory. The launcher is on the first."""

    troubles = ("crashed host",) * 5 + ("ranks", "cut link", "full folder", "deleted folder")

    def __enter__(self):
        super().__enter__()
        private = self.enter_context(tempfile.TemporaryDirectory(prefix="chaos-", dir="/tmp"))
        self.network = self.enter_context(Network(Path(private), HOSTS))
        self.env = site(self.network)
        return self

    def enter(self, folder):
        return self.network.hosts[HOSTS[0]].enter(folder)

    def options(self, ranks, by_host):
        return ["--hosts", ",".join(f"{host}:2" for host in HOSTS), "--spill-dir", self.disk]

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
        known = ["mpich_shm_"]  # see "Not handled" in docs/clusters.md
        try:
            self.network.assert_clean(known)
        except AssertionError:
            return self.network.leftovers(known)
        # A crashed host would have taken its disk with it.
        up = [name for name, host in self.network.hosts.items() if host.up]
        return [str(path) for name in up for path in self.disk.glob(f"*-{name}")]
