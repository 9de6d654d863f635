"""Potential part promotion."""

from datetime import date
from decimal import Decimal

import pyarrow.compute as pc

from planaria import col

SQL = """
select s_name, s_address
from supplier, nation
where s_nationkey = n_nationkey and n_name = 'CANADA'
    and s_suppkey in (
        select ps_suppkey
        from partsupp
        where ps_partkey in (select p_partkey from part where p_name like 'forest%')
            and ps_availqty > (
                select 0.5 * sum(l_quantity)
                from lineitem
                where l_partkey = ps_partkey and l_suppkey = ps_suppkey
                    and l_shipdate >= date '1994-01-01' and l_shipdate < date '1995-01-01'))
order by s_name
"""


def query(table):
    forest = table("part").filter(pc.starts_with(col("p_name"), "forest"))
    canada = table("nation").filter(col("n_name") == "CANADA")
    surplus = (
        table("lineitem")
        .filter((col("l_shipdate") >= date(1994, 1, 1)) & (col("l_shipdate") < date(1995, 1, 1)))
        .join(forest, "l_partkey", "p_partkey", how="semi")
        .aggregate(["l_partkey", "l_suppkey"], shipped=("l_quantity", "sum"))
        .join(table("partsupp"), ["l_partkey", "l_suppkey"], ["ps_partkey", "ps_suppkey"])
        .filter(col("ps_availqty") > Decimal("0.5") * col("shipped"))
    )
    return (
        table("supplier")
        .join(canada, "s_nationkey", "n_nationkey")
        .join(surplus, "s_suppkey", "ps_suppkey", how="semi")
        .select("s_name", "s_address")
        .sort("s_name")
    )
