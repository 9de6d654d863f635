import csv
import gzip
import io

import numpy as np
import pandas as pd
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from planaria.framework import InputError, Text, concat
from planaria.framework.io import sources
from planaria.framework.io.csv import records
from support import bits, run, sweep

pytestmark = pytest.mark.filterwarnings("ignore::planaria.InputWarning")
CLEAN = 'id,name,price\n1,"Müller, Jo",2.5\n2,"two\nlines ""q""",\n3,5" pipe,-1e3\n'


def read(path, blocks=3, **options):
    def job(ctx):
        return [b for block in ctx.read_csv(path, **options).shards().gather() for b in block]

    batches = run(job, 1, blocks=blocks).value
    kinds = {tuple(str(getattr(c, "dtype", "")) for c in b.to_dict().values()) for b in batches}
    assert len(kinds) <= 1, "the batches differ in type"
    return concat(batches)


def saved(tmp_path, content, name="f.csv"):
    (tmp_path / name).write_bytes(content if isinstance(content, bytes) else content.encode())
    return tmp_path / name


def test_equals_pandas_wherever_the_blocks_end(tmp_path):
    path = saved(tmp_path, CLEAN)
    for blocks in (*range(1, 12), len(CLEAN) + 1):
        pd.testing.assert_frame_equal(read(path, blocks).to_pandas(), pd.read_csv(path))


SEMICOLONS = 'id;name;price\n1;Müller, Jo;2,5\n2;"two\nlines ""q""";\n3;5" pipe;-1000'
VARIANTS = {
    "mark": CLEAN.encode("utf-8-sig"),
    "utf-16": CLEAN.encode("utf-16"),
    "utf-16 without a mark": CLEAN.encode("utf-16-be"),
    "crlf": CLEAN.replace("\n", "\r\n").replace("two\r", "two"),
    "cr": CLEAN.replace("\n", "\r").replace("two\r", "two\n"),
    "no last newline": CLEAN.rstrip(),
    "gzip": gzip.compress(CLEAN.encode()),
    "semicolons": SEMICOLONS,
    "stated separator": "sep=;\r\n" + SEMICOLONS,
    "tabs": SEMICOLONS.replace(";", "\t"),
    "empty rows": "\n,,\n" + CLEAN.replace("\n3", "\n,,\n \n\n3") + ",,\n",
    "padded": CLEAN.replace(",", ", ").replace(",  ", ", "),
    "backslashes": CLEAN.replace('""', '\\"').replace('5" pipe', '"5\\" pipe"'),
    "joined": CLEAN.replace("\n3", "\n\ufeffid,name,price\n3"),
    "trailing separators": CLEAN.replace("\n", ",\n").replace("two,", "two"),
}


@pytest.mark.parametrize("variant", VARIANTS)
def test_files_as_people_save_them(tmp_path, variant):
    expected = bits(read(saved(tmp_path, CLEAN)))
    path = saved(tmp_path, VARIANTS[variant])
    for blocks in (1, 2, 7, path.stat().st_size):
        assert bits(read(path, blocks)) == expected


@settings(max_examples=120)
@given(
    st.lists(st.tuples(*[st.text('a,"\n\r \ufeff', max_size=6)] * 2), max_size=6),
    st.integers(1, 25),
    st.integers(1, 20),
)
def test_quoted_line_ends_across_blocks_and_chunks(tmp_path, monkeypatch, rows, blocks, chunk):
    monkeypatch.setattr(sources, "CHUNK_BYTES", chunk)
    rows = [(first, "x", second) for first, second in rows]
    text = io.StringIO()
    csv.writer(text).writerows([("a", "b", "c"), *rows])
    options = {"types": dict.fromkeys("abc", str), "separator": ",", "quote": '"'}
    assert list(read(saved(tmp_path, text.getvalue()), blocks, **options)) == rows


@pytest.mark.parametrize(
    ("usual", "last", "dtype", "value"),
    [
        ("1", "+2", "int64", 2),
        ("1", " 2 ", "int64", 2),
        ("1", str(2**64 - 1), "uint64", 2**64 - 1),
        ("1", str(2**64), "text", str(2**64)),
        ("", str(2**60 + 1), "object", 2**60 + 1),
        ("1", "0.5", "float64", 0.5),
        ("+1", "0,5", "float64", 0.5),
        ("2.5", "\u22121,234.75", "float64", -1234.75),
        ("2,5", "1.234,75", "float64", 1234.75),
        ("1,234", "1,234,567", "float64", 1234567),
        ("100.100.100.100", "192.168.100.200", "text", "192.168.100.200"),
        ("NA", "3", "float64", 3.0),
        ("NA", "DE", "text", "DE"),
        ("true", "FALSE", "bool", False),
        ("", "2024-02-29", "datetime64[D]", np.datetime64("2024-02-29")),
        ("2024-02-28", "2024-02-29 12:00", "datetime64[us]", np.datetime64("2024-02-29T12")),
        ("NA", "2024-02-29T12:00+02:00", "datetime64[us]", np.datetime64("2024-02-29T10")),
        ("2024-02-28", "13/02/2024", "datetime64[D]", np.datetime64("2024-02-13")),
        ("1", "007", "text", "007"),
        ("1", "C17", "text", "C17"),
    ],
)
def test_the_last_value_has_a_say_in_the_type_of_all_blocks(tmp_path, usual, last, dtype, value):
    path = saved(tmp_path, "k;v\n" + f"k;{usual}\n" * 20 + f"k;{last}\n")
    for blocks in (1, 30):
        column = read(path, blocks)["v"]
        assert ("text" if isinstance(column, Text) else str(column.dtype)) == dtype
        assert column[-1] == value


def test_options(tmp_path):
    path = saved(tmp_path, "Report\nzip,n\n007,1\n")
    table = read(path, skip=1, types={"zip": str, "n": np.int8}, columns=["n", "zip"])
    assert (list(table), table["n"].dtype) == ([(1, "007")], np.int8)
    assert read(path, skip=2, header=False).names == ("column1", "column2")
    as_text = {"skip": 1, "names": ["a", "b"], "types": {"a": str, "b": str}}
    assert list(read(path, **as_text)) == [("zip", "n"), ("007", "1")]
    assert list(read(path, skip=1, names=["a", "b"], header=True)) == [("007", 1)]
    assert list(read(saved(tmp_path, 'a, b\n1, "x"\n2, y\n'))) == [(1, "x"), (2, "y")]
    assert list(read(saved(tmp_path, "a;b\n1;1,234\n"), decimal=",")) == [(1, 1.234)]
    assert list(read(saved(tmp_path, "a;b\n1;1,234\n"), decimal=".")) == [(1, 1234)]
    assert list(read(saved(tmp_path, "a\n1\n2\n"))) == [(1,), (2,)]
    assert len(read(saved(tmp_path, "a,b"))) == len(read(saved(tmp_path, ""))) == 0


def test_several_files_are_matched_by_name(tmp_path):
    saved(tmp_path, "a,b\n1,x\n", "1.csv")
    saved(tmp_path, "b;a\ny;2.5\n", "2.csv")
    assert list(read(tmp_path)) == [(1.0, "x"), (2.5, "y")]
    saved(tmp_path, "a,c\n3,z\n", "3.csv")
    with pytest.raises(InputError, match=r"3\.csv: its columns are a, c"):
        read(tmp_path)
    assert list(read(tmp_path, columns=["a"])) == [(1.0,), (2.5,), (3.0,)]


@pytest.mark.parametrize(
    ("content", "options", "message"),
    [
        ('a,b\n1,"x\ny"\n\n2,3,4\n5,6\n', {}, "line 5: expected 2 fields .* found 3"),
        ('a,b\n1,2\n3,"open\n4,5\n6,7\n', {}, "line 3: a quote in this row is never closed"),
        ('a,b\n1,"x\ny"\n,\nz,w\n', {"types": {"a": int}}, "line 5: 'z' in column 'a'"),
        ("a,b\n1,-\n", {"types": {"b": float}}, "line 2: '-' .*missing="),
        ("a,b\n1,2\n300,2\n", {"types": {"a": "i1"}}, "line 3: '300' .* int8"),
        ("Sales 2024\na;b\n1;2\n3;4\n", {}, "line 1: 'Sales 2024' is one field.*skip="),
        ("Sales 2024,\na,b\n1,2\n", {}, "line 1: 'Sales 2024' is one field.*skip="),
        ("a;b\n1;1,234\n2;17\n", {}, "decimals or thousands"),
        ("a,a\n1,2\n", {}, "line 1: two columns are named 'a'"),
        ("a,b\n1,2\n", {"columns": ["c"]}, "no column 'c'; the columns are a, b"),
        ("a,b\n1,2\n3,é\n".encode("cp1252"), {}, "line 3: byte 0xe9"),
    ],
)
def test_errors_name_the_line_and_the_cause(tmp_path, content, options, message):
    for blocks in (1, 3, 40):
        with pytest.raises(InputError, match=message):
            read(saved(tmp_path, content), blocks, **options)


def test_every_kill_while_reading(tmp_path):
    path = saved(tmp_path, CLEAN)
    rows = sweep(lambda ctx: ctx.read_csv(path, columns=["id", "name"]).all_gather(), blocks=5)
    assert rows == [(1, "Müller, Jo"), (2, 'two\nlines "q"'), (3, '5" pipe')]


def test_a_row_past_the_limit_is_refused_before_its_end(tmp_path, monkeypatch):
    monkeypatch.setattr(records, "LONGEST_RECORD", 100)
    monkeypatch.setattr(sources, "CHUNK_BYTES", 64)
    path = saved(tmp_path, 'a,b\n1,x\n2,"' + "many lines\n" * 100 + '"\n')
    with pytest.raises(InputError, match="line 3: the row is longer than the limit of 100 bytes"):
        read(path, 1)
