"""Questions about a graph's vertices, from a file, a DIA or a list, and their answers in order.

::

    pairs = read_queries(graph, "pairs.txt", PAIRS)
    whole = replicate(graph, "Finding flows")
    answers = pairs.answer(lambda batch, whole: {"value": flows(whole, *batch.fields)}, whole)
    answers.write_lines("flows.tsv")
"""

from .batches import Queries, QueryBatch, each_batch
from .layouts import ID, LISTS, NUMBER, PAIRS, VERTICES, Field, Layout
from .reading import QuerySource, read_queries

__all__ = [
    "ID",
    "LISTS",
    "NUMBER",
    "PAIRS",
    "VERTICES",
    "Field",
    "Layout",
    "Queries",
    "QueryBatch",
    "QuerySource",
    "each_batch",
    "read_queries",
]
