"""Numbering the vertices of a graph whose ids are names, in the order of their UTF-8 bytes."""

from bisect import bisect_left
from functools import partial
from itertools import accumulate, pairwise
from operator import add

import numpy as np

from ...framework import Columns, Shards, Text

_SAMPLES_PER_BLOCK = 32


def number_names(edges: Shards, vertices: Shards) -> tuple[Shards, Shards, Shards, np.ndarray]:
    """Replace the names in lists of edge and vertex batches by numbers.

    Gives the new edges and vertices, the table of names, and the bounds of its parts.
    """
    blocks = edges.ctx.blocks
    seen = edges.map(_encode_block, vertices, name="find names").cache()
    sample = sorted(seen.reduce(_sample, add, name="sample names"))
    splitters = [sample[block * len(sample) // blocks] for block in range(1, blocks)]
    requests = seen.exchange(partial(_request, splitters), name="send names")
    owned = requests.map(_encode_requests, name="sort names").cache()
    table = owned.map(lambda encoded: encoded[0], name="names")
    bounds = np.cumsum([0, *table.gather(len)])
    answers = requests.exchange(
        partial(_answer, bounds), owned, edges.ctx.shards(int), name="number names"
    )
    numbered = answers.map(_apply, seen, edges, vertices, name="apply numbers").cache()
    return numbered.map(lambda pair: pair[0]), numbered.map(lambda pair: pair[1]), table, bounds


def _encode(columns: list[Text]) -> tuple[Text, list[np.ndarray]]:
    """The distinct names, sorted, and each column as positions among them."""
    import pyarrow.compute as pc

    encoded = Text.concat(columns).to_arrow().dictionary_encode()
    order = pc.sort_indices(encoded.dictionary)
    # Unlike to_numpy, DLPack does not import pandas.
    ascending: np.ndarray = np.from_dlpack(order)
    codes: np.ndarray = np.from_dlpack(encoded.indices)
    places = np.empty(len(order), np.int32)
    places[ascending] = np.arange(len(order))
    positions = places[codes]
    cuts = pairwise(accumulate(map(len, columns), initial=0))
    return Text.from_arrow(encoded.dictionary.take(order)), [positions[a:b] for a, b in cuts]


def _encode_block(edges: list[Columns], vertices: list[Columns]) -> tuple[Text, list[np.ndarray]]:
    ends = [batch[end] for batch in edges for end in ("tail", "head")]
    return _encode(ends + [batch["id"] for batch in vertices])


def _encode_requests(requests: dict[int, Text]) -> tuple[Text, list[np.ndarray]]:
    return _encode(list(requests.values()))


def _sample(seen: tuple[Text, list[np.ndarray]]) -> list[str]:
    names = seen[0]
    return list(names[:: len(names) // _SAMPLES_PER_BLOCK + 1])


def _request(splitters: list[str], seen: tuple[Text, list[np.ndarray]]) -> dict[int, Text]:
    names = seen[0]
    cuts = [0, *(bisect_left(names, splitter) for splitter in splitters), len(names)]
    return {block: names[a:b] for block, (a, b) in enumerate(pairwise(cuts)) if a < b}


def _answer(
    bounds: np.ndarray, requests: dict[int, Text], owned: tuple[Text, list[np.ndarray]], index: int
) -> dict[int, np.ndarray]:
    return {
        block: positions.astype(np.int64) + bounds[index]
        for block, positions in zip(requests, owned[1], strict=True)
    }


def _apply(
    answers: dict[int, np.ndarray],
    seen: tuple[Text, list[np.ndarray]],
    edges: list[Columns],
    vertices: list[Columns],
) -> tuple[list[Columns], list[Columns]]:
    numbers = np.concatenate([np.empty(0, np.int64), *answers.values()])
    columns = (numbers[positions] for positions in seen[1])
    return (
        [batch.assign(tail=next(columns), head=next(columns)) for batch in edges],
        [batch.assign(id=next(columns)) for batch in vertices],
    )
