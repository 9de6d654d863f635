"""TeraSort: sort records of 100 bytes by their first 10, in more data than fits in memory.

    head -c 1000000000 /dev/urandom > records.raw
    planaria run -n 4 --memory 100M examples/terasort.py records.raw sorted.bin

``ctx.read_binary("sorted.bin")`` reads the result.
"""

import argparse

import numpy as np

import planaria

RECORD = np.dtype([("key", "S10"), ("payload", "V90")])

parser = argparse.ArgumentParser(description=__doc__)
parser.add_argument("inputs", nargs="+")
parser.add_argument("output")
args = parser.parse_args()

with planaria.Context() as ctx:
    count = ctx.read_binary(args.inputs, RECORD).sort("key").write_binary(args.output)
    ctx.print(f"sorted {count} records")
