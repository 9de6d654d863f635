"""Random tables with nulls, and DuckDB's answers for them."""

import datetime as dt
import math
from decimal import Decimal

import duckdb
import pyarrow as pa
from hypothesis import strategies as st

from support import run

_DATABASE = duckdb.connect(config={"threads": 1, "autoinstall_known_extensions": False})
_DAY = dt.date(2024, 2, 28)
_NOON = dt.datetime(2024, 2, 28, 12)
VALUES = {
    "small": (pa.int8(), [-128, -1, 0, 1, 127]),
    "whole": (pa.int64(), [0, 1, 2, 70_000, -(2**40), 2**53 + 1]),
    "real": (pa.float64(), [0.0, -0.0, 1.0, 0.5, -2.25, 70_000.0]),
    "money": (pa.decimal128(15, 2), list(map(Decimal, ["0", "1", "0.07", "-2.25", "70000"]))),
    "vast": (pa.decimal128(38, 3), list(map(Decimal, ["1", "-0.001", "1E30", "-7E25", "0.07"]))),
    "word": (pa.string(), ["", "a", "b", "é", "a longer text than the others"]),
    "coded": (pa.dictionary(pa.int32(), pa.string()), ["b", "a", ""]),
    "day": (pa.date32(), [_DAY + dt.timedelta(n) for n in (0, 1, -9000)]),
    "time": (pa.timestamp("us"), [_NOON, _NOON.replace(hour=0), _NOON.replace(microsecond=1)]),
    "flag": (pa.bool_(), [True, False]),
}


@st.composite
def tables(draw, most=30):
    """Column `id` numbers the rows. Few values, so that keys repeat."""
    random = draw(st.randoms(use_true_random=True))
    rows = draw(st.sampled_from([0, 1, 5, most, most, most]))
    columns = {"id": pa.array(range(rows), pa.int64())}
    for name, (kind, values) in VALUES.items():
        pool = random.choice([values, [*values, None], [*values, None], [values[0], None, None]])
        columns[name] = pa.array(random.choices(pool, k=rows), kind)
    return pa.table(columns)


def sql(query, **named):
    for name, table in named.items():
        _DATABASE.register(name, table)
    return _DATABASE.sql(query).to_arrow_table()


def rows_of(table):
    return list(zip(*(column.to_pylist() for column in table.columns), strict=True))


def answer(job, ranks=1, **options):
    """The table that `job(ctx)` gives. It must have the schema that was promised for it."""

    def checked(ctx):
        dia = job(ctx)
        promised = dia.schema()
        table = dia.to_arrow()
        assert table.schema.equals(promised)
        table.validate(full=True)
        return table.schema.names, rows_of(table)

    return run(checked, ranks, **{"blocks": 3, **options}).value


def assert_rows(found, expected, ordered=False):
    """Equal names and rows. Only floats may differ, by rounding."""
    (names, rows), wanted = found, rows_of(expected)
    assert names == expected.schema.names
    if not ordered:
        rows, wanted = (sorted(each, key=_rank) for each in (rows, wanted))
    assert len(rows) == len(wanted)
    for row, other in zip(rows, wanted, strict=True):
        assert all(map(_close, row, other)), (row, other)


def _rank(row):
    return [
        (v is None, v != v, repr(v) if isinstance(v, list | dict) else v == v and v) for v in row
    ]


def _close(value, other):
    if isinstance(value, float) and other is not None:
        both_nan = value != value and other != other
        return both_nan or math.isclose(value, other, rel_tol=1e-9, abs_tol=1e-9)
    return value == other
