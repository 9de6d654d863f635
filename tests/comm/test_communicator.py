import contextlib
import operator
import sys

import numpy as np
import pytest

from planaria.comm import Kill, RankFailure, parse_kills
from planaria.comm.domains import assign_domains
from planaria.comm.inprocess import Deadlock, run_ranks
from support import execute


def retried(call):
    while True:
        with contextlib.suppress(RankFailure):
            return call()


def every_collective(comm):
    """Each result is checked against the members that the call succeeded with."""

    def sparse():
        got = comm.exchange({r: np.full(3000, r + comm.rank) for r in comm.members if r % 3 == 0})
        assert list(got) == (list(comm.members) if comm.rank % 3 == 0 else [])
        assert all((array == sender + comm.rank).all() for sender, array in got.items())

    retried(sparse)
    assert retried(lambda: comm.allreduce([comm.rank])) == list(comm.members)
    assert retried(lambda: comm.allgather(-comm.rank)) == {r: -r for r in comm.members}
    assert retried(lambda: comm.bcast(comm.rank, comm.members[-1])) == comm.members[-1]
    vote = retried(lambda: comm.exchange_and_vote({}, 0b110 if comm.rank % 2 else 0b011)[1])
    assert vote == np.bitwise_and.reduce([0b110 if r % 2 else 0b011 for r in comm.members])
    return comm.members, [(failure.rank, failure.exchange) for failure in comm.failures]


@pytest.mark.parametrize("ranks", [1, 2, 5, 13, 33])
def test_collectives_without_failures(ranks):
    assert len(run_ranks(every_collective, ranks).results) == ranks


@pytest.mark.parametrize("simulate", [False, True])
@pytest.mark.parametrize(("ranks", "victims"), [(2, [0, 1]), (5, range(5)), (14, [0, 6, 13])])
def test_all_survivors_see_a_death_in_the_same_call(ranks, victims, simulate):
    for victim in victims:
        for exchange in range(1, 6):
            for delivered in (0, 0.5, 1):
                kills = [Kill(victim, exchange, delivered=delivered)]
                run = run_ranks(every_collective, ranks, kills, simulate=simulate)
                survivors = tuple(r for r in range(ranks) if r != victim)
                assert run.killed == [victim]
                assert run.results == dict.fromkeys(survivors, (survivors, [(victim, exchange)]))


def test_members_are_agreed_beyond_one_word_of_bits():
    dead = [0, 30, 31, 62, 69]
    run = run_ranks(every_collective, 70, [Kill(rank, 2) for rank in dead])
    assert {members for members, _ in run.results.values()} == {
        tuple(r for r in range(70) if r not in dead)
    }


def test_small_collectives_and_sparse_exchanges_take_log_p_messages():
    def job(comm):
        comm.allreduce(1, operator.add)
        after_allreduce = comm.messages_sent
        comm.exchange({(comm.rank + 1) % 64: "hello"})
        return after_allreduce, comm.messages_sent - after_allreduce

    counts = run_ranks(job, 64).results.values()
    assert max(count[0] for count in counts) <= 6
    assert max(count[1] for count in counts) == 6 + 1


@pytest.mark.parametrize(("exchange", "actors"), [(9, [0]), (1, [1]), (2, [0, 1])])
def test_the_next_leader_acts_if_the_first_may_not_have(exchange, actors):
    acted = []
    run_ranks(lambda comm: comm.by_leader(lambda: acted.append(comm.rank)), 3, [Kill(0, exchange)])
    assert acted == actors


def test_calls_that_do_not_match_are_a_deadlock_not_a_hang():
    with pytest.raises(Deadlock):
        run_ranks(lambda comm: comm.bcast(1, root=1 - comm.rank), 2)


def test_sending_to_a_rank_that_is_not_there():
    with pytest.raises(ValueError, match="rank 2 is not a live rank"):
        run_ranks(lambda comm: comm.exchange({2: 0}), 2)


@pytest.mark.parametrize("text", ["1", "a@2", "1@", "-1@2", "1@0", "1@2.5", "1@1e3s"])
def test_malformed_kills(text):
    with pytest.raises(ValueError):
        parse_kills(text)


def test_domains_must_name_every_rank():
    with pytest.raises(ValueError, match="domains of 2 ranks, but there are 3"):
        assign_domains("a,b", ["host"] * 3)


def test_collecting_a_cycle_that_holds_outgoing_bytes_does_not_crash():
    code = """if True:
        import gc
        from planaria.comm.wire import decode, encode, uncopied
        cycle = [view := memoryview(bytes(1 << 16)), uncopied(view)]
        cycle += [encode(cycle[1]), cycle]
        print(len(decode(cycle[2])))
        del view, cycle
        gc.collect()
    """
    done = execute([sys.executable, "-c", code])
    assert (done.status, done.stdout, done.stderr) == (0, "65536\n", "")
