"""Large volume customer."""

from planaria import col

SQL = """
select c_name, c_custkey, o_orderkey, o_orderdate, o_totalprice, sum(l_quantity) as quantity
from customer, orders, lineitem
where c_custkey = o_custkey and o_orderkey = l_orderkey
    and o_orderkey in (
        select l_orderkey from lineitem group by l_orderkey having sum(l_quantity) > 300)
group by c_name, c_custkey, o_orderkey, o_orderdate, o_totalprice
order by o_totalprice desc, o_orderdate
limit 100
"""


def query(table):
    return (
        table("lineitem")
        .aggregate("l_orderkey", quantity=("l_quantity", "sum"))
        .filter(col("quantity") > 300)
        .join(table("orders"), "l_orderkey", "o_orderkey")
        .join(table("customer"), "o_custkey", "c_custkey")
        .select("c_name", "c_custkey", "o_orderkey", "o_orderdate", "o_totalprice", "quantity")
        .sort(["o_totalprice", "o_orderdate"], reverse=[True, False])
        .limit(100)
    )
