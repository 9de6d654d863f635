"""Files that would parse as other edges than they hold."""

import warnings

import pandas as pd
import pytest
from files.graphs import load, saved

from planaria.framework import InputError, InputWarning
from support import planaria

PATH = [(1, 2), (2, 4)]
FIVE = [1, 2, 3, 4, 5]
NAMED = (True, ["ash", "elm", "oak"], [("ash", "elm"), ("elm", "oak")])
SQUARE = "0,1,1,0\n1,0,0,1\n1,0,0,1\n0,1,1,0\n"
MTX = "%%MatrixMarket matrix coordinate "


@pytest.mark.parametrize(
    ("name", "text", "options", "expected"),
    [
        ("g", "5\n1 2\n2 4\n", {}, (True, FIVE, PATH)),
        ("g", "5\n2\n1 2\n2 4\n", {}, (True, FIVE, PATH)),
        ("g", "5 5 2\n1 2\n2 4\n", {}, (True, FIVE, PATH)),
        ("g", "3 2\n0 1 7\n1 0 9\n", {}, (True, [0, 1, 2], [(0, 1, 7), (1, 0, 9)])),
        ("g", "5 2\n1 2\n2 4\n", {"header": True}, (True, FIVE, PATH)),
        ("g", "5 2\n1 2\n2 4\n", {"header": False}, (True, [1, 2, 4, 5], [*PATH, (5, 2)])),
        ("g", "src,dst\nash,elm\n\ufeffsrc,dst\r\nelm,oak\n", {}, NAMED),
        ("g", "a b\n1 2\na b\n2 4\n", {}, (True, [1, 2, 4], PATH)),
        ("g", "# dst src time\n2 1 9\n4 2 9\n", {}, (True, [1, 2, 4], PATH)),
        ("g", "head\trelation\ttail\nash\tin\telm\nelm\tin\toak\n", {}, NAMED),
        ("g", "tail,relation,head\nelm,in,ash\noak,in,elm\n", {}, NAMED),
        ("g", "subject,predicate,object\nash,in,elm\nelm,in,oak\n", {}, NAMED),
        ("g", "kind,gene2,gene1\nx,elm,ash\nx,oak,elm\n", {}, NAMED),
        ("g", "ash elm in\nelm oak in\n", {}, NAMED),
        ("g", "start,end,source,target\n1,2,ash,elm\n3,4,elm,oak\n", {}, NAMED),
        ("g", "source,target\nsource,a\n", {}, (True, ["a", "source"], [("source", "a")])),
        ("g", "u,v,Type\n1,2,Undirected\n2,4,undirected\n", {}, (False, [1, 2, 4], PATH)),
        ("g", "u,v,directed\n1,2,FALSE\n2,4,false\n", {}, (False, [1, 2, 4], PATH)),
        (
            "g",
            "u,v,Type\n" + "1,2,Directed\n" * 300 + "2,4,Undirected\n",
            {},
            (True, [1, 2, 4], [(1, 2)] * 300 + [(2, 4), (4, 2)]),
        ),
        ("g", "001 002\n002 004\n", {"names": False}, (True, [1, 2, 4], PATH)),
        (
            "g",
            SQUARE,
            {"format": "matrix"},
            (False, [1, 2, 3, 4], [(1, 2), (1, 3), (2, 4), (3, 4)]),
        ),
        ("g", ",ash,elm,oak\nash,0,1,0\nelm,0,0,1\noak,0,0,0\n", {"format": "matrix"}, NAMED),
        ("g", "ash elm oak\n0 1 0\n0 0 1\n0 0 0\n", {"format": "matrix"}, NAMED),
        ("g", ",0,1\n0,0,2.5\n1,0,0\n", {"format": "matrix"}, (True, [0, 1], [(0, 1, 2.5)])),
        ("g", MTX + "pattern symmetric\n% 5 5 2\n2 1\n4 2\n", {}, (False, FIVE, PATH)),
        ("g", MTX + "integer general\n%5 5 1\n2 1 7\n", {}, (True, FIVE, [(2, 1, 7)])),
        ("g", MTX + "integer general\n% 9 9 9\n5 5 1\n2 1 7\n", {}, (True, FIVE, [(2, 1, 7)])),
        ("g.mtx", "5 5 2\n1 2\n4 2\n", {}, (True, FIVE, [(1, 2), (4, 2)])),
        ("g.mtx", "5 5 2\n1 2\n2 4\n", {"directed": True}, (True, FIVE, PATH)),
    ],
)
def test_read_rightly(tmp_path, name, text, options, expected):
    with warnings.catch_warnings(action="error", category=InputWarning):
        assert load(saved(tmp_path, name, text), **options) == expected


@pytest.mark.parametrize(
    ("name", "text", "message", "expected"),
    [
        ("g.mtx", "% 5 5 2\n2 1\n4 2\n", "one triangle", (False, FIVE, PATH)),
        ("g.mtx", "5 5 1\n2 1 7\n", "one triangle", (False, FIVE, [(1, 2, 7)])),
        ("g", MTX + "pattern general\n1 2\n2 4\n", "no line of sizes", (True, [1, 2, 4], PATH)),
        ("g", "0870 870\n", "--no-names", (True, ["0870", "870"], [("0870", "870")])),
        ("g", "1 2 1199145600\n", "like a time", (True, [1, 2], [(1, 2, 1199145600)])),
        ("g", "head,tail\nash,elm\nelm,oak\n", "--columns", NAMED),
    ],
)
def test_read_with_a_warning(tmp_path, name, text, message, expected):
    with pytest.warns(InputWarning, match=message):
        assert load(saved(tmp_path, name, text)) == expected


@pytest.mark.parametrize(
    ("text", "message"),
    [
        (SQUARE, "line 1: this looks like a matrix.*--format matrix"),
        ("0 2 5\n2 0 1\n5 1 0\n", "looks like a matrix"),
        ("0,1,2,3\n" + SQUARE, "looks like a matrix"),
        ("a,b,c,d\n" + SQUARE, "looks like a matrix"),
        (",a,b\na,0,1\nb,1,0\n", "looks like a matrix"),
        ("a,0,1,1,0\nb,1,0,0,1\nc,1,0,0,1\nd,0,1,1,0\n", "looks like a matrix"),
        ("4\n" + SQUARE, "looks like a matrix"),
        ("5 2\n1 2\n2 4\n", "line 1: '5 2' may be an edge, or the numbers.*--no-header"),
        ("5 5 2\n1 2 7\n2 4 9\n", "may be an edge, or the numbers"),
        ("5 3\n1 2 7\n2 4 9\n", "line 1: .* there are 2 edges.*cut short"),
        ("Kiel\tin\tGermany\nUlm\tin\tGermany\n", "may name a relation.*--columns 1,3"),
        ("(1, 2)\n(2, 3)\n", "tuples or lists.*--columns 1,2"),
        ("[1, 2, 0.5]\n[2, 3, 1.5]\n", "tuples or lists"),
        ("1: 2 3\n2: 1 3\n3: 1 2\n", "each vertex's neighbours"),
        ("1 knows 2\n2 likes 3\n3 knows 1\n", "may name a relation"),
        ("".join(f"{n * 7 % 90} {n % 3} {n * 11 % 90}\n" for n in range(60)), "a relation"),
        ("id,a,b\n1,5,6\n2,6,7\n", "may number the edges"),
        ("src,dst\nash,elm\ndst,src\noak,elm\n", "line 3: the titles come again"),
        ('src,dst\nash,elm\n"Src","Dst"\n', "line 3: the titles come again"),
        ("1 2\n" * 300 + "007 1\n", "line 301: .* leading zeros.*--names"),
        ("1\t2\t1.250\n2\t3\t7\n", "line 1: .* decimals or thousands"),
        ("1;2;1.250\n2;3;7\n", "line 1: .* decimals or thousands"),
    ],
)
def test_refused_with_the_option_that_decides(tmp_path, text, message):
    with pytest.raises(InputError, match=message):
        load(saved(tmp_path, "g", text))


@pytest.mark.parametrize(
    ("first", "second"),
    [
        ("src,dst\nash,elm\n", "dst,src\noak,elm\n"),
        ("src,dst\nash,elm\n", "Target;Source\noak;elm\n"),
        ("ash elm\n", "from to\nelm oak\n"),
    ],
)
def test_each_part_may_have_titles_of_its_own(tmp_path, first, second):
    saved(tmp_path, "g/0", first)
    saved(tmp_path, "g/1", second)
    assert load(tmp_path / "g") == NAMED
    saved(tmp_path, "g/2", "src,dst,weight\nash,oak,3\n")
    with pytest.raises(InputError, match="2, line 1: its columns are not those of"):
        load(tmp_path / "g")


def test_gephis_table_as_parquet(tmp_path):
    table = {"Source": [1, 2], "Target": [2, 4], "Type": ["Undirected"] * 2}
    pd.DataFrame(table).to_parquet(tmp_path / "g")
    assert load(tmp_path / "g") == (False, [1, 2, 4], PATH)


def test_generate_honours_the_suffix(tmp_path):
    command = "generate gnm --vertices 20 --edges 30 -n 1 -q -o g.parquet"
    assert planaria(*command.split(), cwd=tmp_path).status == 0
    assert pd.read_parquet(tmp_path / "g.parquet").shape == (30, 2)
