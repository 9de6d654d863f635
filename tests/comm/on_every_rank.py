"""Runs on every rank of a real MPI job, which test_real_mpi.py starts."""

import operator

import numpy as np
import pytest

from planaria import Context
from planaria.comm import world

pytestmark = pytest.mark.mpi(min_size=3)


@pytest.fixture
def comm():
    return world()


@pytest.mark.parametrize("size", [0, 1, 3900, 3968, 4100, 16383, 16384, 5_000_000])
def test_messages_on_both_sides_of_each_limit(comm, size):
    def message(sender, receiver):
        array = (np.arange(size) + sender + 7 * receiver).astype(np.uint8)
        return array, array.tobytes()

    arrived = comm.exchange({rank: message(comm.rank, rank) for rank in comm.members})
    assert list(arrived) == list(comm.members)
    for sender, (array, text) in arrived.items():
        assert array.tobytes() == text == message(sender, comm.rank)[1]


def test_a_buffer_longer_than_an_mpi_count_travels_in_parts(comm, monkeypatch):
    monkeypatch.setattr("planaria.comm.mpi.MpiTransport.chunk_bytes", 5000)
    value = comm.bcast((np.arange(100_001), "x" * 70_001) if comm.rank == 1 else None, root=1)
    assert (value[0] == np.arange(100_001)).all() and value[1] == "x" * 70_001


def test_many_frames(comm):
    arrays = comm.bcast([np.full(3000, i) for i in range(600)] if comm.rank == 0 else None)
    assert [array[-1] for array in arrays] == list(range(600))


def test_routed_announcements(comm, monkeypatch):
    monkeypatch.setattr(comm, "direct_limit", 1)
    arrived = comm.exchange({0: comm.rank} if comm.rank else {})
    assert arrived == ({r: r for r in comm.members[1:]} if comm.rank == 0 else {})


def test_an_action_has_one_value_on_all_ranks(comm):
    with Context() as ctx:
        sums = ctx.generate(1000, lambda i: (i % 7, 1 / (i + 1))).reduce_pair(operator.add)
        value = dict(sums.all_gather())
    assert all(other == value for other in comm.allgather(value).values())
    assert value[3] == pytest.approx(sum(1 / (i + 1) for i in range(3, 1000, 7)))


def test_an_exception_on_one_rank_is_raised_on_all():
    with Context() as ctx, pytest.raises(ZeroDivisionError):
        ctx.generate(100).map(lambda i: 1 // (i - 99)).sum()
