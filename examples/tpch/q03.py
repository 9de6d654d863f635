"""Shipping priority."""

from datetime import date

from planaria import col

SQL = """
select l_orderkey, sum(l_extendedprice * (1 - l_discount)) as revenue, o_orderdate, o_shippriority
from customer, orders, lineitem
where c_mktsegment = 'BUILDING' and c_custkey = o_custkey and l_orderkey = o_orderkey
    and o_orderdate < date '1995-03-15' and l_shipdate > date '1995-03-15'
group by l_orderkey, o_orderdate, o_shippriority
order by revenue desc, o_orderdate
limit 10
"""


def query(table):
    day = date(1995, 3, 15)
    builders = table("customer").filter(col("c_mktsegment") == "BUILDING")
    orders = (
        table("orders").filter(col("o_orderdate") < day).join(builders, "o_custkey", "c_custkey")
    )
    return (
        table("lineitem")
        .filter(col("l_shipdate") > day)
        .join(orders, "l_orderkey", "o_orderkey")
        .with_columns(net=col("l_extendedprice") * (1 - col("l_discount")))
        .aggregate(["l_orderkey", "o_orderdate", "o_shippriority"], revenue=("net", "sum"))
        .select("l_orderkey", "revenue", "o_orderdate", "o_shippriority")
        .sort(["revenue", "o_orderdate"], reverse=[True, False])
        .limit(10)
    )
