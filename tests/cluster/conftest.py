"""What the cluster tests need, installed if it is missing and ended when they are done."""

import contextlib
import os
import shutil
import site
import subprocess
import sys
import tempfile
import venv
from pathlib import Path

import pytest

pytest.register_assert_rewrite("cluster.network", "cluster.scheduler", "cluster.workplace")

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


def require(**packages):
    """Skip unless namespaces can be made. Install the Debian packages of the missing programs."""
    if sys.platform != "linux" or os.geteuid() != 0:
        pytest.skip("needs root on Linux, to make namespaces")
    if subprocess.run(["unshare", "--net", "--pid", "--fork", "--mount-proc", "true"]).returncode:
        pytest.skip("needs the right to make namespaces, which this container lacks")
    if missing := [package for program, package in packages.items() if not shutil.which(program)]:
        if not shutil.which("apt-get"):
            pytest.skip(f"needs {', '.join(missing)}, and there is no apt-get to install them")
        subprocess.run(
            ["unshare", "--mount", "sh", "-ec", _INSTALL, "install", *missing],
            env={**os.environ, "DEBIAN_FRONTEND": "noninteractive"},
            check=True,
        )


@contextlib.contextmanager
def _hosts(*names):
    require(ip="iproute2")
    # In /tmp, because the path of a Unix socket holds only about a hundred bytes.
    private = tempfile.TemporaryDirectory(prefix="planaria-test-", dir="/tmp")
    with private as folder, Network(Path(folder), names) as network:
        yield network


@pytest.fixture
def place(tmp_path):
    return Workplace(tmp_path)


@pytest.fixture
def network():
    with _hosts("ash", "birch", "cedar") as network:
        yield network


@contextlib.contextmanager
def _slurm(**nodes):
    require(munged="munge", slurmctld="slurmctld", slurmd="slurmd", sbatch="slurm-client")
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


@pytest.fixture(scope="session")
def mpich(tmp_path_factory):
    """The bin folder of an environment with these Python packages, and MPICH as its only MPI."""
    prefix = tmp_path_factory.mktemp("mpich")
    venv.create(prefix, symlinks=True)
    (packages,) = prefix.glob("lib/*/site-packages")
    borrowed = (f"import site; site.addsitedir({path!r})\n" for path in site.getsitepackages())
    (packages / "borrowed.pth").write_text("".join(borrowed))
    install = ["pip", "install", "--quiet", "--no-deps", "--ignore-installed", "--prefix", prefix]
    subprocess.run([sys.executable, "-m", *install, "mpich"], check=True)
    return prefix / "bin"
