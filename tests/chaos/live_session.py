"""A job of the campaign: the cells of a notebook, with pauses between them.

python live_session.py OPTIONS-AS-JSON tables|graphs FOLDER-OF-INPUTS
"""

import json
import operator
import sys
import time
from pathlib import Path

import planaria
from planaria.algorithms import connected_components, pagerank, read_graph


def tables(ctx, folder):
    words = ctx.read_lines(folder / "words.txt").flat_map(str.split)
    counts = words.map(lambda word: (word, 1)).reduce_pair(operator.add).cache()
    for least in (1, 3, 10, 30, 100):
        common = counts.filter(lambda pair, least=least: pair[1] >= least)
        yield common.size(), list(common.sort().head(3))
        try:
            counts.map(lambda pair: pair[2]).sum()
        except IndexError:
            yield "a cell has failed"
    yield ctx.generate(40).map_tasks(lambda number: number**2).sum()
    counts.map(str).sort().write_lines("out")


def graphs(ctx, folder):
    graph = read_graph(ctx, folder / "small.txt").build()
    for iterations in (3, 6, 9):
        yield pagerank(graph, iterations=iterations).scores.top(3)
    yield connected_components(graph).largest


options, cells, folder = sys.argv[1:]
with planaria.connect(**json.loads(options)) as ctx:
    for shown in {"tables": tables, "graphs": graphs}[cells](ctx, Path(folder)):
        print(shown)
        time.sleep(0.05)
    print(json.dumps(ctx.report() | {"result": {}}))
