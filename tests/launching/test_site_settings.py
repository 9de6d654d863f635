"""What the launcher makes of a site's variables and adapters, without starting ranks."""

import os
import socket

import pytest

from planaria.comm import launched, platform
from planaria.comm.link import Channel
from planaria.launcher.control.server import ControlServer
from planaria.launcher.doctor import site
from planaria.launcher.job import BadOption, Options
from planaria.launcher.mpi.installation import Mpi, find_mpi


@pytest.fixture
def environment(monkeypatch):
    def set_to(**variables):
        kept = {k: v for k, v in os.environ.items() if not k.startswith(("OMPI", "PMI", "SLURM"))}
        monkeypatch.setattr(os, "environ", kept | variables)

    set_to()
    return set_to


@pytest.mark.parametrize(
    ("variables", "is_rank"),
    [
        ("PMI_RANK=0", False),
        ("PMI_RANK=0 PMI_SIZE=1 PMI_FD=9 SLURM_STEP_NUM_TASKS=1", False),
        ("PMIX_RANK=0 PMIX_NAMESPACE=slurm SLURM_STEP_NUM_TASKS=1", False),
        ("PMI_RANK=0 PMI_SIZE=1 MPI_LOCALNRANKS=1", True),
        ("OMPI_COMM_WORLD_SIZE=1 SLURM_STEP_NUM_TASKS=1", True),
        ("PMI_RANK=2 PMI_SIZE=3", True),
        ("PMIX_RANK=0 PMIX_NAMESPACE=prun", True),
        ("OMPI_COMM_WORLD_SIZE=3 PLANARIA_RANK_PID=1", False),
        ("OMPI_COMM_WORLD_SIZE=3 PLANARIA_RANK_PID=1 PMIX_NAMESPACE=nested", True),
    ],
)
def test_who_is_a_rank(environment, variables, is_rank):
    environment(**dict(pair.split("=") for pair in variables.split()))
    assert launched() == is_rank


def test_the_arguments_that_slurm_sets_are_kept_beside_ours(environment):
    names = ("PRTE_MCA_plm_slurm_args", "OMPI_MCA_plm_slurm_args")
    environment(SLURM_JOB_ID="7", PMI_RANK="0", **dict.fromkeys(names, "--external-launcher"))
    given = Mpi("mpirun", "", 5, True).environment(2, {"a": 1, "b": 1}, "folder")
    assert {given[name] for name in names} == {"--no-kill --kill-on-bad-exit=0 --external-launcher"}
    assert "PMI_RANK" not in given
    assert "--external-launcher" in list(site.scheduler({"a": 1}))[-1].found


@pytest.mark.skipif(not platform.LINUX, reason="only Linux lists its adapters")
@pytest.mark.parametrize(
    ("device", "kind"),
    [
        ("cxi/cxi0", "Slingshot"),
        ("infiniband/rdmap16s27", "EFA"),
        ("infiniband/hfi1_0", "Omni-Path"),
        ("infiniband/mlx5_2", "InfiniBand"),
    ],
)
def test_a_fast_network_comes_before_ulfm(environment, monkeypatch, tmp_path, device, kind):
    monkeypatch.setattr(platform, "_DEVICES", str(tmp_path))
    assert find_mpi(Options(), hosts=2).ulfm
    (tmp_path / device).mkdir(parents=True)
    chosen = find_mpi(Options(), hosts=2)
    assert not chosen.ulfm and kind in chosen.without_ulfm
    assert "OMPI_MCA_pml" not in chosen.environment(2, {"a": 1, "b": 1}, "folder")
    assert find_mpi(Options(), hosts=1).ulfm and find_mpi(Options(ulfm=True), hosts=2).ulfm


def test_another_pml_and_ulfm_never_go_together(environment):
    def chosen(hosts, **options):
        mpi = find_mpi(Options(**options), hosts)
        given = mpi.environment(2, dict.fromkeys("ab"[:hosts], 1), "folder")
        return mpi.ulfm, given.get("OMPI_MCA_pml")

    environment(OMPI_MCA_pml="ucx")
    assert chosen(1) == (True, "ob1") and chosen(2, ulfm=True) == (True, None)
    assert chosen(2) == chosen(1, no_ulfm=True) == (False, "ucx")
    with pytest.raises(BadOption, match=r"--ulfm: .* asks for the PML cm"):
        chosen(1, ulfm=True, mpi_args=("--mca pml cm",))


@pytest.mark.skipif(not socket.has_dualstack_ipv6(), reason="needs IPv6")
def test_the_launcher_offers_and_answers_on_both_families(tmp_path_factory):
    server = ControlServer(str(tmp_path_factory.mktemp("link") / "s"), "key", 1, ["::1"])
    try:
        loopback = [address for address in server.addresses if address[0] in ("::1", "127.0.0.1")]
        assert "127.0.0.1" in dict(loopback)
        for address in loopback:
            channel = Channel.dial([address], b"key", 1)
            assert channel.peer == address
            channel.close()
    finally:
        server.close()
