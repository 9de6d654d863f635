"""Programs for test_real_kills.py. Each survivor writes what it saw to FOLDER/<rank>.json."""

import json
import sys
from itertools import count
from pathlib import Path

import numpy as np
from mpi4py import MPI

from planaria.checkpoint import DataLoss, RankFailure, Store, share_out
from planaria.comm import Kill

BLOCKS = 16_384


def truth(version):
    return np.random.default_rng(version).integers(2**62, size=(BLOCKS, 32))


def submit(store):
    (ids,) = share_out(range(BLOCKS), store.comm.members)[store.comm.rank]
    store.submit(truth(store.version + 1)[ids.start : ids.stop], ids)


def load(store):
    assert np.array_equal(store.load(range(BLOCKS)), truth(store.version))


def interrupt(store, call, kills):
    """Repeat a call until the kills strike in it; give the ranks that died."""
    before = set(store.comm.members)
    store.comm.arm(kills)
    for attempts in count():
        version = store.version
        try:
            call(store)
        except RankFailure:
            assert store.version == version
            assert attempts == 0 or kills[0].seconds
            return sorted(before.difference(store.comm.members))


def one_by_one():
    store, seen = Store(replicas=2, range_bytes=64 << 10), []
    submit(store)
    plan = [
        (0, submit, 2),
        (4, load, 2),
        (1, Store.repair, 3),
        (7, submit, None),
        (2, load, None),
        (5, load, 1),
        (3, submit, 1),
    ]
    for victim, call, step in plan:
        kill = Kill(victim, store.comm.exchanges + step) if step else Kill(victim, seconds=0.05)
        seen += interrupt(store, call, [kill])
        rebuilt = store.comm.allreduce(store.repair())
        assert rebuilt > 0 or len(store.comm.members) == 1
        assert store.comm.allreduce(store.nbytes) == store.replicas * truth(0).nbytes
        load(store)
    return seen


def three_at_once():
    store, single = Store(), Store(replicas=1, range_bytes=None)
    submit(store)
    submit(single)
    # These share their blocks with rank 6 only, and one more dies while the copies are rebuilt.
    step = store.comm.exchanges + 1
    seen = [interrupt(store, load, [Kill(rank, step) for rank in (0, 2, 4)])]
    load(store)
    seen.append(interrupt(store, Store.repair, [Kill(1, store.comm.exchanges + 3)]))
    store.repair()
    assert store.comm.allreduce(store.nbytes) == 4 * truth(0).nbytes
    load(store)
    try:
        load(single)
    except DataLoss as loss:
        seen.append([(run.start, run.stop) for run in loss.ranges])
    return seen


if __name__ == "__main__":
    MPI.COMM_WORLD.Barrier()  # a plain mpi4py program has used MPI before it makes a Store
    result = globals()[sys.argv[1]]()
    Path(sys.argv[2], f"{MPI.COMM_WORLD.rank}.json").write_text(json.dumps(result))
