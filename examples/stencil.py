"""Heat spreading over a plate: an ordinary mpi4py program that survives the loss of any host.

    planaria run -n 4 --kill 1@20 examples/stencil.py
    planaria run -n 4 --domains a,a,b,b --kill-host a@20 examples/stencil.py

It keeps COMM_WORLD and its strips of rows. The lines marked "store" are all that it does about
failures: the launcher starts it again on as many ranks, and it goes on from its last submit.
"""

import argparse

import numpy as np
from mpi4py import MPI

from planaria.checkpoint import Store  # store

parser = argparse.ArgumentParser(description=__doc__)
parser.add_argument("--size", type=int, default=256, help="rows and columns of the plate")
parser.add_argument("--steps", type=int, default=1000)
parser.add_argument("--every", type=int, default=50, help="steps between submits")
options = parser.parse_args()

world = MPI.COMM_WORLD
above = world.rank - 1 if world.rank else MPI.PROC_NULL
below = world.rank + 1 if world.rank + 1 < world.size else MPI.PROC_NULL
rows = range(*(options.size * rank // world.size for rank in (world.rank, world.rank + 1)))
plate = np.zeros((len(rows) + 2, options.size + 2))  # with a border of the neighbours' rows
plate[:, 0] = 100.0  # the left edge is kept hot

store = Store(name="plate")  # store
if store.version:  # store
    plate[1:-1] = store.load(rows)  # store

for step in range(store.version * options.every + 1, options.steps + 1):  # store
    world.Sendrecv(plate[1], above, recvbuf=plate[-1], source=below)
    world.Sendrecv(plate[-2], below, recvbuf=plate[0], source=above)
    plate[1:-1, 1:-1] = (
        plate[:-2, 1:-1] + plate[2:, 1:-1] + plate[1:-1, :-2] + plate[1:-1, 2:]
    ) / 4
    if step % options.every == 0:  # store
        store.submit(plate[1:-1], rows)  # store

heat = world.gather(plate[1:-1, 1:-1].sum(axis=1))
if world.rank == 0:
    print(f"heat after {options.steps} steps: {float(np.concatenate(heat).sum())!r}")
