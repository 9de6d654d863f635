"""Graphs to and from NetworkX and SciPy. Their side of the conversion is whole on every rank."""

from __future__ import annotations

from numbers import Integral, Real
from typing import Any

import numpy as np

from ...framework import DIA, Columns, Context, InputError, Text, concat
from ..graph import Graph


def from_networkx(ctx: Context, network: Any, weight: str | None = "weight") -> Graph:
    """The graph of a NetworkX graph whose nodes are all integers or all strings.

    Every rank passes the same graph. It is weighted if any edge has the attribute ``weight``;
    the others then get 1, as in NetworkX. All other attributes are left behind.

    >>> import networkx
    >>> from_networkx(ctx, networkx.petersen_graph())
    <undirected Graph, not built yet>
    """
    nodes = list(network)
    ids = _id_column(nodes)
    number = {node: index for index, node in enumerate(nodes)}
    pairs = np.array([(number[u], number[v]) for u, v in network.edges()], np.int64).reshape(-1, 2)
    edges = Columns(tail=ids.take(pairs[:, 0]), head=ids.take(pairs[:, 1]))
    weights = [] if weight is None else [value for _, _, value in network.edges(data=weight)]
    if any(value is not None for value in weights):
        for value in weights:
            if not (value is None or isinstance(value, Real)):
                raise InputError(f"The edge attribute {weight!r} must be a number, not {value!r}.")
        whole = all(value is None or isinstance(value, Integral) for value in weights)
        filled = [1 if value is None else value for value in weights]
        edges = edges.assign(weight=np.array(filled, np.int64 if whole else np.float64))
    vertices = _spread(ctx, Columns(id=ids))
    return Graph(_spread(ctx, edges), vertices, directed=network.is_directed())


def to_networkx(graph: Graph) -> Any:
    """A NetworkX graph with the same ids: a multigraph if edges repeat, weights as ``weight``.

    >>> list(to_networkx(Graph(ctx.distribute([("a", "b", 2.5)]))).edges(data=True))
    [('a', 'b', {'weight': 2.5})]
    """
    import networkx as nx

    simple, multi = (nx.DiGraph, nx.MultiDiGraph) if graph.directed else (nx.Graph, nx.MultiGraph)
    network = multi() if graph.repeat_count else simple()
    ids = [vertex for (vertex,) in graph.vertices().all_gather()]
    network.add_nodes_from(ids)
    edges = ((ids[u], ids[v], *rest) for u, v, *rest in _gathered(graph))
    (network.add_weighted_edges_from if graph.weighted else network.add_edges_from)(edges)
    return network


def from_scipy(ctx: Context, matrix: Any, *, directed: bool = True) -> Graph:
    """The graph on vertices 0 to n - 1 with an edge from i to j for each stored entry (i, j).

    Every rank passes the same square matrix. Entries are weights unless they are booleans;
    repeated ones are summed. With ``directed=False`` the matrix must be symmetric.

    >>> from_scipy(ctx, [[0, 2], [2, 0]], directed=False).edges().all_gather()
    [(0, 1, 2)]
    """
    from scipy import sparse

    entries = sparse.coo_array(matrix, copy=True)
    if entries.ndim != 2 or entries.shape[0] != entries.shape[1]:
        raise InputError(f"An adjacency matrix must be square, but its shape is {entries.shape}.")
    entries.sum_duplicates()
    edges = Columns(tail=entries.row, head=entries.col)
    if entries.dtype != bool:
        edges = edges.assign(weight=entries.data)
    if not directed:
        if (entries != entries.T).nnz:
            raise InputError("The matrix is not symmetric. Pass directed=True, then use simple().")
        edges = edges[entries.row <= entries.col]
    return Graph(_spread(ctx, edges), range(entries.shape[0]), directed=directed)


def to_scipy(graph: Graph) -> Any:
    """The adjacency matrix as a CSR array, with rows and columns in order of id.

    An entry is the total weight, or the number, of the edges from its row to its column. An
    undirected edge stands on both sides of the diagonal, and a loop once on it.

    >>> to_scipy(Graph(ctx.distribute([(5, 7), (5, 7), (7, 7)]))).toarray().tolist()
    [[0, 2], [0, 1]]
    """
    from scipy import sparse

    shape = (graph.vertex_count, graph.vertex_count)
    if not len(edges := _gathered(graph)):
        return sparse.csr_array(shape, dtype=np.int64)
    if not graph.directed:
        proper = edges[edges["tail"] != edges["head"]]
        edges = concat([edges, proper.assign(tail=proper["head"], head=proper["tail"])])
    weights = edges["weight"] if graph.weighted else np.ones(len(edges), np.int64)
    return sparse.coo_array((weights, (edges["tail"], edges["head"])), shape).tocsr()


def _id_column(nodes: list[Any]) -> np.ndarray | Text:
    if all(isinstance(node, Integral) for node in nodes):
        low, high = int(min(nodes, default=0)), int(max(nodes, default=0))
        for dtype in (np.int64, np.uint64):
            if np.iinfo(dtype).min <= low and high <= np.iinfo(dtype).max:
                return np.array(nodes, dtype)
    elif all(isinstance(node, str) for node in nodes):
        return Text.from_strings(nodes)
    raise InputError(
        "The nodes must be all strings or all 64-bit integers. "
        "Use networkx.convert_node_labels_to_integers or networkx.relabel_nodes first."
    )


def _spread(ctx: Context, rows: Columns) -> DIA:
    shared, blocks, count = ctx.broadcast(rows), ctx.blocks, len(rows)
    return ctx.generate_blocks(
        lambda block: [shared.value[count * block // blocks : count * (block + 1) // blocks]]
    )


def _gathered(graph: Graph) -> Any:
    return concat(graph.numbered_edges().shards(lambda _, batches: concat(batches)).gather())
