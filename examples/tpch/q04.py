"""Order priority checking."""

from datetime import date

from planaria import col

SQL = """
select o_orderpriority, count(*) as order_count
from orders
where o_orderdate >= date '1993-07-01' and o_orderdate < date '1993-10-01'
    and exists (
        select * from lineitem where l_orderkey = o_orderkey and l_commitdate < l_receiptdate)
group by o_orderpriority
order by o_orderpriority
"""


def query(table):
    in_quarter = (col("o_orderdate") >= date(1993, 7, 1)) & (col("o_orderdate") < date(1993, 10, 1))
    late = table("lineitem").filter(col("l_commitdate") < col("l_receiptdate"))
    return (
        table("orders")
        .filter(in_quarter)
        .join(late, "o_orderkey", "l_orderkey", how="semi")
        .aggregate("o_orderpriority", order_count="count")
        .sort("o_orderpriority")
    )
