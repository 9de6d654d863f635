import enum
import os
import subprocess
import sys
from collections import namedtuple
from dataclasses import dataclass, field
from datetime import UTC, date, datetime, time, timedelta, timezone
from decimal import Decimal
from fractions import Fraction
from ipaddress import ip_address
from operator import add
from pathlib import PurePosixPath
from uuid import UUID

import numpy as np
import pandas as pd
import pytest
from hypothesis import given
from hypothesis import strategies as st
from hypothesis.extra import numpy as npst

from planaria.framework.columns import Columns, Text, text
from planaria.framework.operators.keyed import grouping
from planaria.framework.operators.keyed.hashing import hash_keys
from planaria.framework.operators.keyed.identity import plain
from planaria.framework.operators.keyed.keys import key_objects
from support import run

Pair = namedtuple("Pair", "a b")


@dataclass(frozen=True)
class Point:
    x: object
    note: str = field(default="", compare=False)


@dataclass(frozen=True)
class Other:
    x: object


class Colour(enum.Enum):
    RED = 1


class Level(enum.IntEnum):
    ONE = 1


class Name(enum.StrEnum):
    A = "a"


NOON = datetime(2020, 5, 1, 12)
# The keys in each row are the same key, and differ from those in all other rows.
CLASSES = [
    [1, 1.0, True, np.int8(1), np.float32(1), np.True_, Decimal(1), Fraction(1), 1 + 0j, Level.ONE],
    [0, -0.0, False],
    [0.5, Fraction(1, 2), Decimal("0.50"), np.float16(0.5)],
    [0.1],
    [Fraction(1, 10), Decimal("0.1")],
    [-1],
    [2**64 - 1, np.uint64(2**64 - 1)],
    [2**63, 2.0**63],
    [2**80, 2.0**80],
    [2**80 + 1],
    [10**400],
    [float("inf"), Decimal("inf")],
    [float("nan"), -float("nan"), np.float32("nan"), Decimal("nan")],
    [(1, float("nan")), (1.0, np.nan)],
    [Point(float("nan")), Point(np.nan)],
    [None],
    ["a", np.str_("a"), Name.A],
    ["a\0"],
    ["\udc80"],
    [b"a", np.bytes_(b"a")],
    [""],
    [()],
    [(1,)],
    [(1, "a"), Pair(1.0, "a"), Columns(x=[True], y=["a"])[0]],
    [("a", 1)],
    [((1,), "a")],
    [frozenset("abc"), frozenset("cba")],
    [Point(1), Point(1.0, "ignored")],
    [Other(1)],
    [Colour.RED],
    [NOON, pd.Timestamp(NOON), np.datetime64("2020-05-01T12"), np.datetime64(NOON, "ns")],
    [pd.Timestamp(NOON) + pd.Timedelta(1), np.datetime64(NOON, "ns") + np.timedelta64(1, "ns")],
    [NOON.replace(tzinfo=UTC), NOON.replace(hour=14, tzinfo=timezone(timedelta(hours=2)))],
    [date(2020, 5, 1)],
    [time(12)],
    [timedelta(milliseconds=-1500), np.timedelta64(-1500, "ms"), pd.Timedelta(-1500, "ms")],
    [pd.NaT, np.datetime64("NaT", "s")],
    [UUID(int=1)],
    [ip_address("127.0.0.1")],
    [PurePosixPath("a")],
]
KEYS = [(key, number) for number, keys in enumerate(CLASSES) for key in keys]


def test_equal_keys_of_any_type_meet_in_every_operator():
    numbered = [(key, position) for position, (key, _) in enumerate(KEYS * 2)]
    expected = [
        [position for position, (_, number) in enumerate(KEYS * 2) if number == wanted]
        for wanted in range(len(CLASSES))
    ]

    def job(ctx):
        dia = ctx.distribute(numbered)
        lists = dia.map(lambda pair: (pair[0], [pair[1]]))
        first = lambda pair: pair[0]  # noqa: E731
        return [
            sorted(lists.reduce_pair(add).map(lambda pair: pair[1]).all_gather()),
            sorted(dia.group_by_key(first, lambda _, pairs: [p for _, p in pairs]).all_gather()),
            sorted(dia.distinct(first).map(lambda pair: pair[1]).all_gather()),
            dia.inner_join(dia, first, first).size(),
        ]

    for memory in (None, 20_000):
        reduced, grouped, distinct, joined = run(job, blocks=7, memory=memory).value
        assert reduced == grouped == expected
        assert distinct == [positions[0] for positions in expected]
        assert joined == sum(len(positions) ** 2 for positions in expected)


def test_the_first_spelling_of_a_key_is_kept():
    pairs = [(1.0, 1), (Point(2, "first"), 1), (True, 1), (Point(2.0, "second"), 1)]
    result = run(lambda ctx: ctx.distribute(pairs).reduce_pair(add).all_gather()).value
    assert sorted(map(repr, result)) == ["(1.0, 2)", "(Point(x=2, note='first'), 2)"]


def test_hashes_are_the_same_in_processes_with_other_hash_seeds():
    keys = ["word", b"word", None, ("a", None, 2.5), frozenset("abcdef"), 2**70 + 1]
    script = f"from {hash_keys.__module__} import hash_keys; print(hash_keys({keys}).tolist())"
    for seed in "12":
        env = {**os.environ, "PYTHONHASHSEED": seed}
        output = subprocess.check_output([sys.executable, "-c", script], env=env, timeout=120)
        assert output.decode().strip() == str(hash_keys(keys).tolist())


atoms = st.sampled_from([0, 1, 1.0, True, 0.5, "", "a", b"a", None, 2**70, 2.0**70, Fraction(1, 2)])
nested = st.recursive(
    atoms,
    lambda inner: st.tuples(inner) | st.tuples(inner, inner) | st.frozensets(inner, max_size=2),
    max_leaves=3,
)


@given(st.lists(nested, min_size=1, max_size=20))
def test_keys_are_equal_and_hash_equally_exactly_when_a_dict_says_so(keys):
    hashes = hash_keys(keys).tolist()
    assert hashes == [int(hash_keys([key])[0]) for key in keys]
    for key, hashed in zip(keys, hashes, strict=True):
        assert (plain(key) == plain(keys[0])) == (key == keys[0]) == (hashed == hashes[0])


dtypes = st.sampled_from(["?", "i1", ">i4", "i8", "u8", "f2", "f4", "f8", "c16", "S3", "U3"])
arrays = npst.arrays(dtypes, st.sampled_from([(9,), (9, 2)]))
times = st.tuples(
    npst.arrays("i4", 9), st.sampled_from(["M8[D]", "M8[ms]", "M8[ns]", "m8[h]", "m8[us]"])
).map(lambda drawn: np.where(drawn[0] % 5, drawn[0].astype(drawn[1]), np.array("NaT", drawn[1])))
texts = st.lists(st.text("aé\0", max_size=20), min_size=9, max_size=9).map(Text.from_strings)
columns = arrays | times | texts


@given(columns | st.builds(Columns, a=columns, b=columns))
def test_columns_hash_and_group_as_their_items_do(column):
    objects = key_objects(column)
    assert hash_keys(column).tolist() == hash_keys(objects).tolist()
    assert groups_of(column) == groups_of(objects)


@given(st.lists(st.text("aé\0", max_size=30), min_size=1, max_size=12), st.data())
def test_kernels_treat_text_as_numpy_does(strings, data):
    picks = data.draw(st.lists(st.integers(0, len(strings) - 1), min_size=1, max_size=30))
    picked = [strings[pick] for pick in picks]
    hashes = hash_keys(picked).tolist()
    with pytest.MonkeyPatch.context() as patch:
        patch.setattr(text, "_KERNEL_BYTES", 0)
        column = Text.from_strings(strings).take(np.array(picks))
        assert column.tolist() == picked
        assert hash_keys(column).tolist() == hashes
        assert groups_of(column) == groups_of(picked)


@pytest.mark.parametrize("kernel_bytes", [0, 1 << 30])
def test_strings_hash_as_they_did_when_checkpoints_were_written(kernel_bytes, monkeypatch):
    monkeypatch.setattr(text, "_KERNEL_BYTES", kernel_bytes)
    released = [0x52492C0C36610EB0, 0xF863535E519B58DF, 0xD7C6E7722BFE7D59, 0x40397270F63E7F]
    assert hash_keys(["", "abcdefgh", "é" * 21, b"abc"]).tolist() == released


def groups_of(keys):
    groups = grouping.group(keys)
    return sorted(rows.tolist() for rows in np.split(groups.order, groups.starts[1:]))


@pytest.mark.parametrize(
    "keys",
    [
        np.array([0.5, np.nan, 1.5, -np.nan, 0.0, -0.0, 0.5]),
        Text.from_strings(["abcdefgh1", "a", "abcdefgh2", "a", "", "", "abcdefgh1"]),
        Text.from_strings("." * 50 + end for end in ["1", "2", "3", "2", "", "", "1"]),
        Columns(a=["x", "x", "x", "x", "y", "y", "x"], b=[0.5, 1, 2, 1, 1, 1, 0.5]),
    ],
)
@pytest.mark.parametrize("kernel_bytes", [0, 1 << 30])
def test_colliding_hashes_do_not_merge_keys(keys, kernel_bytes, monkeypatch):
    monkeypatch.setattr(text, "_KERNEL_BYTES", kernel_bytes)
    monkeypatch.setattr(grouping, "hash_keys", lambda keys: np.zeros(len(keys), np.uint64))
    assert groups_of(keys) == [[0, 6], [1, 3], [2], [4, 5]]


@pytest.mark.parametrize(
    "keys",
    [
        np.arange(20_000) << 32,
        np.arange(20_000) / 1024,
        [f"a long common prefix {number}" for number in range(20_000)],
        [f"{'.' * 30}{number % 200:8}{number // 200:8}" for number in range(20_000)],
        [(number % 200, number // 200) for number in range(20_000)],
    ],
)
def test_regular_keys_hash_evenly(keys):
    hashes = hash_keys(keys)
    assert len(np.unique(hashes)) == len(keys)
    for bits in (hashes >> 60, hashes & 15):
        assert np.bincount(bits.astype(int)).max() < 1.12 * len(keys) / 16


class Opaque:
    pass


class Caseless(str):
    def __eq__(self, other):
        return self.lower() == other.lower()

    def __hash__(self):
        return hash(self.lower())


@dataclass(frozen=True)
class Rounded:
    x: float

    def __eq__(self, other):
        return round(self.x) == round(other.x)


@pytest.mark.parametrize(
    ("key", "message"),
    [
        ([1], "type list cannot be a key: it can change"),
        ((1, Opaque()), "Opaque cannot be a key: it is only equal to itself"),
        (Caseless("a"), "Caseless cannot be a key: its hash is not known"),
        (Rounded(1.2), "Rounded cannot be a key"),
    ],
)
def test_keys_without_a_stable_hash_are_refused(key, message):
    def job(ctx):
        pairs = ctx.distribute([(key, 1)])
        for dia in (pairs.reduce_pair(add), pairs.distinct(), pairs.group_by_key(None)):
            with pytest.raises(TypeError, match=message):
                dia.size()

    run(job, ranks=2)


def test_a_class_that_each_rank_defines_for_itself_is_one_class():
    def job(ctx):
        @dataclass(frozen=True)
        class Cell:
            row: int

        counts = ctx.generate(60, lambda i: (Cell(i % 3), 1)).reduce_pair(add).all_gather()
        return dict(counts) == {Cell(0): 20, Cell(1): 20, Cell(2): 20}

    assert run(job).value is True
