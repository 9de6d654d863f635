"""Local supplier volume."""

from datetime import date

from planaria import col

SQL = """
select n_name, sum(l_extendedprice * (1 - l_discount)) as revenue
from customer, orders, lineitem, supplier, nation, region
where c_custkey = o_custkey and l_orderkey = o_orderkey and l_suppkey = s_suppkey
    and c_nationkey = s_nationkey and s_nationkey = n_nationkey and n_regionkey = r_regionkey
    and r_name = 'ASIA' and o_orderdate >= date '1994-01-01' and o_orderdate < date '1995-01-01'
group by n_name
order by revenue desc
"""


def query(table):
    in_1994 = (col("o_orderdate") >= date(1994, 1, 1)) & (col("o_orderdate") < date(1995, 1, 1))
    asia = table("region").filter(col("r_name") == "ASIA")
    nations = table("nation").join(asia, "n_regionkey", "r_regionkey")
    customers = table("customer").join(nations, "c_nationkey", "n_nationkey")
    orders = table("orders").filter(in_1994).join(customers, "o_custkey", "c_custkey")
    return (
        table("lineitem")
        .join(orders, "l_orderkey", "o_orderkey")
        .join(table("supplier"), ["l_suppkey", "c_nationkey"], ["s_suppkey", "s_nationkey"])
        .aggregate("n_name", revenue=(col("l_extendedprice") * (1 - col("l_discount")), "sum"))
        .sort("revenue", reverse=True)
    )
