"""The solvers' file formats, and the bipartite generator."""

import numpy as np
import pytest

from planaria import InputError, InputWarning
from planaria.algorithms import bipartite_girg, read_edges, read_sets
from support import Kill, planaria, run


def sets_in(path, text, **options):
    if text is not None:
        path.write_bytes(text.encode())
    rows = run(lambda ctx: read_sets(ctx, path, **options).all_gather(), 1, blocks=3).value
    found = [[] for _ in range(rows[-1][0] + 1 if rows else 0)]
    for number, element in rows:
        found[number].append(element)
    return found


@pytest.mark.parametrize(
    ("text", "options", "sets"),
    [
        ("c x\np hs 4 2\n1 2\nc y\n\n4 3 1", {}, [[1, 2], [4, 3, 1]]),
        ("\ufeffp hs 4 2\r\n1\t2 \r\n3\r\n", {}, [[1, 2], [3]]),
        ("p hs 0 0\n", {}, []),
        ("", {}, []),
        ("3 2\n2 0 1\n1 2\n", {"format": "sized"}, [[0, 1], [2]]),
        ("3 2\n2 0 1\n1 2\n", {"format": "lines"}, [[3, 2], [2, 0, 1], [1, 2]]),
        ("# baskets\n1;2;\n-3;;\n;;\n", {}, [[1, 2], [-3]]),
        ('cream cheese,"tea"\ntea\n', {}, [["cream cheese", "tea"], ["tea"]]),
        ("a b\tc\nc\n", {}, [["a b", "c"], ["c"]]),
        ("c a\nb\n", {}, [["c", "a"], ["b"]]),
        ("1 2\n", {"names": True}, [["1", "2"]]),
    ],
)
def test_sets(text, options, sets, tmp_path):
    assert sets_in(tmp_path / "sets", text, **options) == sets


@pytest.mark.parametrize(
    ("text", "options", "words"),
    [
        ("p hs 4 3\n1 2\n\n3\n", {}, "line 1: the header declares 3 sets that are not empty"),
        ("p hs 4 2\n1 2\n3 5\n", {}, "line 3: vertex '5' is not among the vertices 1 to 4"),
        ("p hs 4 1\n1 x\n", {}, "line 2: .*'x' is not"),
        ("p ds 2 1\n1 2\n", {}, "dominating-set"),
        ("Title\np hs 2 1\n1 2\n", {}, "line 1: expected a problem line"),
        ("3 2\n2 0 1\n1 2\n", {}, "line 1: .*--format sized"),
        ("3 2\n2 0 1\n2 2\n", {"format": "sized"}, "line 3: the set does not have '2'"),
        ("3 1\n0\n", {"format": "sized"}, "line 2: the set is empty"),
        ("first second\n1 2\n2 3\n", {}, "line 1: .*--names"),
        ('"a,b",c\n', {}, "line 1: the quote"),
        ("1\n", {"format": "csv"}, "no format 'csv'"),
    ],
)
def test_bad_sets(text, options, words, tmp_path):
    with pytest.raises(InputError, match=words):
        sets_in(tmp_path / "sets", text, **options)


def edges_in(path, text):
    def job(ctx):
        listed = read_edges(ctx, path)
        return (
            listed.format,
            listed.directed,
            listed.vertices,
            [*map(tuple, listed.edges.all_gather())],
        )

    path.write_text(text)
    return run(job, 1, blocks=2).value


def test_rudy_files(tmp_path):
    read = edges_in(tmp_path / "g.rudy", "4 2 \n1 2 -1\n3 2 5\n")
    assert read == ("rudy", False, range(1, 5), [(1, 2, -1), (3, 2, 5)])
    with pytest.raises(InputError, match="line 3: vertex '0'"):
        edges_in(tmp_path / "g.rudy", "4 2\n1 2 -1\n0 2 5\n")
    with pytest.raises(InputError, match="cut short"):
        edges_in(tmp_path / "g.rudy", "4 3\n1 2 -1\n3 2 5\n")


def test_matrix_market_sizes_of_two_numbers(tmp_path):
    with pytest.warns(InputWarning) as warned:
        read = edges_in(tmp_path / "g.mtx", "5 3\n2 1\n3 1\n4 1\n")
        assert read == ("mtx", False, range(1, 6), [(2, 1), (3, 1), (4, 1)])
        assert len(edges_in(tmp_path / "g.mtx", "5 3\n2 1\n3 1\n6 1\n")[3]) == 4
    assert "counts the vertices" in str(warned[0].message)


def generated(ctx, **model):
    family = bipartite_girg(ctx, 700, 900, 12, seed=3, **model)
    joined = np.zeros((900, 700), np.int64)
    members = family.members()
    np.add.at(joined, (members.to_numpy("set"), members.to_numpy("element") - 1), 1)
    sides = family._sets.points(range(900)), family._vertices.points(range(700))
    return joined, family.scale, sides


@pytest.mark.parametrize(
    "model",
    [
        {},
        {"dimension": 1, "exponent": np.inf, "set_exponent": 2.2},
        {"dimension": 3, "set_exponent": 2.5, "temperature": 0.5},
        {"temperature": 0.9},
    ],
)
def test_bipartite_girgs_follow_their_definition(model):
    joined, scale, (sets, vertices) = run(lambda ctx: generated(ctx, **model), 1, blocks=3).value
    gaps = abs(sets[:, None, :-1] - vertices[:, :-1])
    distance = np.minimum(gaps, 1 - gaps).max(axis=2)
    q = scale * np.outer(sets[:, -1], vertices[:, -1]) / distance ** gaps.shape[2]
    assert joined.max() == 1 and joined[q >= 1].all()
    assert joined.sum() / 900 == pytest.approx(12, rel=0.06)
    heat = model.get("temperature")
    chance = np.minimum(q, 1) ** (1 / heat) if heat else q >= 1
    for low, high in ((0, 0.001), (0.001, 0.01), (0.01, 0.1), (0.1, 1)):
        band = (low <= chance) & (chance < high)
        assert abs(joined[band].sum() - chance[band].sum()) <= 4 * np.sqrt(chance[band].sum())


def test_the_sets_depend_on_the_seed_alone_and_are_written_whole(tmp_path):
    def job(ctx):
        family = bipartite_girg(ctx, 300, 400, 2, temperature=0.3, seed=1)
        return family.write(tmp_path / f"{ctx.blocks}.hgr"), family.members().all_gather()

    (sets, count), members = run(job, 1, blocks=1).value
    run(job, 2, [Kill(0, 5)], blocks=5, memory="1M")
    assert (tmp_path / "1.hgr").read_bytes() == (tmp_path / "5.hgr").read_bytes()
    read = sets_in(tmp_path / "1.hgr", None)
    assert len(read) == sets < 400 and len(members) == count
    assert [element for row in read for element in row] == [row[1] for row in members]


@pytest.mark.long
def test_generated_sets_are_solved_by_the_commands(tmp_path):
    model = "--vertices", 2000, "--sets", 3000, "--size", 10
    made = planaria("generate", "bipartite-girg", *model, "-o", tmp_path / "sets", "--json")
    done = planaria("solve", "hitting-set", tmp_path / "sets", "-o", tmp_path / "out", "--json")
    sets, chosen = sets_in(tmp_path / "sets", None), set(np.loadtxt(tmp_path / "out", int).tolist())
    assert len(sets) == made.json["result"]["sets"] and all(chosen & set(row) for row in sets)
    assert done.json["result"]["bound"] == len(chosen)
