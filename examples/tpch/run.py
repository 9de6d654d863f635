"""Run queries of TPC-H, and print their results. Each is in a file here, beside its SQL.

    tpchgen-cli parquet --scale-factor 1 --output-dir tpch
    planaria run -n 2 examples/tpch/run.py tpch 1 6 21

The queries are derived from the TPC-H benchmark of the Transaction Processing Performance Council,
with its validation parameters. Their times are not comparable to published TPC-H results.
"""

import argparse
import os
from importlib import import_module

import planaria

parser = argparse.ArgumentParser(description=__doc__, formatter_class=argparse.RawTextHelpFormatter)
parser.add_argument("folder", help="with lineitem.parquet, orders.parquet and so on")
parser.add_argument("queries", nargs="*", type=int, help="from 1 to 22; by default all")
parser.add_argument(
    "-o", "--output", help="a folder for q01.parquet and so on, in place of printing"
)
parser.add_argument("--explain", action="store_true", help="print each query's stages")
args = parser.parse_args()
if not set(args.queries) <= set(range(1, 23)):
    parser.error("the queries are numbered from 1 to 22")

with planaria.Context() as ctx:

    def table(name: str) -> planaria.DIA:
        return ctx.read_parquet(os.path.join(args.folder, f"{name}.parquet"))

    for number in args.queries or range(1, 23):
        module = import_module(f"q{number:02}")
        result = module.query(table)
        ctx.print(f"Q{number}: {module.__doc__}")
        if args.explain:
            ctx.print(result.explain())
        if args.output:
            result.write_parquet(os.path.join(args.output, f"q{number:02}.parquet"))
        else:
            for row in [result.schema().names, *result.all_gather()]:
                ctx.print(*row, sep="\t")
