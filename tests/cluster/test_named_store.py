"""The stencil example on MPICH, which has no ULFM, and on hosts that have their own memory."""

import sys

import pytest
from launching.stencil_runs import FROM_THE_LOG, between, resumed, survive

pytestmark = pytest.mark.cluster


def test_on_mpich_a_rank_dies_between_submits_and_later_another(tmp_path, mpich):
    done, again = survive(tmp_path, strikes=["0@25", "2@47"], python=[mpich / "python"])
    assert resumed(done) == (2, FROM_THE_LOG)
    assert between(21, 24) | between(41, 46) <= again <= between(21, 27) | between(41, 49)


def test_on_mpich_a_host_is_lost_during_a_submit(tmp_path, mpich):
    options = "--domains", "a,a,b", "--kill-host", "a@11"
    done, again = survive(tmp_path, *options, python=[mpich / "python"])
    assert resumed(done) == (1, FROM_THE_LOG) and again == between(21, 30)


def test_the_other_hosts_take_on_the_ranks_of_one_that_is_lost(tmp_path, network):
    python = [*network.hosts["ash"].enter(tmp_path), sys.executable]
    options = "--hosts", "ash:1,birch:2,cedar:1", "--kill-host", "birch@11"
    shell = {"PRTE_MCA_plm_ssh_agent": str(network.ssh)}
    done, again = survive(tmp_path, *options, ranks=4, python=python, env=shell)
    assert resumed(done) == (1, FROM_THE_LOG) and again == between(21, 30)
    network.assert_clean()
