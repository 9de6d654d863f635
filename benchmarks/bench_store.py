"""The replicated store against raw mpi4py, in the thesis's setting."""

import json
import sys
from collections.abc import Iterator
from pathlib import Path

from harness import DATA, Row, main, timed

RANKS, REPLICAS, MIB_PER_RANK = 8, 4, 16
SECTION = "Replicated store"
SETTING = f"{RANKS} ranks, {REPLICAS} replicas, {MIB_PER_RANK} MiB per rank in 64-byte blocks."


def store() -> Iterator[Row]:
    flags = "--allow-run-as-root --oversubscribe --bind-to none --with-ft ulfm"
    flags += " --mca pml ob1 --mca btl sm,self --mca mpi_yield_when_idle 1"
    mpirun = [Path(sys.executable).with_name("mpirun"), *flags.split(), "-n", RANKS]
    program = [sys.executable, Path(__file__).with_name("store_ranks.py"), DATA / "store.bin"]
    _, output = timed(mpirun + program, {"OPENBLAS_NUM_THREADS": "1"})
    measured = json.loads(output.splitlines()[-1])
    ms = {name: value * 1e3 for name, value in measured.items()}
    mib = {name: value / 2**20 for name, value in measured.items()}

    yield Row(
        SECTION,
        "Submit",
        ms["submit"],
        "raw mpi4py",
        ms["raw_submit"],
        "ms",
        at_most=2,
        method=f"{SETTING} Medians of 25 turns in one launch. The peer sends each rank's data to "
        "the same number of ranks, as one message each, into fresh memory.",
    )
    yield Row(
        SECTION,
        "Load one rank's data, scattered",
        ms["load"],
        "raw mpi4py",
        ms["raw_load"],
        "ms",
        at_most=2,
        method="The other ranks take equal shares. The peer is one Sendrecv per rank, with no "
        "request, checksum or agreement on failures; a load of nothing, which is only the "
        f"requests and agreements, takes {ms['empty_load']:.2g} ms.",
    )
    yield Row(
        SECTION,
        "The same load, like for like",
        ms["load"],
        "raw mpi4py with checks",
        ms["raw_checked_load"],
        "ms",
        method="The same peer with one Alltoall for the requests, a checksum and one agreement.",
    )
    yield Row(
        SECTION,
        "The same load",
        ms["load"],
        "a file with a cold cache",
        ms["file"],
        "ms",
        method="Each rank reads its share of one local file, dropped from the page cache first. "
        "Caches below the operating system stay warm.",
    )
    yield Row(
        SECTION,
        "Busiest sender after a rank's death",
        mib["sender_permuted"],
        "no permutation",
        mib["sender_plain"],
        "MiB",
        method="Rank 0 is killed and the survivors load equal shares of its data.",
    )
    yield Row(
        SECTION,
        "Memory at rest",
        mib["memory"],
        "r n/p",
        REPLICAS * MIB_PER_RANK,
        "MiB",
        at_most=1.1,
        method="The largest growth of a rank's resident memory over one submit.",
    )


if __name__ == "__main__":
    main(store)
