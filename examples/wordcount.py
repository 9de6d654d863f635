"""The most frequent words of some text files.

planaria run -n 4 examples/wordcount.py 'books/*.txt'
"""

import argparse
import operator

import planaria

parser = argparse.ArgumentParser(description=__doc__)
parser.add_argument("files", nargs="+")
parser.add_argument("--top", type=int, default=10)
args = parser.parse_args()

with planaria.Context() as ctx:
    counts = (
        ctx.read_lines(args.files)
        .flat_map(str.split)
        .map(lambda word: (word, 1))
        .reduce_pair(operator.add)
    )
    for word, count in counts.sort(key=lambda pair: (-pair[1], pair[0])).take(args.top):
        ctx.print(word, count, sep="\t")
