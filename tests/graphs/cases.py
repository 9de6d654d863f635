"""Seeded graphs of many shapes, in a form that both Planaria and NetworkX load."""

import random
from dataclasses import dataclass

import networkx as nx

from planaria.algorithms import Graph
from planaria.algorithms.graph import build, streams
from support import run

PUBLIC_GRAPHS = [
    "PGPgiantcompo.graph",
    "celegans_metabolic.graph",
    "chesapeake.mtx",
    "email-Eu-core.txt",
    "foodweb-baydry.konect",
    "lesmis.graph",
    "wiki-Vote.txt",
]
ID_KINDS = {
    "small": lambda rng, n: rng.sample(range(2 * n), n),
    "negative": lambda rng, n: rng.sample(range(-3 * n, n), n),
    "wide": lambda rng, n: [-(2**63), 2**63 - 1, *(rng.getrandbits(63) - 2**62 for _ in range(n))],
    "unsigned": lambda rng, n: [2**64 - 1, 0, *(rng.getrandbits(64) for _ in range(n))],
    "around 2**63": lambda rng, n: rng.sample(range(2**63 - n, 2**63 + n), n),
    "names": lambda rng, n: ["", *(rng.choice(["é", "a b", "Z", "😀"]) + str(i) for i in range(n))],
}


@dataclass
class Case:
    vertices: list
    edges: list
    directed: bool
    blocks: int = 3

    def load(self, ctx):
        return Graph(
            ctx.distribute(self.edges), ctx.distribute(self.vertices), directed=self.directed
        )

    def run(self, job, **options):
        options = {"ranks": 1, "blocks": self.blocks, **options}
        return run(lambda ctx: job(self.load(ctx)), **options).value

    def multigraph(self):
        graph = nx.MultiDiGraph() if self.directed else nx.MultiGraph()
        graph.add_nodes_from(self.vertices)
        graph.add_weighted_edges_from((*edge, 1)[:3] for edge in self.edges)
        return graph

    def simple(self):
        graph = nx.Graph(edge[:2] for edge in self.edges if edge[0] != edge[1])
        graph.add_nodes_from(self.vertices)
        return graph


def random_case(seed, most=40):
    """Seeds 0 to 3 give no vertex, one, one with a loop, and several without edges."""
    rng = random.Random(seed)
    count = [0, 1, 1, 5][seed] if seed < 4 else rng.randint(2, most)
    ids = list(ID_KINDS.values())[seed % len(ID_KINDS)](rng, count)[:count]
    edge_count = int(seed == 2) if seed < 4 else int(count * rng.choice([0.5, 1, 2, 6]))
    skew = rng.choice([1, 3])
    edges = [tuple(ids[int(count * rng.random() ** skew)] for _ in "uv") for _ in range(edge_count)]
    weigh = rng.choice([None, lambda: rng.randint(0, 5), lambda: rng.randint(0, 40) / 8])
    if weigh:
        edges = [(*edge, weigh()) for edge in edges]
    return Case(ids, edges, rng.random() < 0.5, rng.choice([1, 2, 3, 5, 8]))


def tile_everything(monkeypatch, edges=8):
    """Store every graph as one that is too large for memory, in tiles of so many edges."""
    monkeypatch.setattr(build, "_needs_tiles", lambda *_: True)
    monkeypatch.setattr(streams, "MOST_AT_ONCE", edges)


def shuffled(graph, seed=0, blocks=5):
    """A NetworkX graph with its ids and its edges in random order."""
    rng = random.Random(seed)
    ids = dict(zip(graph, rng.sample(range(len(graph)), len(graph)), strict=True))
    edges = [(ids[u], ids[v]) for u, v in graph.edges]
    rng.shuffle(edges)
    return Case(list(ids.values()), edges, graph.is_directed(), blocks)
