"""Small awkward graphs, and their answers by SciPy and NetworkX."""

import networkx as nx
import numpy as np
from scipy.sparse import csgraph, csr_array

from planaria.algorithms import Graph


def random_arcs(seed, size, count, heaviest=4):
    """Rows of tail, head and weight, with loops, repeats, zero weights and unreachable pairs."""
    rng = np.random.default_rng(seed)
    arcs = np.column_stack(
        [*rng.integers(size, size=(2, count)), rng.integers(heaviest, size=count)]
    )
    repeats = arcs[: count // 8].copy()
    repeats[:, 2] = rng.integers(heaviest, size=len(repeats))
    return np.vstack([arcs, repeats])


def grid_arcs(seed, side):
    """A town with one-way streets, gaps and shuffled ids."""
    rng = np.random.default_rng(seed)
    ids = rng.permutation(side * side).reshape(side, side)
    ends = np.hstack(
        [[ids[1:].ravel(), ids[:-1].ravel()], [ids[:, 1:].ravel(), ids[:, :-1].ravel()]]
    )
    ends = np.hstack([ends, ends[::-1]]).T
    ends = ends[rng.random(len(ends)) < 0.7]
    return np.column_stack([ends, rng.integers(6, size=len(ends))])


def chain_arcs(length, size):
    """Cycles in a row, with shuffled ids."""
    ids = np.random.default_rng(0).permutation(length * size).reshape(length, size)
    tails = np.concatenate([ids.ravel(), ids[:-1, 0]])
    heads = np.concatenate([np.roll(ids, 1, axis=1).ravel(), ids[1:, -1]])
    return np.column_stack([tails, heads, np.ones_like(tails)])


def graph_of(ctx, arcs, size, directed=True):
    return Graph(ctx.from_numpy(arcs), range(size), directed=directed)


def matrix_of(arcs, size):
    """With the least of repeated arcs, and zeros that are arcs."""
    least = np.full((size, size), np.inf)
    np.minimum.at(least, (arcs[:, 0].astype(int), arcs[:, 1].astype(int)), arcs[:, 2])
    return least


def all_distances(arcs, size, directed=True):
    sparse = csgraph.csgraph_from_dense(matrix_of(arcs, size), null_value=np.inf)
    return csgraph.dijkstra(sparse, directed=directed)


def strong_labels(arcs, size):
    matrix = csr_array((np.ones(len(arcs)), (arcs[:, 0], arcs[:, 1])), (size, size))
    labels = csgraph.connected_components(matrix, connection="strong")[1]
    return np.unique(labels, return_index=True)[1][labels].tolist()


def edge_cuts(edges):
    """The bridges, and the pairs of other edges that split a component, by trying all."""
    graph = nx.MultiGraph()
    keyed = sorted((*sorted((u, v)), graph.add_edge(u, v)) for u, v in edges if u != v)

    def splits(*removed):
        graph.remove_edges_from(removed)
        apart = not nx.has_path(graph, *removed[0][:2])
        graph.add_edges_from(removed)
        return apart

    others = [edge for edge in keyed if not splits(edge)]
    pairs = [(a[:2], b[:2]) for i, a in enumerate(others) for b in others[i + 1 :] if splits(a, b)]
    return [edge[:2] for edge in keyed if edge not in others], sorted(pairs)
