"""What the cluster tests need, installed if it is missing and ended when they are done."""

import contextlib
import glob
import os
import platform
import shutil
import site
import subprocess
import sys
import tempfile
import venv
from pathlib import Path

import pytest

pytest.register_assert_rewrite(
    "launching.calls", "cluster.hosts", "cluster.network", "cluster.scheduler", "cluster.workplace"
)

from cluster.network import Network  # noqa: E402
from cluster.scheduler import Slurm  # noqa: E402
from cluster.workplace import Workplace  # noqa: E402

# The packages' scripts find tools that do nothing, so no service is started or enabled.
_INSTALL = """
    mount -t tmpfs tmpfs /usr/local/sbin
    for tool in invoke-rc.d deb-systemd-invoke deb-systemd-helper; do
        ln -s /bin/true /usr/local/sbin/$tool
    done
    apt-get update -qq
    apt-get install -qq --yes --no-install-recommends -o DPkg::Path=/usr/local/sbin:"$PATH" "$@"
"""


def _installed(name):
    return shutil.which(name) or glob.glob(f"/usr/lib/*/{name}.so")


def require(**packages):
    """Skip unless namespaces can be made. Install the Debian packages of what is missing."""
    if sys.platform != "linux" or os.geteuid() != 0:
        pytest.skip("needs root on Linux, to make namespaces")
    if subprocess.run(["unshare", "--net", "--pid", "--fork", "--mount-proc", "true"]).returncode:
        pytest.skip("needs the right to make namespaces, which this container lacks")
    if missing := [package for name, package in packages.items() if not _installed(name)]:
        if not shutil.which("apt-get"):
            pytest.skip(f"needs {', '.join(missing)}, and there is no apt-get to install them")
        subprocess.run(
            ["unshare", "--mount", "sh", "-ec", _INSTALL, "install", *missing],
            env={**os.environ, "DEBIAN_FRONTEND": "noninteractive"},
            check=True,
        )


@contextlib.contextmanager
def _hosts(*names, **options):
    require(ip="iproute2")
    # In /tmp, because the path of a Unix socket holds only about a hundred bytes.
    private = tempfile.TemporaryDirectory(prefix="planaria-test-", dir="/tmp")
    with private as folder, Network(Path(folder), names, **options) as network:
        yield network


@pytest.fixture
def place(tmp_path):
    return Workplace(tmp_path)


@pytest.fixture
def network():
    with _hosts("ash", "birch", "cedar") as network:
        yield network


@pytest.fixture
def ipv6_network():
    if not os.path.exists("/proc/sys/net/ipv6"):
        pytest.skip("needs a kernel with IPv6")
    with _hosts("ash", "birch", ipv6=True) as network:
        yield network


@contextlib.contextmanager
def _slurm(**nodes):
    require(munged="munge", slurmctld="slurmctld", slurmd="slurmd", sbatch="slurm-client")
    require(libpmix="libpmix-dev")  # SLURM loads the library by its name without a version
    with _hosts(*dict.fromkeys(nodes.values())) as network, Slurm(network, nodes) as slurm:
        yield slurm


@pytest.fixture(scope="module")
def _slurm_on_loopback():
    with _slurm(node1="oak", node2="oak", node3="oak") as slurm:
        yield slurm


@pytest.fixture
def slurm(_slurm_on_loopback):
    """Three nodes on the loopback ports of one host."""
    yield _slurm_on_loopback
    _slurm_on_loopback.do("scancel", "--user=root")


@pytest.fixture
def slurm_on_hosts():
    """Three nodes, each on a host of its own, which can crash."""
    with _slurm(node1="node1", node2="node2", node3="node3") as slurm:
        yield slurm


def _borrowing(prefix):
    """Make an environment that has no programs of its own, and these Python packages."""
    venv.create(prefix, symlinks=True)
    (packages,) = prefix.glob("lib/*/site-packages")
    borrowed = (f"import site; site.addsitedir({path!r})\n" for path in site.getsitepackages())
    (packages / "borrowed.pth").write_text("".join(borrowed))
    return prefix


def _with_wheels(prefix, *names):
    install = ["pip", "install", "--quiet", "--ignore-installed", "--prefix", _borrowing(prefix)]
    subprocess.run([sys.executable, "-m", *install, *names], check=True)
    return prefix / "bin"


@pytest.fixture(scope="session")
def mpich(tmp_path_factory):
    """The bin folder of an environment with these Python packages, and MPICH as its only MPI."""
    return _with_wheels(tmp_path_factory.mktemp("mpich"), "mpich")


@pytest.fixture(scope="session")
def intel(tmp_path_factory):
    """The same with Intel MPI."""
    if platform.machine() != "x86_64":
        pytest.skip("Intel MPI is built for x86-64 alone")
    return _with_wheels(tmp_path_factory.mktemp("intel"), "impi-rt")


@pytest.fixture(scope="session")
def open_mpi_4(tmp_path_factory):
    """The same in a conda environment with conda-forge's Open MPI 4.1, which has no ULFM."""
    if not shutil.which("micromamba"):
        pytest.skip("needs micromamba, to install Open MPI 4.1")
    prefix = tmp_path_factory.mktemp("conda") / "env"
    create = ["micromamba", "create", "--quiet", "--yes", "--prefix", prefix]
    subprocess.run([*create, "--channel", "conda-forge", "openmpi=4.1"], check=True)
    return _borrowing(prefix) / "bin"
