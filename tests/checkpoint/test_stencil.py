"""An ordinary mpi4py program with a named store, on Open MPI, under real SIGKILL."""

import pytest
from launching.stencil_runs import FROM_THE_LOG, between, resumed, survive

# Opening an empty store takes exchanges 1 to 3, and each submit three more.
THIRD_SUBMIT = range(10, 13)


def test_a_rank_dies_between_submits_and_later_another(tmp_path):
    done, again = survive(tmp_path, strikes=["0@25", "2@47"])
    assert resumed(done) == (2, FROM_THE_LOG)
    # Ranks that are further from the dead one may get a few steps further.
    assert between(21, 24) | between(41, 46) <= again <= between(21, 27) | between(41, 49)


def test_a_host_is_lost_while_a_version_is_committed(tmp_path):
    done, again = survive(tmp_path, "--domains", "a,a,b", "--kill-host", f"a@{THIRD_SUBMIT[-1]}")
    assert resumed(done) == (1, FROM_THE_LOG) and again in (set(), between(21, 30))


@pytest.mark.long
@pytest.mark.parametrize("exchange", THIRD_SUBMIT)
@pytest.mark.parametrize("victims", ["0", "12", "012"])
def test_any_ranks_die_in_each_exchange_of_a_submit(tmp_path, victims, exchange):
    done, again = survive(tmp_path, *(f"--kill={rank}@{exchange}" for rank in victims))
    assert resumed(done) == (1, FROM_THE_LOG) and again in (set(), between(21, 30))


@pytest.mark.long
@pytest.mark.parametrize("exchange", [2, 3, 5, 7])
def test_a_rank_dies_while_the_store_is_opened(tmp_path, exchange):
    # The first launch ends before the exchange, or else in it.
    done, again = survive(tmp_path, f"--kill=1@{exchange}", strikes=["0@15"])
    assert done.json["restarts"] == 2 and again <= between(1, 17)


@pytest.mark.long
def test_all_ranks_are_killed_from_outside(tmp_path):
    done, again = survive(tmp_path, ranks=1, strikes=["0@35"])
    assert resumed(done) == (1, FROM_THE_LOG) and again == between(31, 35)


@pytest.mark.long
def test_deleted_folders_cost_only_the_protection(tmp_path):
    done, again = survive(tmp_path, strikes=["1@25:erase"])
    assert (done.json["restarts"], again) == (0, set())
    assert done.stderr.count("the store 'plate' goes to disk") == 1
