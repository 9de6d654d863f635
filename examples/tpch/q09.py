"""Product type profit measure."""

import pyarrow.compute as pc

from planaria import col

SQL = """
select n_name as nation, extract(year from o_orderdate) as o_year,
    sum(l_extendedprice * (1 - l_discount) - ps_supplycost * l_quantity) as sum_profit
from part, supplier, lineitem, partsupp, orders, nation
where s_suppkey = l_suppkey and ps_suppkey = l_suppkey and ps_partkey = l_partkey
    and p_partkey = l_partkey and o_orderkey = l_orderkey and s_nationkey = n_nationkey
    and p_name like '%green%'
group by n_name, o_year
order by n_name, o_year desc
"""


def query(table):
    green = table("part").filter(pc.match_substring(col("p_name"), "green"))
    suppliers = table("supplier").join(table("nation"), "s_nationkey", "n_nationkey")
    offers = (
        table("partsupp")
        .join(green, "ps_partkey", "p_partkey")
        .join(suppliers, "ps_suppkey", "s_suppkey")
    )
    net = col("l_extendedprice") * (1 - col("l_discount"))
    return (
        table("lineitem")
        .join(offers, ["l_partkey", "l_suppkey"], ["ps_partkey", "ps_suppkey"])
        .with_columns(profit=net - col("ps_supplycost") * col("l_quantity"))
        .join(table("orders"), "l_orderkey", "o_orderkey")
        .with_columns(nation=col("n_name"), o_year=pc.year(col("o_orderdate")))
        .aggregate(["nation", "o_year"], sum_profit=("profit", "sum"))
        .sort(["nation", "o_year"], reverse=[False, True])
    )
