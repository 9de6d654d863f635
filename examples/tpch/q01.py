"""Pricing summary report."""

from datetime import date

from planaria import col

SQL = """
select l_returnflag, l_linestatus,
    sum(l_quantity) as sum_qty,
    sum(l_extendedprice) as sum_base_price,
    sum(l_extendedprice * (1 - l_discount)) as sum_disc_price,
    sum(l_extendedprice * (1 - l_discount) * (1 + l_tax)) as sum_charge,
    avg(l_quantity) as avg_qty,
    avg(l_extendedprice) as avg_price,
    avg(l_discount) as avg_disc,
    count(*) as count_order
from lineitem
where l_shipdate <= date '1998-09-02'
group by l_returnflag, l_linestatus
order by l_returnflag, l_linestatus
"""


def query(table):
    return (
        table("lineitem")
        .filter(col("l_shipdate") <= date(1998, 9, 2))
        .with_columns(net=col("l_extendedprice") * (1 - col("l_discount")))
        .aggregate(
            ["l_returnflag", "l_linestatus"],
            sum_qty=("l_quantity", "sum"),
            sum_base_price=("l_extendedprice", "sum"),
            sum_disc_price=("net", "sum"),
            sum_charge=(col("net") * (1 + col("l_tax")), "sum"),
            avg_qty=("l_quantity", "mean"),
            avg_price=("l_extendedprice", "mean"),
            avg_disc=("l_discount", "mean"),
            count_order="count",
        )
        .sort(["l_returnflag", "l_linestatus"])
    )
