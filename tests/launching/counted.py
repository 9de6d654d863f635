"""A job of eight shuffles that notes every call of its function, and waits where a test says.

While the file `hold-R` exists, each rank stops inside its second block of round R, and says so in
the folder `held`. A test can thus strike when every rank has finished one block and begun another.
"""

import operator
import os
import socket
import sys
import time

import planaria

KEYS, ROUNDS = 180, 8


def note(*words):
    with open("calls", "a") as calls:
        calls.write(" ".join(map(str, words)) + "\n")


def spread(block, batches, round):
    comm = planaria.comm.world()
    site = comm.labels[comm.rank] or socket.gethostname()
    note("began", round, block, site)
    begun = vars(sys).setdefault("blocks_begun", [])
    begun.append(round)
    if begun.count(round) == 2 and os.path.exists(f"hold-{round}"):
        open(f"held/{round}-{comm.rank}", "w").close()
        while os.path.exists(f"hold-{round}"):
            time.sleep(0.02)
    pairs = [pair for batch in batches for pair in batch]
    note("ended", round, block, site)
    return [
        [((7 * key + 1) % KEYS, value / 3) for key, value in pairs],
        [((key + 11) % KEYS, value * 0.7 + round) for key, value in pairs],
    ]


with planaria.Context() as ctx:
    state = ctx.generate(KEYS).map(lambda n: (n, float(n)))
    for round in range(1, ROUNDS + 1):
        step = state.map_blocks(lambda block, batches, r=round: spread(block, batches, r))
        state = step.reduce_pair(operator.add)
        ctx.print("round", round, "of", state.size())
    state.sort().map(lambda pair: f"{pair[0]} {pair[1].hex()}").write_lines("out")
