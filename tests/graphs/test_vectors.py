import networkx as nx
import numpy as np
import pytest
from graphs.cases import Case, random_case, tile_everything

from planaria.framework import InputError


@pytest.mark.parametrize("seed", range(4, 10))
def test_vectors_travel_along_edges_as_the_columns_of_a_matrix(seed, monkeypatch):
    if seed % 2:
        tile_everything(monkeypatch)
    case = random_case(seed)
    ids = sorted(case.vertices)
    matrix = nx.to_numpy_array(case.multigraph(), ids).T
    linked = nx.to_numpy_array(case.multigraph(), ids, weight=None).T
    vectors = np.random.default_rng(seed).integers(-9, 9, (len(ids), 3)) / 2

    def job(graph):
        values = graph.values_from(dict(zip(ids, vectors.tolist(), strict=True)))
        assert (graph.sum_over_in_edges(values, True).to_numpy() == matrix @ vectors).all()
        assert (graph.sum_over_in_edges(values).to_numpy() == linked @ vectors).all()
        least = np.where(linked[:, :, None] > 0, vectors, np.inf).min(1)
        assert (graph.min_over_in_edges(values).to_numpy() == least).all()
        assert (graph.reversed().align(values).to_numpy() == vectors).all()

    case.run(job)


def test_vectors_mix_with_numbers_vertex_by_vertex(tmp_path):
    def job(graph):
        numbers = graph.numbers()
        vectors = graph.values_from({"b": [1, 2], "c": [5, -3]}) * numbers + graph.full([10, 20])
        assert vectors.to_numpy().tolist() == [[10, 20], [11, 22], [20, 14]]
        assert (vectors["b"], vectors.sum(), vectors.min()) == ([11, 22], 97, 10)
        assert (vectors.sum(0).tolist(), vectors.max(0).tolist()) == ([41, 56], [20, 22])
        assert vectors.max(axis=1).to_dict() == {"a": 20, "b": 22, "c": 20}
        assert vectors.column(1).stack(numbers, vectors.sum(1))["c"] == [14, 2, 34]
        assert vectors.where(numbers == 1, 0).to_dict()["b"].tolist() == [11, 22]
        vectors.write(tmp_path / "vectors")
        for misuse in (lambda: vectors.top(1), lambda: numbers.column(0).sum()):
            with pytest.raises(TypeError, match="ectors"):
                misuse()
        with pytest.raises(InputError, match="one length"):
            graph.values_from({"a": [1, 2], "b": [1, 2, 3]})

    for blocks in (1, 5):
        Case([], [("a", "b"), ("b", "c")], True, blocks).run(job)
        assert (tmp_path / "vectors").read_text() == "a\t10\t20\nb\t11\t22\nc\t20\t14\n"
