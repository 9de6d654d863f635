"""Forecasting revenue change."""

from datetime import date
from decimal import Decimal

from planaria import col

SQL = """
select sum(l_extendedprice * l_discount) as revenue
from lineitem
where l_shipdate >= date '1994-01-01' and l_shipdate < date '1995-01-01'
    and l_discount between 0.05 and 0.07 and l_quantity < 24
"""


def query(table):
    return (
        table("lineitem")
        .filter((col("l_shipdate") >= date(1994, 1, 1)) & (col("l_shipdate") < date(1995, 1, 1)))
        .filter((col("l_discount") >= Decimal("0.05")) & (col("l_discount") <= Decimal("0.07")))
        .filter(col("l_quantity") < 24)
        .aggregate(None, revenue=(col("l_extendedprice") * col("l_discount"), "sum"))
    )
