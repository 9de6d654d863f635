"""Returned item reporting."""

from datetime import date

from planaria import col

SQL = """
select c_custkey, c_name, sum(l_extendedprice * (1 - l_discount)) as revenue,
    c_acctbal, n_name, c_address, c_phone, c_comment
from customer, orders, lineitem, nation
where c_custkey = o_custkey and l_orderkey = o_orderkey and c_nationkey = n_nationkey
    and o_orderdate >= date '1993-10-01' and o_orderdate < date '1994-01-01' and l_returnflag = 'R'
group by c_custkey, c_name, c_acctbal, c_phone, n_name, c_address, c_comment
order by revenue desc
limit 20
"""


def query(table):
    in_quarter = (col("o_orderdate") >= date(1993, 10, 1)) & (col("o_orderdate") < date(1994, 1, 1))
    details = ["c_acctbal", "n_name", "c_address", "c_phone", "c_comment"]
    return (
        table("lineitem")
        .filter(col("l_returnflag") == "R")
        .join(table("orders").filter(in_quarter), "l_orderkey", "o_orderkey")
        .aggregate("o_custkey", revenue=(col("l_extendedprice") * (1 - col("l_discount")), "sum"))
        .join(table("customer"), "o_custkey", "c_custkey")
        .join(table("nation"), "c_nationkey", "n_nationkey")
        .select("c_custkey", "c_name", "revenue", *details)
        .sort("revenue", reverse=True)
        .limit(20)
    )
