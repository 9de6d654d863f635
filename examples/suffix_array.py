"""The suffix array of a file's bytes, by prefix doubling. Writes one position per line.

planaria run -n 4 examples/suffix_array.py genome.txt suffixes.txt
"""

import argparse

import numpy as np

import planaria

parser = argparse.ArgumentParser(description=__doc__)
parser.add_argument("text")
parser.add_argument("output")
args = parser.parse_args()


def differ(neighbours: list[planaria.Columns]) -> np.ndarray:
    left, right = neighbours
    return (left["rank"] != right["rank"]) | (left["next"] != right["next"])


with planaria.Context() as ctx:
    # A suffix's rank orders it by its first `known` bytes. Rank 0 stands for the end of the text.
    text = ctx.read_binary(args.text, np.uint8)
    ranks = text.map_batches(lambda codes: {"rank": codes + np.int64(1)}).zip_with_index()
    size, known = ranks.size(), 1
    while True:
        later = ranks.map_batches(lambda r, known=known: {"next": r["rank"][r["index"] >= known]})
        suffixes = ranks.zip(later, mode="pad", fill=0).sort(["rank", "next"]).cache()
        changes = suffixes.window(2, differ, vectorized=True)
        new_ranks = ctx.from_numpy(np.array([True])).concat(changes).prefix_sum()
        if new_ranks.max() >= size:
            break
        ranked = suffixes.zip(new_ranks).map_batches(
            lambda rows: {"index": rows["index"], "rank": rows["value"]}
        )
        ranks, known = ranked.sort("index").cache(), 2 * known
    suffixes.map_batches(lambda rows: rows["index"]).write_lines(args.output)
