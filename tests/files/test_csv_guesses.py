"""A guess that could change a value or drop a row is never silent."""

import datetime as dt
import gzip
import warnings
from decimal import Decimal

import pyarrow as pa
import pytest
from files.graphs import saved
from hypothesis import given, settings
from hypothesis import strategies as st

from planaria.framework import Context, InputError, InputWarning
from planaria.framework.io.csv import reader
from support import run, sweep

DAY, NOON = dt.date(2024, 1, 31), dt.datetime(2024, 1, 31, 12, 5)


def last_column(path, blocks=(1, 9), **options):
    def job(ctx):
        batches = [b for block in ctx.read_csv(path, **options).shards().gather() for b in block]
        return pa.concat_tables(batch.to_arrow() for batch in batches).columns[-1].to_pylist()

    first, *others = (run(job, 1, blocks=count).value for count in blocks)
    assert all(repr(other) == repr(first) for other in others)
    return first


def column(*values, mark=";"):
    return f"k{mark}v\n" + "".join(f"k{mark}{value}\n" for value in values)


@pytest.mark.parametrize(
    ("text", "options", "expected"),
    [
        (column(1, "", "\\N"), {}, [1, None, None]),
        (column("true", "NULL"), {}, [True, None]),
        (column(1, "lost"), {"missing": ["lost"]}, [1, None]),
        (column("a", "", '""', "NA"), {"missing": ["", "NA"]}, ["a", None, "", None]),
        (column("$1,234.50", "-$5", "($2.25)", "$ 7"), {}, [1234.5, -5.0, -2.25, 7.0]),
        (column("1.234,50 €", "-3 €", "1\u00a0000 €"), {}, [1234.5, -3.0, 1000.0]),
        (column("$3", "NaN"), {}, [3.0, float("nan")]),
        (column("CHF 1'250.50", "CHF 3"), {}, [1250.5, 3.0]),
        (column("1,23,456.5", "2"), {}, [123456.5, 2.0]),
        (column("1 234,5", "2"), {}, [1234.5, 2.0]),
        ("a;v\n0,5;1.234\n1;17\n", {}, [1234.0, 17.0]),
        ("a;v\n0,5;1.234\n1;17\n", {"columns": ["v"]}, [1234.0, 17.0]),
        ("a;v\n0,5;1.234\n1;17\n", {"types": {"v": int}}, [1234, 17]),
        ("a;v\n0.5;1,234\n1;17\n", {}, [1234.0, 17.0]),
        ("a,v\n1,1.234\n", {}, [1.234]),
        ('a,v\n0.5,"1,2"\n1,7\n', {}, ["1,2", "7"]),
        (column("$1,234.50"), {"types": {"v": pa.decimal128(9, 2)}}, [Decimal("1234.50")]),
        (column('="007"', '="7"'), {}, ["007", "7"]),
        (column("31/01/2024", "1/2/2024"), {}, [DAY, dt.date(2024, 2, 1)]),
        (column("1/31/2024 12:05 PM"), {}, [NOON]),
        ("a;v\n1/31/2024;1/2/2024\n", {}, [dt.date(2024, 1, 2)]),
        (column("1/2/2024"), {"day_first": True}, [dt.date(2024, 2, 1)]),
        (column("31.01.2024", "2024/1/31", "31-Jan-2024", "January 31, 2024"), {}, [DAY] * 4),
        (column("2024-01-31 12:05:00 UTC", "31 Jan 2024 07:05 -0500"), {}, [NOON] * 2),
        (column("31/01/24"), {"types": {"v": "%d/%m/%y"}}, [DAY]),
        (column("1.2.3", "1.10.2"), {}, ["1.2.3", "1.10.2"]),
        (column('"cut off', "b", '"so" he said', mark="\t"), {}, ['"cut off', "b", '"so" he said']),
        (column('"a \\"b\\", c"', "C:\\dir", mark=","), {}, ['a "b", c', "C:\\dir"]),
        (column("a\\,b", "c", mark=","), {}, ["a,b", "c"]),
        (column('"C:\\dir\\"', '"x"', mark=","), {}, ["C:\\dir\\", "x"]),
        ("'k','v'\n1,'a, b'\n2,'it''s'\n", {}, ["a, b", "it's"]),
        ("1;2,5\n3;4,5\n", {"header": False}, [2.5, 4.5]),
        ("land,2020,2021\nx,1,2\n", {}, [2]),
        ("k,v\n1,2\n,\n", {"keep_empty": True}, [2, None]),
        ("k,v\n1,2\nTotal,2\n(1 row)\n\n", {"footer": 2}, [2]),
        (gzip.compress("k,v\n1,2\nend".encode("utf-16"), mtime=0), {"footer": 1}, [2]),
    ],
)
def test_read_rightly(tmp_path, text, options, expected):
    with warnings.catch_warnings(action="error", category=InputWarning):
        assert repr(last_column(saved(tmp_path, "f", text), **options)) == repr(expected)


@pytest.mark.parametrize(
    ("text", "message", "expected"),
    [
        (column(10, "-"), "'-' in column 'v' is read as missing", [10, None]),
        (column('"0870"', '"870"'), "leading zeros.*types=", ["0870", "870"]),
        (column("+4917012345"), "has a plus", ["+4917012345"]),
        (column("12.5%", "7 %"), "fraction of 1", [0.125, 0.07]),
        (column("(17.75)", "2.5-", 3), "negative number", [-17.75, -2.5, 3.0]),
        (column("1.125", "2.250", mark="\t"), "decimal=','", [1.125, 2.25]),
        ("k,day\n1,45356\n", "number for a day", [45356]),
        (column(2**53 + 1, 0.5), "more digits than a float", [2.0**53, 0.5]),
        (column("12E3", 7), "may be a code", [12000.0, 7.0]),
        (column("unknown", "none", 5), "read as text", ["unknown", "none", "5"]),
        (column("5 kg", "7 kg"), "has a unit", ["5 kg", "7 kg"]),
        ("k,v\na,1\nk,v\nb,2\n", "repeat the header", [1, 2]),
        ("k,v\n1,2\n,\n", "keep_empty=", [2]),
        ("k,v\na,1\nb,2\nTotal,3\n", "footer=1", [1, 2, 3]),
    ],
)
def test_read_with_a_warning(tmp_path, text, message, expected):
    with pytest.warns(InputWarning, match=message):
        assert last_column(saved(tmp_path, "f", text)) == expected


@pytest.mark.parametrize("blocks", range(1, 6))
def test_a_total_is_noticed_however_the_file_is_cut(tmp_path, blocks):
    path = saved(tmp_path, "f", "a,b\nx0,0\nx1,1\nTotal,5\n")
    with pytest.warns(InputWarning, match="footer=1"), Context(blocks=blocks) as ctx:
        assert ctx.read_csv(path).size() == 3


@pytest.mark.parametrize(
    ("text", "message"),
    [
        (column(1, 2, "unknown"), r"line 4: 'unknown' in column 'v'.*missing=\['unknown'\]"),
        (column(*range(30), "#DIV/0!"), "line 32: '#DIV/0!' in column 'v'"),
        (column(1, 2, "0x10"), "line 4: '0x10'"),
        (column("2024-01-31", "2024-02-01", "soon"), "line 4: 'soon' .* dates"),
        (column("2024-01-31", "2024-02-30"), "line 3: .* not in the calendar"),
        (column("true", "false", "maybe"), "line 4: 'maybe'"),
        (column("0.5", "0,5"), "line 3: .* another decimal mark"),
        (column("1.234", "17"), "line 2: .* decimals or thousands"),
        (column("1.500", "17", mark="\t"), "line 2: .* decimals or thousands"),
        ("a;v\n0.5;0,5\n", "another column has a decimal point"),
        (column('"1,2"', '"3,10"', mark=","), "a number or a list"),
        (column("$1", "€2"), "line 3: .* another unit"),
        (column("1/2/2024"), "line 2: .*day_first=True"),
        (column("13/2/2024", "2/13/2024"), "other order"),
        (column("31/01/24"), "century"),
        (column("2024-01-31 12:00Z", "2024-01-31 12:00"), "line 3: .* no time zone"),
        ("1,2\n3,4\n", "line 1: .* looks like data.*header=False"),
        ("ann,31\nbo,40\n", "looks like data"),
        (column('"Weird Al" Y', mark=","), 'line 2: .* goes on after its closing.*quote=""'),
        (column('"open', "b", '5"', mark="\t"), "line 2: .* each of them looks like a row"),
        (column(*["x"] * 300, '"a', "b", '"c', mark="\t"), "line 302: .* closing quote"),
        ('{"a": 1, "b": 2}\n', "read_json"),
    ],
)
def test_refused_with_the_option_that_decides(tmp_path, text, message):
    for blocks in (1, 9):
        with pytest.raises(InputError, match=message):
            last_column(saved(tmp_path, "f", text), [blocks])


@pytest.mark.parametrize(("kept", "last", "parses"), [(99, "2.5", 2), (99, "B2", 3), (0, "2", 4)])
def test_a_chunk_is_parsed_again_only_if_it_must(tmp_path, monkeypatch, kept, last, parses):
    calls, split = [], reader.split_fields
    monkeypatch.setattr(reader, "split_fields", lambda *a: (calls.append(1), split(*a))[1])
    monkeypatch.setattr(reader, "KEPT_BYTES", kept)
    saved(tmp_path, "0", column(1))
    saved(tmp_path, "1", column(last))
    with warnings.catch_warnings(action="ignore"):
        assert list(map(str, last_column(tmp_path, [1])))[1] == last
    assert len(calls) == parses


@pytest.mark.parametrize("step", [99, pytest.param(2, marks=pytest.mark.long)])
def test_a_large_compressed_table_reaches_all_blocks(tmp_path, step):
    rows = [(n * n % 9973, f"two\nlines {n**3}") for n in range(4000)]
    text = "n,text\n" + "".join(f'{n},"{words}"\n' for n, words in rows)
    path = saved(tmp_path, "f", gzip.compress(text.encode()))

    def job(ctx):
        return ctx.read_csv(path).shards(lambda _, bs: [tuple(r) for b in bs for r in b]).gather()

    blocks = sweep(job, blocks=3, step=step)
    assert [row for block in blocks for row in block] == rows
    assert min(map(len, blocks)) > 500


SPELLINGS = [
    "1",
    "007",
    "-2",
    "1.500",
    "0.5",
    "2,50",
    "1,234",
    "5%",
    "$3",
    "",
    "-",
    "nan",
    "x",
    "B2",
    "1E5",
]
SPELLINGS += [str(2**63), "true", "2024-01-31", "1/2/2024", "13/2/2024", "2024-01-31 12:00"]


@pytest.mark.long
@settings(max_examples=400)
@given(st.lists(st.sampled_from(SPELLINGS), min_size=2, max_size=3), st.sampled_from(";\t"))
def test_what_is_decided_does_not_depend_on_the_blocks(tmp_path, values, mark):
    path = saved(tmp_path, "f", column(*values, mark=mark))

    def outcome(blocks):
        with warnings.catch_warnings(record=True, action="always") as caught:
            try:
                return repr(last_column(path, [blocks])), [str(w.message) for w in caught]
            except InputError as error:
                return str(error)

    assert outcome(1) == outcome(path.stat().st_size // 3)
