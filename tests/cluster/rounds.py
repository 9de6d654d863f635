"""The job of the cluster tests: eight shuffles, with a checkpoint after the third.

After the fifth it keeps its ranks talking for as long as the file `hold` exists, so that a test
can strike at a known place. Each computing of a round adds a line to `trace`.
"""

import operator
import os
import sys
import time

import planaria


def spread(pair, round):
    key, value = pair
    if key == 0:
        with open("trace", "a") as trace:
            trace.write(f"{round}\n")
    return [((7 * key + 1) % 60, value / 3), ((key + 11) % 60, value * 0.7 + round)]


def held():
    if found := os.path.exists("hold"):
        open("holding", "w").close()
        time.sleep(0.1)
    return found


with planaria.Context() as ctx:
    if os.path.exists("ballast"):  # the rounds are too small to need a data file on every host
        ballast = ctx.generate(60_000).sort(key=operator.neg)
        ballast.sum()
    state = ctx.generate(60).map(lambda n: (n, float(n)))
    for round in range(1, 9):
        state = state.flat_map(lambda pair, r=round: spread(pair, r)).reduce_pair(operator.add)
        if round == 3:
            state.checkpoint()
        ctx.print("round", round, "of", state.size())
        while round == 5 and ctx.once(held, name="hold"):
            pass
    state.sort().map(lambda pair: f"{pair[0]} {pair[1].hex()}").write_lines(sys.argv[1])
